"""Lining up with a gap, for an ego that must change to a busy lane.

A horizon of a few seconds does not show which gap can be had, so this is settled before the planner is asked.
"""

from dataclasses import replace

import numpy as np

from cr_mcts_reach.arrays import Floats, Records
from cr_mcts_reach.scene.following import HARDEST_BRAKING
from cr_mcts_reach.scene.footprints import PARALLEL
from cr_mcts_reach.scene.lanes import FORWARD
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.simulation.threats import MARGIN, PRESSING_ON, CutIn, safe_gap
from cr_mcts_reach.traffic.risk import safe_distance

_LINING_UP = 2.0  # [s] in which the ego closes in on its place beside a gap
_OVERTAKING, _DROPPING_BACK = 2.5, 2.0  # [m/s] the most by which it then differs from the traffic
_LOOK = 1.5  # [s] ahead, by when the ego has pulled in, and at which a gap's size is judged
_SHORTFALL = 1.5  # metres of way to a gap that are worth one metre more of its size
_SPARE = 1.0  # [m] kept from both ends of a gap that has the room
_NEAR = 40.0  # [m]


def lane_to_take(scene: Scene) -> int | None:
    """The column beside the ego's that it must change to before long, if there is one."""
    lanes, start, here = scene.road.lanes, scene.start, int(scene.frame.stations(scene.start.s))
    side = int(np.sign(lanes.wanted[here] - start.lane))
    if not side or lanes.direction[here, start.lane + side] != FORWARD:
        return None
    return start.lane + side


def lined_up(scene: Scene, lane: int, cut_in: CutIn) -> Scene:
    """The scene with the desired speed that takes the ego beside the best gap in that lane."""
    start, half_length = scene.start, scene.ego.length / 2 + MARGIN
    now, later = _in_lane(scene, lane, 0), _in_lane(scene, lane, min(round(_LOOK / scene.dt), scene.steps))
    if not len(now) or np.abs(now["s_low"] - start.s).min() > _NEAR:
        return scene
    growth = dict(zip(later["owner"].tolist(), later["s_low"].tolist(), strict=True))
    moved = np.array([growth.get(one.owner, one.s_low + one.speed * _LOOK) - one.s_low for one in now])
    speeds = np.maximum(now["speed"], 0.0)
    # Gap i lies behind vehicle i. The ego is taken to drive at the speed of its new neighbours.
    pace = np.append(speeds, speeds[-1])
    behind = [safe_gap(cut_in, speed, own) for speed, own in zip(speeds, pace[1:], strict=True)]
    low = np.append(-np.inf, now["s_high"] + behind + half_length)
    high = np.append(now["s_low"] - _following_gap(scene, speeds) - half_length, np.inf)
    # Where there is room, the ego also allows for a follower who presses on until it has pulled in.
    pressed = [
        safe_gap(cut_in, speed + PRESSING_ON * _LOOK, own)
        for speed, own in zip(speeds, pace[1:], strict=True)
    ]
    wished = np.append(0.0, np.subtract(pressed, behind) + PRESSING_ON * _LOOK**2 / 2) + _SPARE
    share = np.clip((high - low) / (wished + _SPARE), 0.0, 1.0)
    places = np.where(high > low, np.clip(start.s, low + share * wished, high - share * _SPARE), low)
    shortfall = np.maximum(low - high - np.diff(moved, prepend=moved[0], append=moved[-1]), 0.0)
    best = int(np.argmin(np.abs(places - start.s) + _SHORTFALL * shortfall))
    if best == len(now) and (places[best] == start.s or scene.desired_speed > pace[best]):
        return scene  # it is ahead of them all, or gets there at its own speed
    closing = np.clip((places[best] - start.s) / _LINING_UP, -_DROPPING_BACK, _OVERTAKING)
    if best == 0 and places[best] == start.s:
        closing = (high[0] - start.s) / _LINING_UP
    speed = float(np.clip(pace[best] + closing, 0.0, scene.desired_speed + _OVERTAKING))
    return replace(scene, config=replace(scene.config, desired_speed=speed))


def is_following(scene: Scene) -> bool:
    """Whether a vehicle close ahead keeps the ego from its desired speed."""
    start, boxes = scene.start, _in_lane(scene, scene.start.lane, 0)
    gaps = boxes["s_low"] - start.s - scene.ego.length / 2
    return bool(
        ((gaps > 0) & (gaps < 2 * safe_distance(start.v_s)) & (boxes["speed"] < scene.desired_speed)).any()
    )


def _following_gap(scene: Scene, speeds: Floats) -> Floats:
    """What the ego needs [m] behind leaders at its own speeds [m/s], should they brake hard."""
    weaker = max(1 / -scene.ego.a_min - 1 / HARDEST_BRAKING, 0.0)
    return speeds * scene.period * scene.dt + speeds**2 * weaker / 2


def _in_lane(scene: Scene, lane: int, step: int) -> Records:
    """One box for each vehicle that drives in the lane at this step, from back to front."""
    footprints = scene.footprints
    boxes = footprints.boxes[footprints.starts[step] : footprints.starts[step + 1]]
    centre = scene.road.lanes.centre[scene.frame.stations(boxes["s_low"]), lane]
    room = scene.ego.width / 2
    boxes = boxes[(boxes["d_low"] < centre + room) & (boxes["d_high"] > centre - room)]
    boxes = np.sort(boxes[boxes["alignment"] > PARALLEL], order="s_low")
    merged = boxes[np.sort(np.unique(boxes["owner"], return_index=True)[1])]
    merged["s_high"] = [boxes["s_high"][boxes["owner"] == owner].max() for owner in merged["owner"]]
    return merged
