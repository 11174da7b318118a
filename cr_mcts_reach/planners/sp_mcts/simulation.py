"""One action applied to the K sampled paths, with the traffic reacting to each."""

import math

import numpy as np

from cr_mcts_reach.arrays import Ints, Record, Records, inlined, kernel, merged
from cr_mcts_reach.planners.common.lateral import steer
from cr_mcts_reach.planners.common.road import Roadway, lane_drift, lane_here, may_cross, overruns_lane
from cr_mcts_reach.planners.sp_mcts.control import advised_acceleration, steered_acceleration
from cr_mcts_reach.planners.sp_mcts.encounters import meet_traffic
from cr_mcts_reach.planners.sp_mcts.foresight import is_sighted, outlook
from cr_mcts_reach.planners.sp_mcts.model import KEEP, LANE_CHANGE_TIME, LEFT, Model, Task
from cr_mcts_reach.planners.sp_mcts.rewards import note_arrival, note_rules, running_cost
from cr_mcts_reach.planners.sp_mcts.state import (
    ALIVE,
    BEYOND_GRIP,
    NEVER,
    OFF_LANE,
    TOO_FAST,
    States,
    copy_state,
    first_alive,
)
from cr_mcts_reach.scene.frame import CURVATURE, SPACING, station_of
from cr_mcts_reach.scene.lanes import ABSENT, COLUMNS, FORWARD, ONCOMING, lane_at
from cr_mcts_reach.traffic.reaction import EgoView, react
from cr_mcts_reach.vehicle.governor import fastest_after

PASSING_TIME, PASSING_DISTANCE = 3.5, 20.0  # [s], [m] before a blockage, from which the ego may pull out
UNDER_WAY = 0.5  # [m/s] across, from which a lane change counts as begun
_USED_POWER, _SPEED_RESERVE = 0.98, 0.1  # a share, and [m/s], to stay a little within what the car can do


@kernel
def may_change_lane(task: Task, road: Roadway, path: Record, k: int, choice: int) -> bool:
    """Whether the path may choose LEFT or RIGHT at step k. An oncoming lane is only for passing."""
    side = 1 if choice == LEFT else -1
    new, s = path.target + side, path.s
    if not road.lane_changes or not 0 <= new < COLUMNS or abs(new - path.lane) > 1:
        return False
    if lane_here(road, path.target, s).direction == ONCOMING:
        return lane_here(road, new, s).direction == FORWARD
    if k > 0 and (task.steps - k) * task.dt < task.lane_change_time - 1e-6:
        return False
    passing = task.blockage[0] - max(PASSING_TIME * path.v, PASSING_DISTANCE) < s < task.blockage[1]
    for third in range(1, 4):
        i = station_of(road.table, s + max(path.v, 2.0) * LANE_CHANGE_TIME * third / 3)
        wrong_side = road.lanes[i, new].direction == ONCOMING and not passing
        if wrong_side or not may_cross(road.lanes[i, path.target], side):
            return False
    return True


@inlined
def ego_view(task: Task, road: Roadway, s: float, d: float, speed: float, target: int) -> EgoView:
    """What other drivers see of an ego that steers for the lane `target`."""
    i = station_of(road.table, s)
    aim = road.lanes[i, target].centre + task.offset
    return EgoView(i, s - i * SPACING, d, aim, speed, task.half_length, task.half_width)


@inlined
def _move(task: Task, road: Roadway, path: Record, a: float, least: float, aim: float) -> float:
    """Accelerate by `a` for one step while steering for d = `aim` [m]. Returns the lateral acceleration.

    The path fails if it needs more grip than there is, or if the engine cannot give even `least` [m/s²].
    """
    s, speed, d, dt, car = path.s, path.v, path.d, task.dt, task.car
    power, top_speed, overtaxed = _USED_POWER * car.power, car.top_speed - _SPEED_RESERVE, False
    if a * (speed + a * dt) > power or speed + a * dt > top_speed:
        a = min(power / (speed + a * dt), max(top_speed - speed, 0.0) / dt, a)
        overtaxed = a < least
    path.v = max(speed + a * dt, 0.0)
    path.s, path.a = s + (speed + path.v) * dt / 2, (path.v - speed) / dt
    a_d = steer(path, task.steering, aim - d, speed, dt, lane_drift(road, path.s, path.v))
    curvature, along = road.table[station_of(road.table, path.s), CURVATURE], path.s - s
    # The rear axle trails the centre, so the body turns towards the course with the distance driven.
    path.slope = (car.rear_axle * (path.slope - curvature * along) + (path.d - d)) / (car.rear_axle + along)
    if overtaxed or path.a**2 + (path.v**2 * curvature + a_d) ** 2 > car.grip * car.grip:
        path.fate = BEYOND_GRIP
    return a_d


@inlined
def _keeps_to_lanes(model: Model, path: Record) -> bool:
    """Whether the body is on the road. Also notes the path's lane, and a solid line that it has crossed."""
    task, road, d, before = model.task, model.road, path.d, path.lane
    i = station_of(road.table, path.s)
    lane = lane_at(road.edges, i, d, before)
    if path.s > road.map_end or road.lanes[i, lane].direction == ABSENT:
        return path.s <= road.map_end and abs(d) < task.overhang
    if max(model.offsets[i, lane, 0] - d, d - model.offsets[i, lane, 1]) > task.off_road:
        return False
    path.lane = lane
    path.breach += lane != before and not may_cross(road.lanes[i, before], lane - before)
    return not overruns_lane(road, i, lane, d, task.half_width / 2, path.s + task.half_length)


@merged
def _step(model: Model, path: Record, drivers: Records, interval: int, p: int, k: int) -> None:
    """Move path number p and its drivers on from step k, and add the step's cost."""
    task, road, s, d, v_d, previous = model.task, model.road, path.s, path.d, path.v_d, path.a
    ego = ego_view(task, road, s, d, path.v, path.target)
    forced, aim = react(model.reactors, drivers, ego, k), ego.signalled_d
    low, high = model.bounds[interval, k, 0], model.bounds[interval, k, 1]
    if p == 0 and not math.isnan(path.advised):
        a = min(max(advised_acceleration(task, road, path, k), low), high)
    elif p <= is_sighted(model.sight):  # beside the advised path, one drives as it would without a sight
        a = min(max(steered_acceleration(task, model.reactors.idm, road, path, k), low), high)
    else:
        a = low + model.quantiles[p, k // task.period] * (high - low)
    governed = (fastest_after(task.governor, path.v, task.dt) - path.v) / task.dt
    if k % task.period == 0 and governed < low - 1e-9:  # later in the action, `v_max` only caps the speed
        path.fate, path.last_step = TOO_FAST, k + 1
        return
    a_d, path.last_step = _move(task, road, path, min(a, governed), min(low, governed), aim), k + 1
    if path.fate != ALIVE or not _keeps_to_lanes(model, path):
        path.fate = OFF_LANE if path.fate == ALIVE else path.fate
        return
    # The end of the lane is the leader unless someone is nearer.
    path.lead_gap = lane_here(road, path.target, path.s).end - path.s - task.half_length
    path.lead_speed = 0.0
    path.lead_is_fixed = path.lead_gap < np.inf
    own = path.d if path.lane == path.target and (aim - d) * v_d <= 0.0 else aim
    right, left = min(own, aim) - task.half_width, max(own, aim) + task.half_width
    nearness = meet_traffic(model, path, drivers, k + 1, right, left)
    if path.fate == ALIVE:
        running = running_cost(model.costs, road, path, a_d, nearness, forced)
        if path.arrival == NEVER or not is_sighted(model.sight):  # a sight counts no cost after the goal
            path.cost += running / task.steps + model.costs.jerk * (path.a - previous) ** 2
        note_rules(task, road, path, s, k + 1)
        note_arrival(model, path, s, k + 1)


@kernel
def advance(model: Model, states: States, slot: int, action: int, begin: int, end: int) -> None:
    """Move the state in `slot` from step `begin` to step `end`, both within one decision."""
    paths = states.paths[slot]
    interval = action % len(model.bounds)
    choice = action // len(model.bounds)
    changes = choice != KEEP and begin % model.task.period == 0
    changes = changes and may_change_lane(model.task, model.road, paths[first_alive(paths)], begin, choice)
    side = 1 if choice == LEFT else -1
    for p in range(len(paths)):
        path, k = paths[p], begin
        if changes and path.fate == ALIVE:
            returning = lane_here(model.road, path.target, path.s).direction == ONCOMING
            path.cost += 0.0 if returning or side * path.v_d > UNDER_WAY else model.costs.lane_change
            path.target += side
        if p == 0 and begin % model.task.period == 0:
            path.advised = np.nan
            if is_sighted(model.sight) and path.fate == ALIVE and path.arrival == NEVER:
                path.advised = outlook(model.sight, model.road, path, begin, path.target)[1]
        while k < end and path.fate == ALIVE:
            _step(model, path, states.drivers[slot, p], interval, p, k)
            k += 1


@merged
def play(model: Model, states: States, slot: int, action: int, decision: int) -> None:
    """Apply the action of one decision to the state in `slot`."""
    begin = decision * model.task.period
    advance(model, states, slot, action, begin, min(begin + model.task.period, model.task.steps))


def traced(model: Model, schedule: Ints) -> States:
    """The state at each of the N + 1 steps under a schedule of one action per decision."""
    states = model.states(model.task.steps + 1)
    _trace(model, schedule, states)
    return states


@kernel
def _trace(model: Model, schedule: Ints, states: States) -> None:
    for k in range(model.task.steps):
        copy_state(states, k, k + 1)
        advance(model, states, k + 1, schedule[k // model.task.period], k, k + 1)
