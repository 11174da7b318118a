"""From the user's parameters to the tuples that compiled code takes."""

import math

from cr_mcts_reach.parameters.parallel_update import ParallelUpdate
from cr_mcts_reach.planners.parallel_update.values import Tuning
from cr_mcts_reach.planners.parallel_update.world import Model

BRIEF = 0.1  # [s] up to which accelerating and holding differ by under 15% in time to collision (eq. 16)


def hold_steps(parameters: ParallelUpdate, dt: float) -> int:
    return max(round(parameters.action_duration / dt), 1)


def model_of(
    parameters: ParallelUpdate,
    controlled: int,
    dt: float,
    lateral_acceleration: float,
    *,
    humans_predicted: bool = False,
) -> Model:
    return Model(
        controlled=int(controlled),
        humans_predicted=humans_predicted,
        dt=float(dt),
        hold_steps=hold_steps(parameters, dt),
        foresight_steps=math.ceil(parameters.foresight / dt - 1e-6),
        lateral_acceleration=float(lateral_acceleration),
        **{name: float(getattr(parameters, name)) for name in Model._fields if hasattr(parameters, name)},
    )


def tuning_of(parameters: ParallelUpdate, dt: float) -> Tuning:
    return Tuning(
        rollouts=int(parameters.rollouts),
        max_depth=int(parameters.max_depth),
        exploration=float(parameters.exploration),
        discount=float(parameters.discount),
        parallel_discount=float(parameters.parallel_discount),
        parallel_update=bool(parameters.parallel_update),
        action_preference=bool(parameters.action_preference),
        brief_actions=hold_steps(parameters, dt) * dt <= BRIEF + 1e-9,
    )
