"""The traffic of Xu et al. (2019), section IV: Poisson arrivals, point queues, replanning every 2 s.

Vehicles drive at SPEED and brake as late as they can. One that is due at the junction in NOTICE seconds
or more can still stop and come back to SPEED in time, so it can be given any arrival from then on.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from cr_mcts_reach.arrays import Floats, Ints
from cr_mcts_reach.parameters.driving import Ego
from cr_mcts_reach.parameters.passing_order import PassingOrder
from cr_mcts_reach.planners.passing_order.claims import Claims, claims_of
from cr_mcts_reach.planners.passing_order.model import Problem, Schedule, new_problem
from cr_mcts_reach.planners.passing_order.rewards import interpret
from cr_mcts_reach.scene.junction import Junction
from cr_mcts_reach.search.random import Stream, new_stream

SPEED = 10.0  # [m/s]
CYCLE = 2.0  # [s]
HEADWAY = PassingOrder().gap_straight  # [s] between vehicles that leave a point queue
NOTICE = SPEED / -Ego().a_min + SPEED / PassingOrder().acceleration  # [s]
FREE_TRAVEL = PassingOrder().control_zone / SPEED  # [s]
LANE_CAPACITY = round(FREE_TRAVEL / HEADWAY)  # as many vehicles as fit into the control zone in free flow
SETTLED = 1.0  # [vehicles/min] of growth, below which a queue counts as steady
Strategy = Callable[[Problem, Stream, Schedule | None], Schedule]  # the last is the order found so far


class Run(NamedTuple):
    """Per vehicle; times are infinite for what had not happened by the end."""

    path: Ints
    born: Floats  # s, joined the point queue
    entered: Floats  # s, entered the control zone
    arrival: Floats  # s, entered the junction

    @property
    def throughput(self) -> int:
        return int(np.isfinite(self.arrival).sum())

    @property
    def mean_delay(self) -> float:
        """Of the vehicles that passed, with their time in the point queue [s]."""
        passed = np.isfinite(self.arrival)
        return float(np.mean(self.arrival[passed] - self.born[passed]) - FREE_TRAVEL)

    def queue_growth(self, duration: float) -> float:
        """The slope of a line fitted to the queue in the second half of the run [vehicles/min].

        The queue is the vehicles that have not passed, although they would have without the others.
        """
        times = np.arange(duration / 2, duration, CYCLE)[:, None]
        queue = np.sum((self.born + FREE_TRAVEL <= times) & (times < self.arrival), axis=1)
        return float(60 * np.polyfit(times[:, 0], queue, 1)[0])


def why_no_mean(growths: Sequence[float]) -> str | None:
    """A mean delay needs a steady queue, or it depends on the run's length. The runs must show one."""
    half = stats.t.ppf(0.975, len(growths) - 1) * stats.sem(growths)
    if np.mean(growths) + half < SETTLED:
        return None
    return "still growing" if np.mean(growths) - half > 0 else "may be growing"


def path_claims(junction: Junction, path: Ints) -> Claims:
    speed, length = np.full(len(path), SPEED), np.full(len(path), Ego().length)
    return claims_of(junction, path, speed, length, PassingOrder())


def demand(junction: Junction, rate: float, duration: float, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Paths and sorted times of Poisson arrivals at `rate` vehicles per lane and hour."""
    lanes = np.unique(junction.approach)
    count = rng.poisson(rate * len(lanes) * duration / 3600)
    path = [rng.choice(np.flatnonzero(junction.approach == lane)) for lane in rng.choice(lanes, count)]
    return np.array(path, np.int64), np.sort(rng.uniform(0, duration, count))


def snapshot(junction: Junction, vehicles: int, seed: int) -> Problem:
    """That many vehicles at random places in the control zone, a HEADWAY apart within a lane."""
    rng = np.random.default_rng(seed)
    lane = rng.choice(np.unique(junction.approach), vehicles)
    path = np.array([rng.choice(np.flatnonzero(junction.approach == own)) for own in lane])
    earliest = np.sort(rng.uniform(0, FREE_TRAVEL, vehicles))
    for vehicle in range(vehicles):
        ahead = earliest[:vehicle][lane[:vehicle] == lane[vehicle]]
        earliest[vehicle] = max([earliest[vehicle], *(ahead + HEADWAY)])
    rank = np.argsort(earliest)
    claims = path_claims(junction, path[rank])
    return new_problem(lane[rank], earliest[rank], claims.separation, claims.lead)


def simulate(junction: Junction, rate: float, duration: float, strategy: Strategy, seed: int) -> Run:
    path, born = demand(junction, rate, duration, np.random.default_rng(seed))
    run = Run(path, born, np.full(len(path), np.inf), np.full(len(path), np.inf))
    lane, stream = junction.approach[path], new_stream(seed)
    claims = path_claims(junction, np.arange(len(junction.lines)))
    separation, lead = claims.separation, claims.lead
    lanes = [np.flatnonzero(lane == own) for own in np.unique(lane)]
    free = np.zeros(len(junction.lines))  # per path, when it is clear of the committed vehicles
    order: list[int] = []
    for now in np.arange(CYCLE, duration + CYCLE / 2, CYCLE):
        order = _commit(run, order, separation, free, now)
        order += sorted(
            (v for queue in lanes for v in _dequeue(run, queue, now)), key=run.entered.__getitem__
        )
        waiting = np.array(sorted(order, key=run.entered.__getitem__), np.int64)
        pairs = np.ix_(path[waiting], path[waiting])
        problem = new_problem(
            lane[waiting], run.entered[waiting] + FREE_TRAVEL, separation[pairs], lead[pairs]
        )
        problem = problem._replace(
            ready=np.maximum(problem.earliest, np.maximum(free[path[waiting]], now + NOTICE))
        )
        number = {vehicle: index for index, vehicle in enumerate(waiting)}
        found = strategy(problem, stream, interpret(problem, [number[v] for v in order]))
        run.arrival[waiting] = found.arrival
        order = waiting[found.order].tolist()
    run.arrival[run.arrival > duration] = np.inf
    return run


def _commit(run: Run, order: list[int], separation: Floats, free: Floats, now: float) -> list[int]:
    """Fix the vehicles that are due too soon to change, and all that they wait for. Return the rest."""
    needed, rest = np.zeros(len(free), bool), []
    for vehicle in reversed(order):
        path = run.path[vehicle]
        if needed[path] or run.arrival[vehicle] < now + NOTICE:
            needed |= np.isfinite(separation[path])
            np.maximum(free, run.arrival[vehicle] + separation[path], out=free)
        else:
            rest.append(vehicle)
    return rest[::-1]


def _dequeue(run: Run, queue: Ints, now: float) -> list[int]:
    """The vehicles of one lane that have found room in the control zone since the last cycle."""
    first = place = int(np.isfinite(run.entered[queue]).sum())
    while place < len(queue):
        time = run.born[queue[place]]
        if place > 0:
            time = max(time, run.entered[queue[place - 1]] + HEADWAY)
        if place >= LANE_CAPACITY:
            time = max(time, run.arrival[queue[place - LANE_CAPACITY]])
        if time > now:
            break
        run.entered[queue[place]] = time
        place += 1
    return queue[first:place].tolist()
