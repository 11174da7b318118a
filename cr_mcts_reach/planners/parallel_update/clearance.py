"""How much room a car has: to boxes, to stop lines and to the edge of the road."""

import math

import numpy as np

from cr_mcts_reach.arrays import Floats, kernel
from cr_mcts_reach.planners.parallel_update.motion import half_extents
from cr_mcts_reach.planners.parallel_update.world import (
    FRONT,
    LEFT,
    REAR,
    RIGHT,
    SPEED,
    Car,
    Model,
    Roadway,
    lane_centre,
)

END_MARGIN = 1.0  # [m] kept free before and behind a car, beside the time gap
SIDE_MARGIN = 0.3  # [m]
VEERING_OFFSET, VEERING_SPEED = 1.2, 0.5  # [m], [m/s] outwards from the centre of an outer lane
NOBODY = -1


@kernel
def intrusion(car: Car, boxes: Floats, time_gap: float) -> tuple[float, int]:
    """How far the nearest box reaches into the car's margins, 1 on contact, and which box that is.

    With a negative time gap there are no margins.
    """
    along, across = half_extents(car)
    front_margin = END_MARGIN + max(time_gap, 0.0) * car["v"]
    deepest, culprit = 0.0, NOBODY
    for i in range(len(boxes)):
        ahead = boxes[i, REAR] - car["s"] - along
        behind = car["s"] - along - boxes[i, FRONT]
        if not (ahead < front_margin and behind < END_MARGIN):
            continue
        aside = max(boxes[i, RIGHT] - car["d"], car["d"] - boxes[i, LEFT]) - across
        depth = 1.0 - max(ahead / front_margin, behind / END_MARGIN, aside / SIDE_MARGIN)
        if depth > deepest and (time_gap >= 0.0 or depth >= 1.0):
            deepest, culprit = depth, i
    return deepest, culprit


@kernel
def veers_off(car: Car, road: Roadway) -> bool:
    if abs(car["v_d"]) < VEERING_SPEED:
        return False
    side = 1 if car["v_d"] > 0.0 else -1
    outer = math.isnan(lane_centre(road, car["lane"] + side, car["s"]))
    return outer and side * (car["d"] - lane_centre(road, car["lane"], car["s"])) > VEERING_OFFSET


@kernel
def to_stop(car: Car, lines: Floats) -> float:
    """The distance to the next binding stop line; negative while the car is on it."""
    nearest = np.inf
    for line in lines:
        if line - car["s"] > -car["length"]:
            nearest = min(nearest, line - car["s"])
    return nearest


@kernel
def braking_shortfall(car: Car, boxes: Floats, model: Model) -> float:
    """The metres that the car lacks to brake down to the speed of whatever is ahead of it."""
    shortfall = 0.0
    for i in range(len(boxes)):
        gap = boxes[i, REAR] - car["s"] - car["length"] / 2
        if gap > 0.0 and max(boxes[i, RIGHT] - car["d"], car["d"] - boxes[i, LEFT]) < car["width"] / 2:
            closing = car["v"] - boxes[i, SPEED]
            if closing > 0.0:
                shortfall = max(shortfall, closing**2 / (2 * model.deceleration) + END_MARGIN - gap)
    return shortfall
