"""The default policy: heuristic random actions (Zhang 2023, section 3.3.3)."""

from cr_mcts_reach.arrays import Floats, Record, inlined, kernel, merged
from cr_mcts_reach.planners.sp_mcts.model import RIGHT, Model
from cr_mcts_reach.planners.sp_mcts.simulation import may_change_lane
from cr_mcts_reach.search.random import Stream, uniform, weighted
from cr_mcts_reach.traffic.risk import following_risk, safe_distance

LANE_CHANGE_CHANCE = 0.08  # per side and decision


@kernel
def _speed_row(speed: float, desired: float) -> int:
    """The row of table 3.3."""
    slow = int(speed < 0.9 * desired) + int(speed <= 0.5 * desired)
    return int(speed <= 1.5 * desired) + int(speed < 1.1 * desired) + slow


@inlined
def action_probabilities(model: Model, path: Record, k: int, chances: Floats, risks: Floats) -> None:
    """Fill `chances` from table 3.3, averaged with the intervals' ranks by risk if there is a direct leader.

    Both arrays have an entry per interval, and `risks` is scratch space for eq. 3.13.
    """
    count, row = len(model.bounds), _speed_row(path.v, model.task.desired_speed)
    for action in range(count):
        chances[action] = model.preference[row, action]
    if path.lead_gap >= safe_distance(path.v):
        return
    duration = model.task.period * model.task.dt
    for action in range(count):
        low, high, risks[action] = model.bounds[action, k, 0], model.bounds[action, k, 1], 0.0
        for share in (0.25, 0.75):
            speed = max(path.v + (low + share * (high - low)) * duration, 0.0)
            risks[action] += following_risk(speed, path.lead_speed, path.lead_gap)
    for action in range(count):
        rank = 0.5  # ties share their ranks
        for other in range(count):
            rank += (risks[other] > risks[action]) + 0.5 * (risks[other] == risks[action])
        chances[action] = (chances[action] + rank / (count * (count + 1) / 2)) / 2


@merged
def default_action(model: Model, path: Record, k: int, stream: Stream, scratch: Floats) -> int:
    """A random action at step k, now and then with a lane change. `scratch` is [2, intervals]."""
    action_probabilities(model, path, k, scratch[0], scratch[1])
    action = weighted(stream, scratch[0], len(model.bounds))
    choice = 1 + int(uniform(stream) / LANE_CHANGE_CHANCE)
    if choice <= RIGHT and may_change_lane(model.task, model.road, path, k, choice):
        return action + choice * len(model.bounds)
    return action
