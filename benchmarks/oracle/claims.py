"""Does the witness agree with the rest of the result: its intervals, set, corridor and labels?"""

from collections.abc import Iterator

import numpy as np

from benchmarks.oracle.faults import Document, Fault, Kind
from benchmarks.oracle.motion import Motion
from benchmarks.oracle.world import World

_AXES = ("s", "d", "v_s", "v_d")
_ACCELERATION = 0.05  # [m/s²] of tolerance
_STATE = 0.1  # [m] and [m/s] of tolerance
_LEVEL = 0.5  # [m] by which an overtaken centre may still lead the ego's


def faults(document: Document, world: World, motion: Motion) -> Iterator[Fault]:
    time = motion["time"]
    for key, speed in (("intervals", "v_s"), ("lateral_intervals", "v_d")):
        low, high = np.array(document[key]).T
        used = np.diff(motion[speed]) / document["dt"]
        for k in np.flatnonzero(abs(used - used.clip(low, high)) > _ACCELERATION)[:1]:
            detail = f"{used[k]:.2f} m/s² against {key} [{low[k]:.2f}, {high[k]:.2f}]"
            yield Fault(Kind.OUTSIDE_INTERVALS, time[k], detail)
    # The sets are in s and d, which prove nothing unless the car is really there.
    apart = abs(world.path.point(motion["s"], motion["d"]) - motion.poses.centre)
    for k in np.flatnonzero(apart > _STATE)[:1]:
        yield Fault(Kind.OUTSIDE_SET, time[k], f"(s, d) is {apart[k]:.2f} m from (x, y)")
    for kind, steps in (
        (Kind.OUTSIDE_SET, document["sets"]["interaction_aware"]),
        (Kind.OUTSIDE_CORRIDOR, document["corridors"][0]["steps"]),
    ):
        for state, step in zip(document["witness"], steps, strict=True):
            if not any(_holds(box, state) for box in step["boxes"]):
                yield Fault(kind, state["time"])
    yield from _false_overtakes(document, world, motion)


def _holds(box: Document, state: Document) -> bool:
    return all(box[axis][0] - _STATE <= state[axis] <= box[axis][1] + _STATE for axis in _AXES)


def _false_overtakes(document: Document, world: World, motion: Motion) -> Iterator[Fault]:
    end = motion["time"][-1]
    overtaken = {entry["obstacle_id"] for entry in document["maneuvers"] if entry["relation"] == "overtake"}
    for number, obstacle in world.obstacles:
        if number in overtaken and (centre := obstacle.centre(end)) is not None:
            lead = world.path.station(centre) - motion["s"][-1]
            if lead > _LEVEL:
                yield Fault(Kind.FALSE_OVERTAKE, end, f"obstacle {number} is {lead:.1f} m ahead")
