"""The cost of a schedule, from what became of its K paths (Zhang 2023, eqs. 3.8 to 3.10)."""

import numpy as np

from cr_mcts_reach.arrays import Ints, Record, Records, copy_into, inlined, kernel
from cr_mcts_reach.callbacks import NO_CALLBACK, call_back
from cr_mcts_reach.planners.common.road import (
    EGO,
    Roadway,
    allowed_speed,
    cruising_speed,
    ego_cap,
    gap_to_stop,
    lane_here,
    runs_stop,
    wanted_lane,
)
from cr_mcts_reach.planners.common.rules import REACTION
from cr_mcts_reach.planners.sp_mcts.foresight import is_sighted, outlook, tempered
from cr_mcts_reach.planners.sp_mcts.model import Costs, Model, Task
from cr_mcts_reach.planners.sp_mcts.sight.aim import has_arrived
from cr_mcts_reach.planners.sp_mcts.state import ALIVE, NEVER, in_collision
from cr_mcts_reach.scene.frame import station_of
from cr_mcts_reach.scene.lanes import ONCOMING
from cr_mcts_reach.traffic.risk import required_braking

UNSAFE = 1e6  # the least cost of a schedule that is in collision
DEAD_END = 4.0  # lane changes that it is worth not to end up behind something that will never move
DOOMED = 50.0  # for ending where braking can no longer avoid the leader
HARDEST = 10.0  # [m/s²] caps the braking that the closing cost counts
SPEED_TOLERANCE = 0.1  # [m/s]
_SLOWEST_PACE = 5.0  # [m/s] for scaling the distance to the goal


@inlined
def _off_reference(road: Roadway, path: Record) -> float:
    """j_r: the distance [m] from the centre of the lane that the route asks for."""
    i = station_of(road.table, path.s)
    return abs(path.d - road.lanes[i, wanted_lane(road, EGO, path.lane, i)].centre)


@inlined
def running_cost(
    costs: Costs, road: Roadway, path: Record, a_d: float, nearness: float, forced: float
) -> float:
    """The weighted terms of one step: j_v, j_r and j_d of eq. 3.8, and comfort, courtesy and the wrong side.

    `a_d` is the lateral acceleration [m/s²], `nearness` is j_d, and `forced` is the sum of the squared
    braking that other drivers were forced to [m²/s⁴].
    """
    return (
        costs.speed * abs(path.v - cruising_speed(road, EGO, path.s))
        + costs.reference * _off_reference(road, path)
        + costs.distance * nearness
        + costs.acceleration * (path.a * path.a + a_d * a_d)
        + costs.courtesy * forced
        + costs.oncoming * (lane_here(road, path.lane, path.s).direction == ONCOMING)
    )


@inlined
def note_rules(task: Task, road: Roadway, path: Record, before: float, k: int) -> None:
    """Add to the path's breach, after it has come from s = `before` [m] to step k.

    Speed that firm braking could not yet have shed is no breach.
    """
    unavoidable = task.start_speed - task.firm_braking * max(k * task.dt - REACTION, 0.0)
    excess = max(path.v - max(ego_cap(road, path.lane, path.s), unavoidable) - SPEED_TOLERANCE, 0.0)
    path.breach += excess / task.steps + runs_stop(road, EGO, path.lane, before, path.s, k)


@inlined
def note_arrival(model: Model, path: Record, before: float, k: int) -> None:
    """Note the first step at which a path is in the goal. Only a sight knows the goal's speed and angle."""
    goal = model.task.goal
    if is_sighted(model.sight):
        in_goal = has_arrived(model.sight.aim, model.road.table, path, model.sight.now + k)
    else:
        in_goal = goal.s_low <= path.s and before <= goal.s_high and goal.d_low <= path.d <= goal.d_high
        in_goal = in_goal and goal.first_step <= k <= goal.last_step
    if in_goal and path.arrival == NEVER:
        path.arrival = k


@inlined
def cost_to_go(model: Model, path: Record) -> float:
    """By the sight, from the horizon on."""
    if path.arrival != NEVER:
        return 0.0
    return outlook(model.sight, model.road, path, model.task.steps, path.target)[0]


@inlined
def _doom(task: Task, path: Record) -> float:
    return DOOMED * (required_braking(path.v, path.lead_speed, path.lead_gap - 0.5) > task.braking)


@inlined
def _path_cost(task: Task, costs: Costs, road: Roadway, path: Record, goal_reached: bool) -> float:
    """The running cost, the terms j_t and j_g, and the braking or lane change that is still due."""
    s, speed = path.s, path.v
    cost = path.cost + costs.reference * _off_reference(road, path)
    needed = max(
        required_braking(speed, path.lead_speed, path.lead_gap - 1.0),
        required_braking(speed, 0.0, gap_to_stop(road, EGO, path.target, s, task.steps, speed)),
        (speed - allowed_speed(road, EGO, path.target, s)) / 2.0 + task.noticeable,
    )
    # The same braking weighs more where the brakes are weak.
    cost += costs.closing * max(min(needed / task.noticeable, HARDEST) - 2.0, 0.0) ** 2
    cost += _doom(task, path)
    # A lane change that is only signalled gets the ego past nothing.
    if road.lane_changes and (path.lead_is_fixed or path.lane != path.target):
        cost += DEAD_END * costs.lane_change
    if task.goal.s_low < np.inf:
        cost += costs.time * (1.0 if path.arrival == NEVER else path.arrival / task.steps)
        if not goal_reached:
            pace = max(task.desired_speed, _SLOWEST_PACE) * task.steps * task.dt
            aim = min(task.goal.s_low, task.start_s + task.desired_speed * task.steps * task.dt)
            cost += costs.goal * max(aim - s, 0.0) / pace
    return cost


@inlined
def _unsafe_cost(paths: Records, steps: int) -> tuple[float, int]:
    """The later the paths fail the lower. Also returns the failed path that lasted longest."""
    lasted, longest = 0.0, 0
    for p in range(len(paths)):
        lasted += paths[p].last_step / (len(paths) * steps)
        if paths[p].fate != ALIVE and (
            paths[longest].fate == ALIVE or paths[p].last_step > paths[longest].last_step
        ):
            longest = p
    return UNSAFE * (2.0 - lasted), longest


@kernel
def judge(model: Model, paths: Records, schedule: Ints) -> tuple[float, int]:
    """The cost of a schedule that has led to these [K] paths, and its best path, the witness.

    Half the cost is the witness's and half the mean of the free paths, so the whole interval counts.
    The cost-to-go is the witness's alone, and counts in full.
    """
    task, costs, arrived, sighted = model.task, model.costs, 0, is_sighted(model.sight)
    if in_collision(paths, task.collision_threshold):
        return _unsafe_cost(paths, task.steps)
    for p in range(len(paths)):
        arrived += paths[p].arrival != NEVER  # K₂ of eq. 3.10
    best, witness, total, free = np.inf, 0, 0.0, 0
    for p in range(len(paths)):
        if paths[p].fate != ALIVE:
            continue
        if sighted:
            cost = paths[p].cost + _doom(task, paths[p])
        else:
            cost = _path_cost(task, costs, model.road, paths[p], arrived / len(paths) > task.reach_threshold)
        if model.terms.callback != NO_CALLBACK:
            copy_into(schedule, model.terms.schedule)
            cost += call_back(model.terms.callback, (float(p),))
        total, free = total + (cost + min(paths[p].breach, 1.0) * costs.rules / 50.0), free + 1
        cost += costs.rules * paths[p].breach
        if sighted and cost < best:
            cost += 2 * tempered(cost_to_go(model, paths[p]) - task.least_to_go)
        if cost < best:
            best, witness = cost, p
    return (best + total / free) / 2 + costs.collision * (1.0 - free / len(paths)), witness


@kernel
def reward_of(cost: float) -> float:
    """1 / (1 + cost), in (0, 1]. A collision is worth less than anything safe, and an early one least."""
    return 1.0 / (1.0 + cost)
