"""The schedule that always follows a Sight's advice. The search starts from it, and may beat it."""

import numpy as np

from cr_mcts_reach.arrays import Ints, Record
from cr_mcts_reach.planners.sp_mcts.foresight import outlook
from cr_mcts_reach.planners.sp_mcts.model import KEEP, LEFT, RIGHT, Model
from cr_mcts_reach.planners.sp_mcts.simulation import advance, may_change_lane
from cr_mcts_reach.planners.sp_mcts.state import NEVER
from cr_mcts_reach.vehicle.governor import fastest_after


def advised_schedule(model: Model) -> tuple[Ints, int]:
    """One action per decision, and the step at which the steered path then arrives, or NEVER."""
    task, states = model.task, model.states(1)
    path, schedule = states.paths[0, 0], np.zeros(task.depth, np.int64)
    for decision, k in enumerate(range(0, task.steps, task.period)):
        acceleration, choice = _advice(model, path, k) if path.arrival == NEVER else (0.0, KEEP)
        acceleration = min(acceleration, (fastest_after(task.governor, path.v, task.dt) - path.v) / task.dt)
        low, high = model.bounds[:, k].T
        outside = np.maximum(low - acceleration, acceleration - high).clip(0.0)
        interval = np.lexsort((np.abs(low + high - 2 * acceleration), outside))[0]
        schedule[decision] = choice * len(model.bounds) + interval
        advance(model, states, 0, schedule[decision], k, min(k + task.period, task.steps))
    return schedule, int(path.arrival)


def _advice(model: Model, path: Record, k: int) -> tuple[float, int]:
    """The best acceleration [m/s²] and lateral choice."""
    options = []
    for choice, side in ((KEEP, 0), (LEFT, 1), (RIGHT, -1)):
        if choice == KEEP or may_change_lane(model.task, model.road, path, k, choice):
            cost, acceleration = outlook(model.sight, model.road, path, k, path.target + side)
            options.append((cost + abs(side) * model.costs.lane_change, acceleration, choice))
    return min(options)[1:]
