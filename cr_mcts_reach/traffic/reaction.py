"""How other drivers depart from their intent once the ego, or someone it has slowed, is in their way.

A driver stays on the intended path and can only fall behind, so its state is a lag and a speed deficit.
"""

import math
from typing import NamedTuple

from cr_mcts_reach.arrays import Bools, Floats, Ints, inlined, kernel
from cr_mcts_reach.traffic.idm import Idm, interaction_braking, reacted_speed
from cr_mcts_reach.traffic.risk import safe_distance

ARC, OFFSET, COS, SIN = range(4)  # of the ego's reference path on a driver's path
LAG, DEFICIT, WATCHING, FIELDS = range(4)  # a driver's state
SAME_WAY = 0.7  # cosine
SIDE_ROOM = 0.3  # [m] that a driver wants beside the ego
CLEARING_MARGIN = 0.3  # [s] by which the ego must clear a crossing for the other not to brake
SLOWED = 0.01  # [m] of lag


class Reactors(NamedTuple):
    """The R drivers who are simulated, front to back."""

    rows: Ints  # [R] in Traffic
    of_row: Ints  # [J] the inverse, or -1
    size: Floats  # [R, 2] half length and half width
    poses: Floats  # [R, N + 1, 4] intended x, y, orientation and speed; NaN while absent
    arc: Floats  # [R, N + 1] intended distance along the driver's own path
    seen: Floats  # [R, stations, 4] each station of the ego's path as seen from that path
    first_station: int
    leader: Ints  # [R, N + 1] the driver directly ahead, or -1
    leader_gap: Floats  # [R, N + 1] intended
    gives_way: Bools  # [R, N + 1] the reaction, not the intent, is what the ego must avoid
    attentive: Bools  # [R, N + 1] the driver may have departed from its intent by this step


class EgoView(NamedTuple):
    """The ego as others see it."""

    station: int
    beyond: float  # [m] past that station
    d: float
    signalled_d: float  # [m] where its indicator says that it is heading
    speed: float
    half_length: float
    half_width: float


@inlined
def locate(
    reactors: Reactors, r: int, station: int, beyond: float, d: float
) -> tuple[float, float, float, float]:
    """A point of the ego's frame on driver r's path: arc, offset, and cos and sin between the paths."""
    seen = reactors.seen
    i = min(max(station - reactors.first_station, 0), seen.shape[1] - 1)
    cos, sin = seen[r, i, COS], seen[r, i, SIN]
    return seen[r, i, ARC] + beyond * cos - d * sin, seen[r, i, OFFSET] + beyond * sin + d * cos, cos, sin


@inlined
def extents(
    reactors: Reactors, r: int, half_length: float, half_width: float, cos: float, sin: float
) -> tuple[float, float]:
    """The distances between the centres, along and across the driver's path, at which they are in contact."""
    along = reactors.size[r, 0] + half_length * abs(cos) + half_width * abs(sin)
    return along, reactors.size[r, 1] + half_length * abs(sin) + half_width * abs(cos) + SIDE_ROOM


@inlined
def react(
    reactors: Reactors, idm: Idm, ego: EgoView, k: int, dt: float, classify: bool, state: Floats, first: int
) -> float:
    """Move the drivers in `state[first:]` on from step k. Returns Σ (forced braking)² [m²/s⁴].

    With `classify`, decide anew who is within the safe distance, and so watches the ego.
    """
    forced = 0.0
    for r in range(len(reactors.rows) - 1, -1, -1):  # followers first, so that each sees the same instant
        at = first + r * FIELDS
        intended, intended_next = reactors.poses[r, k, 3], reactors.poses[r, k + 1, 3]
        if not (intended + intended_next >= 0.0 and reactors.attentive[r, k + 1]):
            continue
        lag, speed = state[at + LAG], intended - state[at + DEFICIT]
        braking = 0.0
        if classify or state[at + WATCHING] > 0.0:
            arc, offset, cos, sin = locate(reactors, r, ego.station, ego.beyond, ego.d)
            ahead = arc - (reactors.arc[r, k] - lag)
            if classify:
                near = math.sqrt(ahead * ahead + offset * offset) < safe_distance(max(ego.speed, intended))
                state[at + WATCHING] = 1.0 if near or lag > SLOWED else 0.0
            if ahead > 0.0 and state[at + WATCHING] > 0.0:
                along, across = extents(reactors, r, ego.half_length, ego.half_width, cos, sin)
                if cos > SAME_WAY:
                    in_way = min(abs(offset), abs(offset + (ego.signalled_d - ego.d) * cos)) < across
                else:
                    to_clear = across - offset * math.copysign(1.0, sin)
                    arrival = (ahead - along) / max(speed - ego.speed * cos, 0.1)
                    in_way = abs(offset) < across and to_clear > ego.speed * abs(sin) * (
                        arrival - CLEARING_MARGIN
                    )
                if in_way:
                    braking = interaction_braking(idm, speed, ego.speed * max(cos, 0.0), ahead - along)
        leader = reactors.leader[r, k]
        if leader >= 0 and state[first + leader * FIELDS + LAG] > SLOWED:
            # Only the change counts: the intent already allows for the leader as it was meant to drive.
            gap, leader_speed = reactors.leader_gap[r, k], reactors.poses[leader, k, 3]
            slowed = leader_speed - state[first + leader * FIELDS + DEFICIT]
            actual = interaction_braking(idm, speed, slowed, gap + lag - state[first + leader * FIELDS + LAG])
            braking = max(braking, actual - interaction_braking(idm, intended, leader_speed, gap))
        if braking > 0.0 or state[at + DEFICIT] > 0.0:
            deficit = intended_next - reacted_speed(
                idm, max(speed, 0.0), intended, intended_next, braking, dt
            )
            forced += (max(deficit - state[at + DEFICIT], 0.0) / dt) ** 2
            state[at + LAG] += (state[at + DEFICIT] + deficit) * dt / 2
            state[at + DEFICIT] = deficit
    return forced


@kernel
def lagging_pose(reactors: Reactors, r: int, k: int, lag: float) -> tuple[float, float, float]:
    """x, y and orientation of a driver who is `lag` metres short of its intent at step k."""
    arc, poses = reactors.arc[r, k] - lag, reactors.poses
    while k > 1 and reactors.arc[r, k - 1] > arc and poses[r, k - 2, 0] == poses[r, k - 2, 0]:
        k -= 1
    if k == 0 or poses[r, k - 1, 0] != poses[r, k - 1, 0]:
        return poses[r, k, 0], poses[r, k, 1], poses[r, k, 2]
    share = min((reactors.arc[r, k] - arc) / max(reactors.arc[r, k] - reactors.arc[r, k - 1], 1e-9), 1.0)
    return (
        poses[r, k, 0] + share * (poses[r, k - 1, 0] - poses[r, k, 0]),
        poses[r, k, 1] + share * (poses[r, k - 1, 1] - poses[r, k, 1]),
        poses[r, k, 2] + share * (poses[r, k - 1, 2] - poses[r, k, 2]),
    )
