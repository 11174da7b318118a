"""The default policy: heuristic random actions (Zhang 2023, section 3.3.3)."""

from cr_mcts_reach.arrays import Floats, Ints, kernel, merged
from cr_mcts_reach.planners.sp_mcts import model as m
from cr_mcts_reach.planners.sp_mcts.evaluation import in_collision
from cr_mcts_reach.planners.sp_mcts.model import Model
from cr_mcts_reach.planners.sp_mcts.simulation import first_alive, may_change_lane, play
from cr_mcts_reach.search.random import Stream, uniform, weighted
from cr_mcts_reach.traffic.risk import following_risk, safe_distance

LANE_CHANGE_CHANCE = 0.08  # per side and decision


@kernel
def _speed_row(speed: float, desired: float) -> int:
    return (
        int(speed <= 1.5 * desired)
        + int(speed < 1.1 * desired)
        + int(speed < 0.9 * desired)
        + int(speed <= 0.5 * desired)
    )


@kernel
def action_probabilities(model: Model, path: Floats, k: int, weights: Floats) -> None:
    """Fill weights[0] from the speed table, averaged with the ranks by risk if there is a direct leader.

    weights[1] is scratch space.
    """
    count, row = len(model.bounds), _speed_row(path[m.V], model.task.desired_speed)
    for action in range(count):
        weights[0, action] = model.preference[row, action]
    if path[m.LEAD_GAP] >= safe_distance(path[m.V]):
        return
    duration = model.task.period * model.task.dt
    for action in range(count):
        low, high = model.bounds[action, k, 0], model.bounds[action, k, 1]
        weights[1, action] = 0.0
        for share in (0.25, 0.75):
            speed = max(path[m.V] + (low + share * (high - low)) * duration, 0.0)
            weights[1, action] += following_risk(speed, path[m.LEAD_SPEED], path[m.LEAD_GAP])
    for action in range(count):
        rank = 0.5  # ties share their ranks
        for other in range(count):
            rank += (weights[1, other] > weights[1, action]) + 0.5 * (weights[1, other] == weights[1, action])
        weights[0, action] = (weights[0, action] + rank / (count * (count + 1) / 2)) / 2


@merged
def roll_out(
    model: Model, state: Floats, depth: int, schedule: Ints, stream: Stream, weights: Floats
) -> None:
    """Play on from `depth` to the horizon or a collision, and write the actions into `schedule`."""
    task, count = model.task, len(model.bounds)
    for decision in range(depth, task.depth):
        if in_collision(task, state):
            schedule[decision] = 0
            continue
        path, k = state[first_alive(state)], decision * task.period
        action_probabilities(model, path, k, weights)
        action = weighted(stream, weights[0], count)
        choice = 1 + int(uniform(stream) / LANE_CHANGE_CHANCE)
        if choice <= m.RIGHT and may_change_lane(task, model.lanes, model.table, path, k, choice):
            action += choice * count
        schedule[decision] = action
        play(model, state, action, decision)
