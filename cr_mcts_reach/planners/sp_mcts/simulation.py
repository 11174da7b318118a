"""One action applied to the K sampled paths, with the traffic reacting to each."""

import math

from cr_mcts_reach.arrays import Bools, Floats, inlined, kernel, merged
from cr_mcts_reach.planners.common.road import FIRM_BRAKING, REACTION, Limits
from cr_mcts_reach.planners.sp_mcts import model as m
from cr_mcts_reach.planners.sp_mcts.control import lateral_acceleration, steered_acceleration
from cr_mcts_reach.planners.sp_mcts.model import Model, Task
from cr_mcts_reach.scene import footprints as prints
from cr_mcts_reach.scene.footprints import Footprints, touches
from cr_mcts_reach.scene.frame import CURVATURE, SPACING, pose_at, station_of
from cr_mcts_reach.scene.lanes import ABSENT, COLUMNS, FORWARD, ONCOMING, OWN, Lanes, lane_at
from cr_mcts_reach.traffic import reaction
from cr_mcts_reach.traffic.overlap import rectangles_overlap
from cr_mcts_reach.traffic.reaction import EgoView, Reactors, lagging_pose, react
from cr_mcts_reach.vehicle.single_track import GRIP, POWER, REAR_AXLE, TOP_SPEED

LANE_CHANGE_TIME = 2.0  # [s] that must be left, or the search would not see what a lane change leads to
PASSING_TIME, PASSING_DISTANCE = 3.5, 20.0  # [s], [m] before a blockage, from which the ego may pull out
UNDER_WAY = 0.5  # [m/s] across, from which a lane change counts as begun
SPEED_TOLERANCE = 0.1  # [m/s]
LANE_END = 5.0  # [m] short of the map's end, for a lane's end to be its own
_SIDEWAYS = 10.0  # a metre of lateral clearance is worth this many along the road
_POWER, _TOP_SPEED = 0.98 * POWER, TOP_SPEED - 0.1  # a little within what the car can do
_MASK_BITS = 52  # a float holds this many exactly


@kernel
def may_change_lane(task: Task, lanes: Lanes, table: Floats, path: Floats, k: int, choice: int) -> bool:
    side = 1 if choice == m.LEFT else -1
    target, lane, s = int(path[m.TARGET]), int(path[m.LANE]), path[m.S]
    new = target + side
    if not task.lateral or not 0 <= new < COLUMNS or abs(new - lane) > 1:
        return False
    here = station_of(table, s)
    if lanes.direction[here, target] == ONCOMING:
        return lanes.direction[here, new] == FORWARD
    if k > 0 and (task.steps - k) * task.dt < LANE_CHANGE_TIME - 1e-6:
        return False
    for moment in range(1, 4):
        i = station_of(table, min(s + max(path[m.V], 2.0) * LANE_CHANGE_TIME * moment / 3, task.map_end))
        if not (lanes.may_go_left[i, target] if side > 0 else lanes.may_go_right[i, target]):
            return False
        near = task.blockage[0] - max(PASSING_TIME * path[m.V], PASSING_DISTANCE) < s < task.blockage[1]
        if lanes.direction[i, new] == ONCOMING and not near:
            return False
    return True


@kernel
def first_alive(state: Floats) -> int:
    for p in range(len(state)):
        if state[p, m.FATE] == m.ALIVE:
            return p
    return 0


@inlined
def _keeps_to_lanes(task: Task, lanes: Lanes, offsets: Floats, path: Floats, i: int) -> bool:
    s, d, before = path[m.S], path[m.D], int(path[m.LANE])
    if s > task.map_end:
        return False
    lane = lane_at(lanes.edges, i, d, before)
    if lanes.direction[i, lane] == ABSENT:
        return abs(d) < task.overhang
    if max(offsets[i, lane, 0] - d, d - offsets[i, lane, 1]) > task.off_road:
        return False
    path[m.LANE] = lane
    if lane != before and not (
        lanes.may_go_left[i, before] if lane > before else lanes.may_go_right[i, before]
    ):
        path[m.BREACH] += 1.0
    for side in (-1.0, 1.0):
        under = lane_at(lanes.edges, i, d + side * task.half_width / 2, lane)
        end = lanes.end[i, under]
        if lanes.direction[i, under] != ABSENT and end < min(s + task.half_length, task.map_end - LANE_END):
            return False
    return True


@inlined
def _turn_body(path: Floats, curvature: float, along: float, across: float) -> None:
    """The rear axle trails the centre, so the body turns towards the course with the distance driven."""
    path[m.SLOPE] = (REAR_AXLE * (path[m.SLOPE] - curvature * along) + across) / (REAR_AXLE + along)


@inlined
def _survey(
    task: Task,
    footprints: Footprints,
    reactors: Reactors,
    static: Bools,
    table: Floats,
    path: Floats,
    k: int,
    line: tuple[float, float],
) -> float:
    """Test for collisions, find the leader in the `line` of d, and return Σ 1 / distance."""
    s, d, boxes = path[m.S], path[m.D], footprints.boxes
    half_length, half_width = task.half_length + task.margin, task.half_width + task.margin
    x, y, path_cos, path_sin = pose_at(table, s, d)
    scale = 1.0 / math.sqrt(1.0 + path[m.SLOPE] ** 2)
    cos, sin = (path_cos - path_sin * path[m.SLOPE]) * scale, (path_sin + path_cos * path[m.SLOPE]) * scale
    front = rear = m.FAR
    ahead_of = behind_of = 0
    for row in range(footprints.starts[k], footprints.starts[k + 1]):
        aside = max(boxes[row, prints.D_LOW] - d, d - boxes[row, prints.D_HIGH]) - half_width
        followed = boxes[row, prints.D_LOW] < line[1] and boxes[row, prints.D_HIGH] > line[0]
        if aside > half_length and not followed:
            continue
        owner, lag = footprints.pieces[row, prints.OWNER], 0.0
        r = reactors.of_row[owner]
        if r >= 0 and reactors.gives_way[r, k]:
            lag = path[m.DRIVERS + r * reaction.FIELDS + reaction.LAG]
        shift = lag * boxes[row, prints.ALIGNMENT]
        before, after = boxes[row, prints.S_LOW] - shift - s, s + shift - boxes[row, prints.S_HIGH]
        if lag > 0.0:
            other_x, other_y, heading = lagging_pose(reactors, r, k, lag)
            size = reactors.size
            hit = rectangles_overlap(
                other_x - x, other_y - y, cos, sin, half_length, half_width,
                math.cos(heading), math.sin(heading), size[r, 0], size[r, 1],
            )  # fmt: skip
        else:
            hit = touches(footprints, row, x, y, cos, sin, half_length, half_width)
        if hit:
            path[m.FATE] = owner + 1
            return 0.0
        distance = max(max(before, after) - half_length, 0.0) + _SIDEWAYS * max(aside, 0.0)
        if before > after:
            front = min(front, distance)
        else:
            rear = min(rear, distance)
        if aside < -task.margin and owner < _MASK_BITS:
            ahead_of |= int(after > 0.0) << owner
            behind_of |= int(before > 0.0) << owner
        gap = before - task.half_length
        standing = abs(boxes[row, prints.SPEED]) < 0.1 and k == task.steps
        leads = boxes[row, prints.ALIGNMENT] > prints.PARALLEL or standing
        if followed and leads and before > 0.0 and gap < path[m.LEAD_GAP]:
            path[m.LEAD_GAP], path[m.LEAD_SPEED] = gap, max(boxes[row, prints.SPEED], 0.0)
            path[m.LEAD_FIXED] = static[owner]
    # With a long time step the ego could jump over what is in its line.
    only_ahead, only_behind = ahead_of & ~behind_of, behind_of & ~ahead_of
    jumped = (only_ahead & int(path[m.BEHIND_OF])) | (only_behind & int(path[m.AHEAD_OF]))
    if jumped:
        path[m.FATE] = int(math.log2(jumped)) + 1
    path[m.AHEAD_OF], path[m.BEHIND_OF] = only_ahead, only_behind
    path[m.EVER_AHEAD] = int(path[m.EVER_AHEAD]) | only_ahead
    return 1.0 / (1.0 + front) + 1.0 / (1.0 + rear)


@inlined
def _breach(task: Task, limits: Limits, path: Floats, before: float, i: int, k: int) -> float:
    """Stops run, plus the excess speed that braking could have avoided, averaged over the horizon."""
    unavoidable = task.start_speed - FIRM_BRAKING * max(k * task.dt - REACTION, 0.0)
    lane = int(path[m.LANE])
    cap = min(limits.cap[i], limits.lane_cap[i, lane])
    breach = max(path[m.V] - max(cap, unavoidable) - SPEED_TOLERANCE, 0.0) / task.steps
    for line in range(len(limits.stop_s)):
        if before <= limits.stop_s[line] < path[m.S] and limits.stop_active[line, k]:
            breach += limits.stop_column[line] == OWN or limits.stop_column[line] == lane
    return breach


@kernel
def advance(model: Model, state: Floats, action: int, begin: int, end: int) -> None:
    """Move the [K, fields] state from step `begin` to step `end`, both within one decision."""
    task, costs, lanes, table, dt = model.task, model.costs, model.lanes, model.table, model.task.dt
    interval, choice = action % len(model.bounds), action // len(model.bounds)
    decision, deciding = begin // task.period, begin % task.period == 0
    side = 0
    if (
        deciding
        and choice != m.KEEP
        and may_change_lane(task, lanes, table, state[first_alive(state)], begin, choice)
    ):
        side = 1 if choice == m.LEFT else -1
    for p in range(len(state)):
        path = state[p]
        if path[m.FATE] != m.ALIVE:
            continue
        i = station_of(table, path[m.S])
        if side != 0:
            returning = lanes.direction[i, int(path[m.TARGET])] == ONCOMING
            path[m.COST] += 0.0 if returning or side * path[m.V_D] > UNDER_WAY else costs.lane_change
            path[m.TARGET] += side
        target = int(path[m.TARGET])
        for k in range(begin, end):
            s, speed, d, v_d = path[m.S], path[m.V], path[m.D], path[m.V_D]
            aim = lanes.centre[i, target] + task.offset
            ego = EgoView(i, s - i * SPACING, d, aim, speed, task.half_length, task.half_width)
            forced = react(model.reactors, model.idm, ego, k, dt, k % task.period == 0, path, m.DRIVERS)

            low, high = model.bounds[interval, k, 0], model.bounds[interval, k, 1]
            if p == 0:
                a = min(max(steered_acceleration(task, model.idm, model.limits, table, path, k), low), high)
            else:
                a = low + model.quantiles[p, decision] * (high - low)
            overtaxed = False
            if a * (speed + a * dt) > _POWER or speed + a * dt > _TOP_SPEED:
                a = min(_POWER / (speed + a * dt), max(_TOP_SPEED - speed, 0.0) / dt, a)
                overtaxed = a < low
            path[m.V] = max(speed + a * dt, 0.0)
            a = (path[m.V] - speed) / dt
            a_d = lateral_acceleration(aim - d, v_d, (speed, path[m.V]), task.a_lateral, dt)
            path[m.V_D] = v_d + a_d * dt
            path[m.S] = s + (speed + path[m.V]) * dt / 2
            path[m.D] = d + (v_d + path[m.V_D]) * dt / 2
            i = station_of(table, path[m.S])
            _turn_body(path, table[i, CURVATURE], path[m.S] - s, path[m.D] - d)

            path[m.LAST_STEP] = k + 1
            cornering = path[m.V] ** 2 * table[i, CURVATURE] + a_d
            if overtaxed or a * a + cornering * cornering > GRIP * GRIP:
                path[m.FATE] = m.BEYOND_GRIP
                break
            if not _keeps_to_lanes(task, lanes, model.offsets, path, i):
                path[m.FATE] = m.OFF_LANE
                break
            path[m.LEAD_GAP], path[m.LEAD_SPEED], path[m.LEAD_FIXED] = m.FAR, 0.0, 0.0
            if lanes.end[i, target] < task.map_end - LANE_END:
                path[m.LEAD_GAP], path[m.LEAD_FIXED] = (
                    lanes.end[i, target] - path[m.S] - task.half_length,
                    1.0,
                )
            own = path[m.D] if path[m.LANE] == target and (aim - d) * v_d <= 0.0 else aim
            line = (min(own, aim) - task.half_width, max(own, aim) + task.half_width)
            nearness = _survey(task, model.footprints, model.reactors, model.static, table, path, k + 1, line)
            if path[m.FATE] != m.ALIVE:
                break

            running = (
                costs.speed * abs(path[m.V] - min(task.desired_speed, model.limits.approach[i]))
                + costs.reference * abs(path[m.D] - lanes.centre[i, lanes.wanted[i]])
                + costs.distance * nearness
                + costs.acceleration * (a * a + a_d * a_d)
                + costs.courtesy * forced
                + costs.oncoming * (lanes.direction[i, int(path[m.LANE])] == ONCOMING)
            )
            path[m.COST] += running / task.steps + costs.jerk * (a - path[m.A]) ** 2
            path[m.A] = a
            path[m.BREACH] += _breach(task, model.limits, path, s, i, k + 1)
            goal = task.goal
            in_goal = goal[0] <= path[m.S] and s <= goal[1] and goal[2] <= path[m.D] <= goal[3]
            if path[m.ARRIVAL] < 0 and in_goal and goal[4] <= k + 1 <= goal[5]:
                path[m.ARRIVAL] = k + 1


@merged
def play(model: Model, state: Floats, action: int, decision: int) -> None:
    begin = decision * model.task.period
    advance(model, state, action, begin, min(begin + model.task.period, model.task.steps))


@kernel
def copy_state(source: Floats, target: Floats) -> None:
    for p in range(source.shape[0]):
        for field in range(source.shape[1]):
            target[p, field] = source[p, field]
