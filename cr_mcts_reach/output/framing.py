"""What a user asks of a map's view. It imports nothing heavy, so a mistake is refused before the work."""

import math
from dataclasses import dataclass
from typing import Literal

from cr_mcts_reach.errors import InputError
from cr_mcts_reach.parameters.checks import require_between

Rotation = Literal["path", "none"] | float
Limits = tuple[float, float, float, float]
_FARTHEST = 1e9  # [m] from the origin
_SIDES = (1.0, 1e5)  # [m] the least and the most that a view spans


@dataclass(frozen=True)
class Framing:
    """The arguments `rotate`, `margin` and `limits`, which `save_picture` describes."""

    rotate: Rotation | None = None
    margin: float | None = None
    limits: Limits | None = None

    def __post_init__(self) -> None:
        if self.rotate is not None and not isinstance(self.rotate, str):
            require_between("rotate, in degrees,", self.rotate, -360, 360)
        if self.margin is not None:
            require_between("margin", self.margin, 0, _SIDES[1] / 10)
        if self.limits is None:
            return
        if self.margin is not None:
            raise InputError("give either margin or limits, since limits leave no margin to choose")
        for limit in self.limits:
            require_between("each of the limits", limit, -_FARTHEST, _FARTHEST)
        x_min, x_max, y_min, y_max = self.limits
        if not all(_SIDES[0] <= side <= _SIDES[1] for side in (x_max - x_min, y_max - y_min)):
            raise InputError(
                "limits must be x_min, x_max, y_min and y_max, each maximum 1 m to 100 km above its minimum"
            )

    @property
    def angle(self) -> float | None:
        """By how much the map is turned counter-clockwise [rad], or None if the path decides."""
        rotate = self.rotate if self.rotate is not None else "path" if self.limits is None else "none"
        return {"path": None, "none": 0.0}[rotate] if isinstance(rotate, str) else math.radians(rotate)
