"""Other speeds and lines near a planner's intent, from the least changed to the most."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Witness, distances
from cr_mcts_reach.planners.common.rules import bend_speeds, posted_speeds, stop_lines
from cr_mcts_reach.scene.lanes import OWN
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.vehicle.governor import ceilings

_PUSHES = (-0.25, 0.25, -0.6, 0.6, -1.2, 1.2, -2.0, 2.0, -3.2, 3.2, -5.0, 5.0, -40.0)  # [m/s²]
SHIFTS = (0.0, -0.15, 0.15, -0.4, 0.4, -0.8, 0.8)  # [m]
_PER_METRE, _STAYING = 3.0, 2.0  # how much a shift, and giving up a lane change, count as a push
_SHIFT_TIME = 1.2  # [s]
_SPEEDING = 0.3  # [m/s] above what the intent drives and the limits allow


class Licence(NamedTuple):
    """What a repair may do."""

    change: float = np.inf  # [m/s²] or its equivalent
    unlawful: bool = True  # break a rule that the intent keeps
    bounds: Floats | None = None  # [N, 2] the accelerations that it may use; by default all that the ego can


GENTLE, LAWFUL, ANY = Licence(1.6, unlawful=False), Licence(unlawful=False), Licence()


def variants_near(scene: Scene, intent: Witness, licence: Licence) -> Iterator[tuple[Floats, float | None]]:
    """Speeds, each with a shift of the line [m], or None for staying in the lane. Unlawful ones come last."""
    if scene.start.speed > scene.car.top_speed:
        return  # no variant changes the start
    lines = [(_PER_METRE * abs(shift), shift) for shift in SHIFTS]
    lane_centre = scene.road.lanes.centre[scene.frame.stations(intent.s), scene.start.lane]
    leaves_lane = np.abs(intent.d - lane_centre)[-1] > SHIFTS[-1]
    options: list[tuple[bool, float, Floats, float | None]] = []
    for push, v_s, unlawful in _speeds(scene, intent, licence):
        for size, shift in [*lines, *[(_STAYING, None)] * int(leaves_lane)]:
            if 0 < push + size <= licence.change and (licence.unlawful or not unlawful):
                options.append((unlawful, push + size, v_s, shift))
    yield from (option[2:] for option in sorted(options, key=lambda option: option[:2]))


def variant_of(scene: Scene, intent: Witness, v_s: Floats, shift: float | None) -> Witness:
    """The intent at other speeds [m/s], on its line shifted by `shift` [m], or with None in the start's lane.

    Only s, d and their speeds are changed, since the driver who follows it reads nothing else.
    """
    s = scene.start.s + distances(v_s, scene.dt)
    share = np.minimum((intent.time - intent.time[0]) / _SHIFT_TIME, 1.0)
    blend = share**2 * (3 - 2 * share)
    if shift is None:
        centre = scene.road.lanes.centre[scene.frame.stations(s), scene.start.lane]
        d = intent.d[0] + blend * (centre - intent.d[0])
    else:
        d = np.interp(s, intent.s, intent.d) + blend * shift
    return replace(intent, s=s, d=d, v_s=v_s, v_d=np.append(intent.v_d[0], np.diff(d) / scene.dt))


def profile_key(v_s: Floats) -> bytes:
    """The same for speed profiles that agree to a millimetre per second."""
    return (v_s.round(3) + 0.0).tobytes()


def _speeds(scene: Scene, intent: Witness, licence: Licence) -> Iterator[tuple[float, Floats, bool]]:
    """Each distinct profile, the size of its change, and whether it breaks a rule that the intent keeps."""
    stops, own = stop_lines([scene], scene.steps), np.diff(intent.v_s) / scene.dt
    lines = stops.lines["s"][:, None]
    cap = np.minimum(bend_speeds(scene), posted_speeds(scene)[:, OWN])
    low, high = (scene.ego.a_min, scene.ego.a_max) if licence.bounds is None else licence.bounds.T
    late = np.arange(scene.steps) >= scene.steps // 2
    spans = ((0.9, ~late), (1.0, np.ones_like(late)), (1.1, late))  # how much each counts, and its steps
    kept_stops = stops.active & (intent.s <= lines)
    seen, fastest = set(), ceilings(scene.governor, scene.start.v_s, scene.times)
    for push, (weight, when) in itertools.product((0.0, *_PUSHES), spans):
        if weight * abs(push) > licence.change:
            continue
        unbounded = (
            intent.v_s[0] + np.append(0.0, np.cumsum(np.clip(own + push * when, low, high))) * scene.dt
        )
        v_s = unbounded - np.minimum(np.minimum.accumulate(unbounded), 0.0)  # it stops instead of reversing
        v_s = np.minimum(v_s, fastest)
        if (key := profile_key(v_s)) not in seen:
            seen.add(key)
            s = scene.start.s + distances(v_s, scene.dt)
            speeding = v_s > np.maximum(cap[scene.frame.stations(s)], intent.v_s) + _SPEEDING
            running = kept_stops & (s > lines)
            yield weight * abs(push), v_s, bool(speeding.any() or running.any())
