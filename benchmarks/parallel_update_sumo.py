"""The road of Han et al. (2024) in SUMO, and one episode on it. Needs the `sumo` extra."""

import math
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.straight_road import NOBODY_ELSE, straight_road
from cr_mcts_reach.arrays import Records
from cr_mcts_reach.extras import missing_extra
from cr_mcts_reach.parameters.parallel_update import ParallelUpdate
from cr_mcts_reach.planners.parallel_update.actions import ACTIONS, push_of, shift_of
from cr_mcts_reach.planners.parallel_update.model import ARRIVED, DRIVING, GONE, Model, new_cars, settings_of
from cr_mcts_reach.planners.parallel_update.motion import commanded_speed
from cr_mcts_reach.planners.parallel_update.search import Workspace, commit, decide, workspace_for
from cr_mcts_reach.search.joint import action_of

try:
    import libsumo
except ModuleNotFoundError:
    sys.exit(f"error: {missing_extra('this', 'sumo')}")

DT = 0.1  # [s]
TIME_LIMIT = 60.0  # [s]
LANES, LANE_WIDTH = 3, 3.2  # [m]
LENGTH, WIDTH = 5.0, 1.8  # [m] SUMO's passenger car
START_SPEED, CRUISE_SPEED, MAX_SPEED = 10.0, 28.0, 30.0  # [m/s]
EXITS = (150.0, 300.0)  # [m] where each controlled car must be in the rightmost lane
CONTROLLED, HUMANS = len(EXITS), 4
START_ZONE, START_SPACING = (5.0, 45.0), 8.0  # [m] around the one start that the paper prints

# Table I of the paper.
PAPER = ParallelUpdate(action_duration=DT, acceleration=3.5, braking_reward=0.0, max_depth=30)


class Start(NamedTuple):
    """Controlled cars first."""

    fronts: tuple[float, ...]  # [m]
    lanes: tuple[int, ...]


@dataclass
class Episode:
    collisions: int = 0  # cars involved
    arrived: int = 0
    rewards: list[float] = field(default_factory=list)  # per step
    speeds: tuple[list[float], ...] = field(default_factory=lambda: tuple([] for _ in EXITS))
    depths: list[float] = field(default_factory=list)  # mean depth of each decision's rollouts
    dangers: list[int] = field(default_factory=list)  # dangerous actions that each decision simulated
    seconds: list[float] = field(default_factory=list)  # processor time of each decision


def random_start(generator: np.random.Generator) -> Start:
    placed: list[tuple[float, int]] = []
    while len(placed) < CONTROLLED + HUMANS:
        front, lane = float(generator.uniform(*START_ZONE)), int(generator.integers(LANES))
        if all(lane != other_lane or abs(front - other) >= START_SPACING for other, other_lane in placed):
            placed.append((front, lane))
    return Start(*zip(*placed, strict=True))


def _network() -> str:
    """Three edges in a row, with an exit from the rightmost lane after each of the first two."""
    marks = (0.0, *EXITS, EXITS[-1] + 50.0)
    edges, junctions, connections = [], [], []

    def add_edge(name: str, begin: int, end: str, length: float, offsets: list[float]) -> None:
        edges.append(f'<edge id="{name}" from="n{begin}" to="{end}">')
        for i, y in enumerate(offsets):
            shape = f"{marks[begin]},{y} {marks[begin] + length},{y}"
            edges.append(
                f'<lane id="{name}_{i}" index="{i}" speed="{MAX_SPEED}" length="{length}" shape="{shape}"/>'
            )
        edges.append("</edge>")
        junctions.append((end, marks[begin] + length))

    junctions.append(("n0", 0.0))
    for i in range(len(marks) - 1):
        add_edge(f"road{i}", i, f"n{i + 1}", marks[i + 1] - marks[i], [k * LANE_WIDTH for k in range(LANES)])
        if i > 0:
            add_edge(f"exit{i - 1}", i, f"x{i}", 50.0, [-LANE_WIDTH])
            connections += [(f"road{i - 1}", f"exit{i - 1}", 0)]
            connections += [(f"road{i - 1}", f"road{i}", lane) for lane in range(LANES)]
    return "\n".join(
        [
            '<net version="1.20">',
            *edges,
            *(
                f'<junction id="{name}" type="unregulated" x="{x}" y="0" incLanes="" intLanes=""/>'
                for name, x in junctions
            ),
            *(
                f'<connection from="{a}" to="{b}" fromLane="{lane}" toLane="{lane}" dir="s" state="M"/>'
                for a, b, lane in connections
            ),
            "</net>",
        ]
    )


def _types_and_routes(parameters: ParallelUpdate) -> str:
    common = (
        f'length="{LENGTH}" width="{WIDTH}" maxSpeed="{MAX_SPEED}" speedDev="0" carFollowModel="Krauss" '
        f'laneChangeModel="LC2013" tau="{parameters.reaction_time}" sigma="{parameters.imperfection}" '
        f'decel="{parameters.human_deceleration}" emergencyDecel="{parameters.human_deceleration}"'
    )
    return f"""<routes>
        <vType id="human" {common} accel="{parameters.human_acceleration}"/>
        <vType id="connected" {common} accel="{parameters.acceleration}"/>
        <route id="through" edges="road0 road1 road2"/>
        <route id="leave0" edges="road0 exit0"/>
        <route id="leave1" edges="road0 road1 exit1"/>
    </routes>"""


@contextmanager
def sumo(parameters: ParallelUpdate, seed: int) -> Iterator[None]:
    """A running simulation of the empty road."""
    with tempfile.TemporaryDirectory() as folder:
        network, routes = Path(folder, "road.net.xml"), Path(folder, "cars.rou.xml")
        network.write_text(_network(), encoding="utf-8")
        routes.write_text(_types_and_routes(parameters), encoding="utf-8")
        options = {
            "net-file": network,
            "route-files": routes,
            "step-length": DT,
            "seed": seed,
            "collision.action": "remove",
            "collision.mingap-factor": 0,
            "insertion-checks": "none",
            "xml-validation": "never",
            "no-warnings": "true",
            "no-step-log": "true",
        }
        libsumo.start(["sumo", *(f"--{key}={value}" for key, value in options.items())])
        try:
            yield
        finally:
            libsumo.close()


def add_car(name: str, kind: str, route: str, front: float, lane: int, speed: float) -> None:
    libsumo.vehicle.add(name, route, kind, departLane=str(lane), departPos=str(front), departSpeed=str(speed))


def take_control(name: str) -> None:
    """Switch off all of SUMO's own driving and safety checks for a car."""
    libsumo.vehicle.setSpeedMode(name, 0)
    libsumo.vehicle.setLaneChangeMode(name, 0)


def study_model(parameters: ParallelUpdate, controlled: int = CONTROLLED, lanes: int = LANES) -> Model:
    """With SUMO's time step, and its lane changes within one step."""
    settings = settings_of(parameters, controlled, DT, lateral_acceleration=math.inf)
    return Model(settings, straight_road(lanes, LANE_WIDTH), NOBODY_ELSE)


def study_cars(start: Start) -> Records:
    cars = new_cars(len(start.fronts))
    cars["s"], cars["lane"] = np.array(start.fronts) - LENGTH / 2, start.lanes
    cars["d"], cars["v"] = cars["lane"] * LANE_WIDTH, START_SPEED
    cars["length"], cars["width"] = LENGTH, WIDTH
    cars["cruise_speed"], cars["max_speed"] = CRUISE_SPEED, MAX_SPEED
    cars["exit_s"] = EXITS[-1] + 50.0 - LENGTH / 2
    cars["goal_s"][:CONTROLLED] = cars["exit_s"][:CONTROLLED] = np.array(EXITS) - LENGTH / 2
    cars["goal_lane"][:CONTROLLED] = 0
    return cars


def _observe(cars: Records, episode: Episode) -> None:
    """Read SUMO's last step into `cars`, and score it by eq. 9: the mean reward of the cars on the road."""
    present = set(libsumo.vehicle.getIDList())
    crashed = {name for hit in libsumo.simulation.getCollisions() for name in (hit.collider, hit.victim)}
    episode.collisions += len(crashed)
    reward, driving = PAPER.collision_reward * len(crashed), np.flatnonzero(cars["status"] == DRIVING)
    for i in driving:
        car, name = cars[i], str(i)
        if name not in present:
            car["status"] = GONE
            continue
        speed, lane = libsumo.vehicle.getSpeed(name), libsumo.vehicle.getLaneIndex(name)
        reward += PAPER.speed_reward * (speed > car["v"] or speed >= CRUISE_SPEED)
        reward += PAPER.lane_keeping_reward * (lane == car["lane"])
        car["s"] = libsumo.vehicle.getPosition(name)[0] - LENGTH / 2
        car["v"], car["lane"], car["d"] = speed, lane, lane * LANE_WIDTH
        if i < CONTROLLED:
            episode.speeds[i].append(speed)
            if car["s"] > car["exit_s"]:
                car["status"] = ARRIVED if lane == car["goal_lane"] else GONE
                episode.arrived += int(car["status"] == ARRIVED)
                reward += PAPER.intention_reward * (car["status"] == ARRIVED)
                libsumo.vehicle.remove(name)
    episode.rewards.append(float(reward) / len(driving))


def _steer(model: Model, space: Workspace, cars: Records, reuse: bool, episode: Episode) -> None:
    began = time.process_time()
    choice = decide(model, space, cars)
    episode.dangers.append(int(np.count_nonzero(space.values.spent)))
    commit(space, choice.action if reuse else None)
    episode.seconds.append(time.process_time() - began)
    episode.depths.append(choice.mean_depth)
    for i in range(CONTROLLED):
        if cars[i]["status"] == DRIVING:
            action = action_of(choice.action, i, ACTIONS)
            libsumo.vehicle.setSpeed(str(i), commanded_speed(cars[i], push_of(action), model.settings))
            libsumo.vehicle.changeLane(str(i), int(cars[i]["lane"] + shift_of(action)), DT)


def run_episode(start: Start, parameters: ParallelUpdate | None, seed: int) -> Episode:
    """Drive until both controlled cars are off the road. With no parameters, SUMO's models drive them."""
    cars, episode, search = study_cars(start), Episode(), None
    if parameters is not None:
        model = study_model(parameters)
        search = model, workspace_for(model, parameters, len(cars), seed)
    with sumo(PAPER, seed):
        for i, (front, lane) in enumerate(zip(*start, strict=True)):
            route = f"leave{i}" if i < CONTROLLED and search is None else "through"
            add_car(str(i), "connected" if i < CONTROLLED else "human", route, front, lane, START_SPEED)
            if i < CONTROLLED and search is not None:
                take_control(str(i))
        libsumo.simulationStep()
        while (cars["status"][:CONTROLLED] == DRIVING).any() and len(episode.rewards) * DT < TIME_LIMIT:
            if search is not None and parameters is not None:
                _steer(*search, cars, parameters.tree_reuse, episode)
            libsumo.simulationStep()
            _observe(cars, episode)
    return episode
