"""Parameters of the world in which SUMO drives."""

from dataclasses import dataclass

from cr_mcts_reach.errors import InputError
from cr_mcts_reach.parameters.checks import require_between


@dataclass(frozen=True, kw_only=True)
class Sumo:
    # Each driver's courtesy is drawn between these. At 0 it never makes room for a lane change.
    least_courtesy: float = 0.0
    most_courtesy: float = 1.0
    timeout: float = 30.0  # [s] for one answer

    def __post_init__(self) -> None:
        require_between("sumo.least_courtesy", self.least_courtesy, 0, 1)
        require_between("sumo.most_courtesy", self.most_courtesy, 0, 1)
        if self.least_courtesy > self.most_courtesy:
            raise InputError("sumo.least_courtesy must not be above sumo.most_courtesy")
        require_between("sumo.timeout", self.timeout, 0.001, 3600)
