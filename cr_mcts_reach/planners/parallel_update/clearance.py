"""How much room a car has: to boxes, to stop lines and to the edge of the road."""

import math

import numpy as np

from cr_mcts_reach.arrays import Record, Records, inlined, kernel
from cr_mcts_reach.planners.common.road import EGO, Roadway, gap_to_stop, lane_centre
from cr_mcts_reach.planners.parallel_update.model import Settings

END_MARGIN = 1.0  # [m] kept free before and behind a car, beside the time gap
SIDE_MARGIN = 0.3  # [m]
VEERING_OFFSET, VEERING_SPEED = 1.2, 0.5  # [m], [m/s] outwards from the centre of an outer lane
NOBODY = -1
_LARGEST_SINE = 0.8  # of the body's angle to the path


@kernel
def half_extents(car: Record) -> tuple[float, float]:
    """Half the size [m], along s and d, of the box around the car as it points where it moves."""
    sine = min(abs(car.v_d) / math.sqrt(car.v**2 + car.v_d**2), _LARGEST_SINE) if car.v_d else 0.0
    return (car.length + sine * car.width) / 2, (car.width + sine * car.length) / 2


@kernel
def intrusion(car: Record, boxes: Records, time_gap: float) -> tuple[float, int]:
    """How far the nearest box reaches into the car's margins, 1 on contact, and which box that is.

    With a negative `time_gap` [s] there are no margins.
    """
    along, across = half_extents(car)
    front_margin = END_MARGIN + max(time_gap, 0.0) * car.v
    deepest, culprit = 0.0, NOBODY
    for i in range(len(boxes)):
        ahead, behind = boxes[i].s_low - car.s - along, car.s - along - boxes[i].s_high
        if not (ahead < front_margin and behind < END_MARGIN):
            continue
        aside = max(boxes[i].d_low - car.d, car.d - boxes[i].d_high) - across
        depth = 1.0 - max(ahead / front_margin, behind / END_MARGIN, aside / SIDE_MARGIN)
        if depth > deepest and (time_gap >= 0.0 or depth >= 1.0):
            deepest, culprit = depth, i
    return deepest, culprit


@inlined
def veers_off(car: Record, road: Roadway) -> bool:
    """Whether the car moves outwards, and is already well beyond the centre of an outer lane."""
    side = 1 if car.v_d > 0.0 else -1
    outwards = abs(car.v_d) >= VEERING_SPEED and math.isnan(lane_centre(road, car.lane + side, car.s))
    return outwards and side * (car.d - lane_centre(road, car.lane, car.s)) > VEERING_OFFSET


@inlined
def to_stop(car: Record, me: int, step: int, road: Roadway, settings: Settings) -> float:
    """Metres to the next binding stop line or the end of the map; negative while the car is on it."""
    gap = gap_to_stop(road, me, car.lane, car.s - car.length, step, np.inf) - car.length
    return min(gap, road.map_end - car.s) if me == EGO and step <= settings.plan_steps else gap


@kernel
def braking_shortfall(car: Record, boxes: Records, deceleration: float) -> float:
    """The metres that the car lacks to brake down to the speed of whatever is ahead of it."""
    shortfall = 0.0
    for i in range(len(boxes)):
        gap, closing = boxes[i].s_low - car.s - car.length / 2, car.v - boxes[i].speed
        if (
            gap > 0.0
            and closing > 0.0
            and max(boxes[i].d_low - car.d, car.d - boxes[i].d_high) < car.width / 2
        ):
            shortfall = max(shortfall, closing**2 / (2 * deceleration) + END_MARGIN - gap)
    return shortfall
