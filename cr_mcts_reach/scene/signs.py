"""The traffic signs that a lanelet refers to."""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.scene.frame import Frame
from cr_mcts_reach.scene.sign_table import Meaning, meaning_of


class Sign(NamedTuple):
    """One element of a CommonRoad traffic sign, which may hold several on one pole."""

    pole: int  # the id of the traffic sign
    element: Enum
    meaning: Meaning
    speed: float  # [m/s] its first value read as a speed; infinite if that is none
    position: Floats | None  # [2]

    def place(self, frame: Frame, begin: float, end: float) -> float:
        """Its s on a lanelet that spans `begin` to `end` [m]; the end if it has no position."""
        if self.position is None:
            return end
        return min(max(float(frame.to_curvilinear(self.position, (begin, end))[0, 0]), begin), end)


def signs_on(network: LaneletNetwork, lanelet: Lanelet) -> list[Sign]:
    """The signs that the lanelet or its stop line refers to."""
    ids = set(lanelet.traffic_signs or ()) | set(getattr(lanelet.stop_line, "traffic_sign_ref", None) or ())
    found = []
    for pole in filter(None, map(network.find_traffic_sign_by_id, sorted(ids))):
        placed = pole.position is not None and np.isfinite(pole.position).all()
        position = np.asarray(pole.position[:2], float) if placed else None
        for element in pole.traffic_sign_elements:
            name, speed = element.traffic_sign_element_id, _speed(element.additional_values)
            meaning = meaning_of(name)
            if meaning is Meaning.LIMIT and math.isinf(speed):
                meaning = Meaning.NOT_OBEYED
            found.append(Sign(pole.traffic_sign_id, name, meaning, speed, position))
    return found


def _speed(values: list[str]) -> float:
    try:
        speed = float(values[0])
    except (IndexError, TypeError, ValueError):
        return math.inf
    return speed if speed > 0 else math.inf
