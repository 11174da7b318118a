"""What a user must be told about the traffic rules along a plan."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Ints
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.planners.common.rules import (
    EVERY_LANE,
    REACTION,
    curve_speeds,
    line_of,
    must_stop,
    posted_speeds,
    stop_lines,
    stops_of,
)
from cr_mcts_reach.result import Caveat
from cr_mcts_reach.scene.frame import CURVATURE, SPACING
from cr_mcts_reach.scene.lanes import ABSENT, OWN, columns_at
from cr_mcts_reach.scene.lights import Signal, signals
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.sign_table import Meaning
from cr_mcts_reach.scene.stops import AT_REST, AT_THE_LINE, Stop

RULE_BROKEN, CURVE_TOO_FAST = "rule_broken", "curve_too_fast"
UNKNOWN_SIGN, SIGN_NOT_OBEYED = "unknown_sign", "sign_not_obeyed"
STARTS_ABOVE_V_MAX = "starts_above_v_max"
_NOTABLE = 0.3  # [m/s] of excess speed
_ROUNDING = 1e-3  # [m/s]
_TOO_FAST = 1.25  # times the lateral limit
_IN_SIGHT = 20.0  # [m] from the plan's end to a stop or sign, for it to be mentioned
_RUNS = "the plan runs a red light or stop line"


class _Course(NamedTuple):
    """Where the witness is in the road's tables, at each of its N + 1 steps."""

    stations: Ints
    columns: Ints


def rule_caveats(scene: Scene, witness: Witness) -> tuple[Caveat, ...]:
    """The rules that the witness breaks, each with the time [s] when it first does, and unheeded signs."""
    course = _course(scene, witness)
    found = (
        *_stops_run(scene, witness, course),
        *_speeding(scene, witness, course),
        *_above_v_max(scene, witness),
        *_fast_curve(scene, witness, course),
        *_forbidden_lanelets(scene, witness, course),
        *_solid_lines(scene, witness, course),
        *_unheeded_signs(scene, witness, course),
    )
    first: dict[str, Caveat] = {}
    for caveat in found:
        first.setdefault(caveat.message, caveat)
    return tuple(first.values())


def rule_notes(scene: Scene, witness: Witness) -> tuple[str, ...]:
    """The lines that the witness waits at or runs, and its excess speed, in words."""
    course = _course(scene, witness)
    notes = [
        *_stops_kept(scene, witness, course),
        *(run.message for run in _stops_run(scene, witness, course)),
    ]
    cap = np.minimum(curve_speeds(scene)[course.stations], posted_speeds(scene)[course])
    if (excess := _avoidable_excess(scene, witness, cap).max()) > _NOTABLE:
        notes.append(f"the plan is up to {excess:.1f} m/s above a speed or curve limit")
    else:
        notes += [caveat.message for caveat in _fast_curve(scene, witness, course)]
    return tuple(dict.fromkeys(notes))


def s_limit(scene: Scene, witness: Witness) -> Floats:
    """[N + 1] the stops that the witness honours, as a bound on s [m] per step."""
    bound, columns = np.full(len(witness.s), np.inf), _course(scene, witness).columns
    for line, active in zip(*stop_lines([scene], scene.steps), strict=True):
        binding = (witness.s <= line.s) & active & (line.column in (EVERY_LANE, columns[-1]))
        bound[binding] = np.minimum(bound[binding], line.s)
    return bound


def _course(scene: Scene, witness: Witness) -> _Course:
    stations = scene.frame.stations(witness.s)
    return _Course(stations, columns_at(scene.road.lanes, stations, witness.d))


def _first(when: Bools) -> int | None:
    step = int(when.argmax())
    return step if when[step] else None


def _stops_within(scene: Scene, farthest: float) -> list[Stop]:
    """Those ahead of the start that the ego's front reaches with its centre at `farthest` [m]."""
    return [stop for stop in stops_of(scene) if scene.start.s < stop.s < farthest + scene.ego.length / 2]


def _stops_kept(scene: Scene, witness: Witness, course: _Course) -> Iterator[str]:
    for stop in _stops_within(scene, witness.s[-1] + _IN_SIGHT):
        if stop.column in (OWN, course.columns[-1]):
            line, active = line_of(scene, stop, scene.steps)
            if witness.s[-1] <= line and active.any():
                what = "a lanelet that is closed to cars" if stop.closed else "a red light or stop line"
                yield f"the plan keeps behind {what}, {line - witness.s[0]:.0f} m ahead"


def _stops_run(scene: Scene, witness: Witness, course: _Course) -> Iterator[Caveat]:
    for stop in _stops_within(scene, witness.s[-1]):
        if stop.closed:
            continue  # named with its lanelet
        painted = stop.s - scene.ego.length / 2
        line, active = line_of(scene, stop, scene.steps)
        k, message = _first(witness.s > line), _RUNS
        if (k is None or not active[k]) and scene.start.s < painted and line != painted:
            # The planner was given no line, or one further on, as the ego cannot stop at this one.
            waits = k is None and bool(active.any())
            k = _first(witness.s > painted)
            active = must_stop(scene, stop, scene.steps, at_yellow=False)
            message = "the plan stops beyond a stop line" if waits else _RUNS
            message += ": the ego starts too fast to stop there"
        if k is None or not active[k] or stop.column not in (OWN, course.columns[k]):
            continue
        stood = (witness.v_s[:k] < AT_REST) & (witness.s[:k] > painted - AT_THE_LINE)
        if not stood.any() or signals(stop.lights, scene.scenario_steps)[k] != Signal.DARK:
            yield Caveat(RULE_BROKEN, message, time=float(witness.time[k]))


def _avoidable_excess(scene: Scene, witness: Witness, cap: Floats) -> Floats:
    """[N + 1] m/s above both the cap and the speed that firm braking from the start leaves."""
    braking = np.maximum(witness.time - (witness.time[0] + REACTION), 0.0)
    return np.asarray(witness.v_s - np.maximum(cap, scene.start.v_s - scene.ego.firm_braking * braking))


def _speeding(scene: Scene, witness: Witness, course: _Course) -> Iterator[Caveat]:
    posted = posted_speeds(scene)[course]
    excess = witness.v_s - posted
    if excess.max() <= _NOTABLE:
        return
    # Speed that the ego starts with is excused, if it is shed promptly and before any lower limit.
    blamed = (_avoidable_excess(scene, witness, posted) > _NOTABLE) | (posted < posted[0])
    blamed[-1] = True
    if (k := _first(blamed & (excess > _NOTABLE))) is not None:
        message = f"the plan is up to {excess[k:].max():.1f} m/s above the speed limit"
        yield Caveat(RULE_BROKEN, message, time=float(witness.time[k]))


def _above_v_max(scene: Scene, witness: Witness) -> Iterator[Caveat]:
    v_max, speeds = scene.governor.v_max, witness.v_s if witness.speed is None else witness.speed
    if speeds[0] > v_max + _ROUNDING:
        k = _first(speeds <= v_max + _ROUNDING)
        outcome = (
            "is still above it at the horizon" if k is None else f"is down to it at {witness.time[k]:g} s"
        )
        message = (
            f"the ego starts at {speeds[0]:.4g} m/s, above its v_max of {v_max:g}; it brakes, and {outcome}"
        )
        yield Caveat(STARTS_ABOVE_V_MAX, message, time=float(witness.time[0]))


def _fast_curve(scene: Scene, witness: Witness, course: _Course) -> Iterator[Caveat]:
    curvature = np.abs(scene.frame.table[course.stations, CURVATURE])
    centripetal = witness.v_s**2 * curvature
    if witness.speed is not None and witness.steering_angle is not None:
        # A car cuts the path's sharpest bends, and its swerves are no curves.
        own = witness.speed**2 * np.abs(np.tan(witness.steering_angle)) / scene.car.wheelbase
        centripetal = np.minimum(centripetal, own)
    if centripetal.max() <= scene.ego.a_curve:
        return
    cap = curve_speeds(scene)[course.stations]
    taken = f"at {centripetal.max():.1f} m/s² laterally"
    if (k := _first(_avoidable_excess(scene, witness, cap) > _NOTABLE)) is not None:
        yield Caveat(CURVE_TOO_FAST, f"the plan takes a curve {taken}", time=float(witness.time[k]))
    elif (k := _first(centripetal > _TOO_FAST * scene.ego.a_curve)) is not None:
        message = f"the ego starts too fast for the curve, and takes it {taken}"
        yield Caveat(CURVE_TOO_FAST, message, time=float(witness.time[k]))


def _forbidden_lanelets(scene: Scene, witness: Witness, course: _Course) -> Iterator[Caveat]:
    if not scene.road.forbidden:
        return
    # One station short of the front, so that waiting right at a lanelet's beginning is not entering it.
    front = scene.frame.stations(witness.s + scene.ego.length / 2 - SPACING)
    under = scene.road.lanes.lanelet[np.array([course.stations, front]), course.columns]
    for lanelet, reason in scene.road.forbidden.items():
        if (k := _first((under == lanelet).any(axis=0))) is not None:
            message = f"the plan drives on lanelet {lanelet}, which {reason}"
            yield Caveat(RULE_BROKEN, message, time=float(witness.time[k]))


def _solid_lines(scene: Scene, witness: Witness, course: _Course) -> Iterator[Caveat]:
    lanes, (stations, columns) = scene.road.lanes, course
    for k in np.flatnonzero(columns[1:] != columns[:-1]) + 1:
        before, after, rows = columns[k - 1], columns[k], stations[k - 1 : k + 1]
        side = 1 if after > before else -1
        for column in range(before, after, side):
            present = (lanes.direction[rows][:, [column, column + side]] != ABSENT).all()
            if present and not (lanes.may_go_left if side > 0 else lanes.may_go_right)[rows, column].any():
                yield Caveat(RULE_BROKEN, "the plan crosses a solid line", time=float(witness.time[k]))


def _unheeded_signs(scene: Scene, witness: Witness, course: _Course) -> Iterator[Caveat]:
    for sign, s, end, column in scene.road.unheeded:
        if s > witness.s[-1] + scene.ego.length / 2 + _IN_SIGHT:
            break
        if end < scene.start.s or (column != OWN and column not in course.columns[witness.s <= end]):
            continue
        k = _first(witness.s + scene.ego.length / 2 >= s)
        time = None if k is None else float(witness.time[k])
        if sign.meaning is Meaning.UNKNOWN:
            message = f"traffic sign {sign.pole} is unknown in this scenario's country, and is ignored"
            yield Caveat(UNKNOWN_SIGN, message, time=time)
        else:
            name = sign.element.name.lower().replace("_", " ")
            message = f"the planner does not act on traffic sign {sign.pole} ({name})"
            yield Caveat(SIGN_NOT_OBEYED, message, time=time)
