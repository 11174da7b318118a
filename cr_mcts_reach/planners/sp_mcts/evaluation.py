"""The cost of a schedule, from what became of its K paths (Zhang 2023, eqs. 3.8 to 3.10)."""

from cr_mcts_reach.arrays import Floats, Ints, inlined, kernel
from cr_mcts_reach.planners.sp_mcts import model as m
from cr_mcts_reach.planners.sp_mcts.control import NOTICEABLE, gap_to_stop
from cr_mcts_reach.planners.sp_mcts.model import Model, Task
from cr_mcts_reach.planners.sp_mcts.simulation import advance, copy_state
from cr_mcts_reach.scene.frame import station_of
from cr_mcts_reach.scene.lanes import COLUMNS
from cr_mcts_reach.traffic.risk import required_braking

UNSAFE = 1e6  # the least cost of a schedule that is in collision
DEAD_END = 4.0  # lane changes that it is worth not to end up behind something that will never move
DOOMED = 50.0  # for ending where braking can no longer avoid the leader
HARDEST = 10.0  # [m/s²] caps the braking that the closing cost counts
_SLOWEST_PACE = 5.0  # [m/s] for scaling the distance to the goal


@kernel
def collision_rate(state: Floats) -> float:
    """β_c"""
    failed = 0
    for p in range(len(state)):
        failed += state[p, m.FATE] != m.ALIVE
    return failed / len(state)


@kernel
def in_collision(task: Task, state: Floats) -> bool:
    rate = collision_rate(state)
    return rate > task.collision_threshold or rate == 1.0


@inlined
def _path_cost(model: Model, path: Floats, goal_reached: bool) -> float:
    """The running cost, and what the state at the horizon still holds in store."""
    task, costs, s, speed = model.task, model.costs, path[m.S], path[m.V]
    i = station_of(model.table, s)
    cost = path[m.COST] + costs.reference * abs(path[m.D] - model.lanes.centre[i, model.lanes.wanted[i]])
    needed = max(
        required_braking(speed, path[m.LEAD_SPEED], path[m.LEAD_GAP] - 1.0),
        required_braking(
            speed, 0.0, gap_to_stop(model.limits, s, speed, int(path[m.TARGET]), task.steps, task.dt)
        ),
        (speed - model.limits.approach[i]) / 2.0 + NOTICEABLE,
    )
    cost += costs.closing * max(min(needed, HARDEST) - 2.0 * NOTICEABLE, 0.0) ** 2
    if path[m.LEAD_GAP] < m.FAR:
        cost += DOOMED * (required_braking(speed, path[m.LEAD_SPEED], path[m.LEAD_GAP] - 0.5) > task.braking)
    # A lane change that is only signalled gets the ego past nothing.
    stranded = path[m.LANE] != path[m.TARGET]
    cost += DEAD_END * costs.lane_change * max(path[m.LEAD_FIXED], stranded) * task.lateral
    if task.goal[0] < m.FAR:
        cost += costs.time * (path[m.ARRIVAL] / task.steps if path[m.ARRIVAL] >= 0 else 1.0)
        if not goal_reached:
            pace = max(task.desired_speed, _SLOWEST_PACE) * task.steps * task.dt
            aim = min(task.goal[0], task.start_s + task.desired_speed * task.steps * task.dt)
            cost += costs.goal * max(aim - s, 0.0) / pace
    return cost


@kernel
def judge(model: Model, state: Floats) -> tuple[float, int]:
    """The schedule's cost and its best path, the witness.

    Half the cost is the witness's and half the mean of the free paths, so the whole interval counts.
    """
    paths, costs = len(state), model.costs
    if in_collision(model.task, state):
        lasted, longest = 0.0, 0
        for p in range(paths):
            lasted += state[p, m.LAST_STEP] / (paths * model.task.steps)
            if state[p, m.FATE] != m.ALIVE and (
                state[longest, m.FATE] == m.ALIVE or state[p, m.LAST_STEP] > state[longest, m.LAST_STEP]
            ):
                longest = p
        return UNSAFE * (2.0 - lasted), longest
    arrived = 0
    for p in range(paths):
        arrived += state[p, m.ARRIVAL] >= 0
    goal_reached = arrived / paths > model.task.reach_threshold
    best, witness, total, free = 0.0, -1, 0.0, 0
    for p in range(paths):
        if state[p, m.FATE] == m.ALIVE:
            cost = _path_cost(model, state[p], goal_reached)
            total += cost + min(state[p, m.BREACH], 1.0) * costs.rules / 50.0
            free += 1
            cost += costs.rules * state[p, m.BREACH]
            if witness < 0 or cost < best:
                best, witness = cost, p
    return (best + total / free) / 2 + costs.collision * (1.0 - free / paths), witness


@kernel
def reward_of(cost: float) -> float:
    """In (0, 1]. A collision is worth less than anything safe, and a later one more than an earlier one."""
    return 1.0 / (1.0 + cost)


@kernel
def maneuver_key(path: Floats) -> int:
    """Equal for paths that end in the same lane and are ahead of the same obstacles."""
    return int(path[m.EVER_AHEAD]) * COLUMNS + int(path[m.TARGET])


@kernel
def trace_schedule(model: Model, schedule: Ints, trace: Floats) -> int:
    """Fill [N + 1, K, fields] with every step's state, and return the path that `judge` names."""
    copy_state(model.start, trace[0])
    for k in range(model.task.steps):
        copy_state(trace[k], trace[k + 1])
        advance(model, trace[k + 1], schedule[k // model.task.period], k, k + 1)
    return judge(model, trace[model.task.steps])[1]
