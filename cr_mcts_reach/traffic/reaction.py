"""How other drivers depart from their intent once the ego, or someone it has slowed, is in their way.

A driver stays on the intended path and can only fall behind, so its state is a lag and a speed deficit.
"""

import math
from typing import NamedTuple

from cr_mcts_reach.arrays import Floats, Ints, Record, Records, inlined, kernel, record_type
from cr_mcts_reach.traffic.idm import Idm, braking_for, reacted_speed
from cr_mcts_reach.traffic.risk import safe_distance

SAME_WAY = 0.7  # cosine
SIDE_ROOM = 0.3  # [m] that a driver wants beside the ego
CLEARING_MARGIN = 0.3  # [s] by which the ego must clear a crossing for the other not to brake
SLOWED = 0.01  # [m] of lag
NOBODY = -1

# How far [m] and how much slower [m/s] a driver is than it intended, and whether it watches the ego.
DRIVER = record_type(("lag", "deficit"), ("watching",))
# What a driver intends at one step: its pose (NaN while absent), the distance along its own path [m], and the
# gap [m] to the simulated driver ahead, its `leader`. If it `gives_way`, the ego must avoid its reaction and
# not its intent. Only an `attentive` driver departs from its intent at all.
INTENT = record_type(
    ("x", "y", "orientation", "speed", "arc", "leader_gap"), ("leader",), flags=("gives_way", "attentive")
)
# A station of the ego's path on a driver's path: along and beside it [m], and the angle between the paths.
SIGHTING = record_type(("arc", "offset", "cos", "sin"))


class Reactors(NamedTuple):
    """The R drivers who are simulated, front to back, and how they drive."""

    idm: Idm
    dt: float  # [s]
    period: int  # steps after which a driver decides anew whether to watch the ego
    rows: Ints  # [R] in Traffic
    of_row: Ints  # [J] the inverse, or NOBODY
    half_size: Floats  # [R, 2] m
    intent: Records  # [R, N + 1] of INTENT
    seen: Records  # [R, stations] of SIGHTING, from `first_station` on
    first_station: int


class EgoView(NamedTuple):
    """The ego as others see it."""

    station: int
    beyond: float  # [m] past that station
    d: float  # [m]
    signalled_d: float  # [m] where its indicator says that it is heading
    speed: float  # [m/s]
    half_length: float  # [m]
    half_width: float  # [m]


@inlined
def _braking_for_ego(reactors: Reactors, r: int, driver: Record, ego: EgoView, k: int) -> float:
    """How hard [m/s²] driver r brakes for the ego. It watches an ego within the safe distance (eq. 3.6)."""
    intent, reconsiders = reactors.intent[r, k], k % reactors.period == 0
    if not (reconsiders or driver.watching):
        return 0.0
    seen = reactors.seen[r, min(max(ego.station - reactors.first_station, 0), reactors.seen.shape[1] - 1)]
    cos, sin, speed = seen.cos, seen.sin, intent.speed - driver.deficit
    ahead = seen.arc + ego.beyond * cos - ego.d * sin - (intent.arc - driver.lag)
    offset = seen.offset + ego.beyond * sin + ego.d * cos
    if reconsiders:
        near = math.sqrt(ahead * ahead + offset * offset) < safe_distance(max(ego.speed, intent.speed))
        driver.watching = near or driver.lag > SLOWED
    if not (ahead > 0.0 and driver.watching):
        return 0.0
    gap = ahead - (reactors.half_size[r, 0] + ego.half_length * abs(cos) + ego.half_width * abs(sin))
    width = reactors.half_size[r, 1] + ego.half_length * abs(sin) + ego.half_width * abs(cos) + SIDE_ROOM
    if cos > SAME_WAY:
        in_way = min(abs(offset), abs(offset + (ego.signalled_d - ego.d) * cos)) < width
    else:
        arrival = gap / max(speed - ego.speed * cos, 0.1)
        to_clear = width - offset * math.copysign(1.0, sin)
        in_way = abs(offset) < width and to_clear > ego.speed * abs(sin) * (arrival - CLEARING_MARGIN)
    return braking_for(reactors.idm, speed, intent.speed, ego.speed * max(cos, 0.0), gap) if in_way else 0.0


@inlined
def _braking_for_leader(reactors: Reactors, r: int, drivers: Records, k: int) -> float:
    """Only the change counts [m/s²], since the intent already allows for the leader as it was to drive."""
    intent, own = reactors.intent[r, k], drivers[r]
    if intent.leader == NOBODY or drivers[intent.leader].lag <= SLOWED:
        return 0.0
    leader, leader_speed = drivers[intent.leader], reactors.intent[intent.leader, k].speed
    speed, gap = intent.speed - own.deficit, intent.leader_gap + own.lag - leader.lag
    actual = braking_for(reactors.idm, speed, intent.speed, leader_speed - leader.deficit, gap)
    return actual - braking_for(reactors.idm, intent.speed, intent.speed, leader_speed, intent.leader_gap)


@inlined
def react(reactors: Reactors, drivers: Records, ego: EgoView, k: int) -> float:
    """Move the [R] `drivers` on from step k. Returns the sum of their squared forced braking [m²/s⁴]."""
    forced, dt = 0.0, reactors.dt
    for r in range(len(drivers) - 1, -1, -1):  # followers first, so that each sees the same instant
        driver, now, then = drivers[r], reactors.intent[r, k], reactors.intent[r, k + 1]
        if not (now.speed + then.speed >= 0.0 and then.attentive):
            continue
        braking = _braking_for_ego(reactors, r, driver, ego, k)
        braking = max(braking, _braking_for_leader(reactors, r, drivers, k))
        if braking > 0.0 or driver.deficit > 0.0:
            speed = max(now.speed - driver.deficit, 0.0)
            deficit = then.speed - reacted_speed(reactors.idm, speed, now.speed, then.speed, braking, dt)
            forced += (max(deficit - driver.deficit, 0.0) / dt) ** 2
            driver.lag += (driver.deficit + deficit) * dt / 2
            driver.deficit = deficit
    return forced


@kernel
def lagging_pose(intent: Records, k: int, lag: float) -> tuple[float, float, float]:
    """x, y and orientation at step k of a driver who is `lag` metres short of its [N + 1] `intent`."""
    arc = intent[k].arc - lag
    while k > 1 and intent[k - 1].arc > arc and not math.isnan(intent[k - 2].x):
        k -= 1
    after = intent[k]
    if k == 0 or math.isnan(intent[k - 1].x):
        return after.x, after.y, after.orientation
    before = intent[k - 1]
    share = min((after.arc - arc) / max(after.arc - before.arc, 1e-9), 1.0)
    return (
        after.x + share * (before.x - after.x),
        after.y + share * (before.y - after.y),
        after.orientation + share * (before.orientation - after.orientation),
    )
