"""Obstacles that CommonRoad's solution checker sees at other times than the scenario says.

It gives the occupancies of a prediction one step after the other, whatever their own times are. So it sees
an obstacle early after a gap or an interval of time, and late if the prediction repeats the initial step.
"""

import copy
from typing import Any

import numpy as np
from commonroad.prediction.prediction import SetBasedPrediction
from commonroad.scenario.scenario import Scenario

from cr_mcts_reach.driving.replay import at_scenario_steps, scenario_steps
from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.reading.values import value_range
from cr_mcts_reach.scene.shapes import distances_to
from cr_mcts_reach.verification.boundary import judged_bodies
from cr_mcts_reach.verification.verdict import HITS, Fault


def obstacle_fault(scenario: Scenario, motion: Trajectory) -> Fault | None:
    """The first hit on an obstacle that the checker mistimes. The verifier covers all other obstacles."""
    mistimed = [obstacle for obstacle in scenario.dynamic_obstacles if _is_mistimed(obstacle)]
    if not mistimed:
        return None
    motion = at_scenario_steps(motion, scenario.dt)
    first, bodies = int(scenario_steps(motion, scenario.dt)[0]), judged_bodies(motion)
    hits = [(row, one.obstacle_id) for one in mistimed if (row := _first_hit(one, first, bodies)) is not None]
    if not hits:
        return None
    row, key = min(hits)
    time = float(motion.time[row])
    message = f"the body hits obstacle {key} at {time:g} s, as the solution checker times its prediction"
    return Fault(HITS, message, time, key)


def _first_predicted_step(obstacle: Any) -> int:
    return int(value_range(obstacle.initial_state.time_step)[0]) + 1


def _is_mistimed(obstacle: Any) -> bool:
    if (prediction := obstacle.prediction) is None:
        return False
    set_based = isinstance(prediction, SetBasedPrediction)
    steps = [
        one.time_step for one in (prediction.occupancy_set if set_based else prediction.trajectory.state_list)
    ]
    first = _first_predicted_step(obstacle)
    return any(hasattr(step, "start") for step in steps) or steps != list(range(first, first + len(steps)))


def _first_hit(obstacle: Any, first_step: int, bodies: np.ndarray) -> int | None:
    """The index among [n] bodies, which begin at this scenario step."""
    prediction = obstacle.prediction
    if not isinstance(prediction, SetBasedPrediction):
        prediction = copy.deepcopy(prediction)  # asking for its occupancies writes to its states
    for row, occupancy in enumerate(prediction.occupancy_set, _first_predicted_step(obstacle) - first_step):
        if 0 <= row < len(bodies) and distances_to(occupancy.shape, bodies[row : row + 1])[0] == 0:
            return row
    return None
