"""What a user must be told about a plan that is collision-free all the same."""

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.planners.limits import FIRM_BRAKING, REACTION, Limits
from cr_mcts_reach.scene import footprints as prints
from cr_mcts_reach.scene.footprints import Footprints
from cr_mcts_reach.scene.lanes import COLUMNS, OWN
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.sides import in_line, row_steps

_NOTABLE = 0.3  # [m/s] of excess speed
_TOO_FAST = 1.25  # times the lateral limit
_IN_SIGHT = 20.0  # [m] from the plan's end to a stop, for it to be mentioned
_RUNS = "the plan runs a red light or stop line"


def caveats(scene: Scene, limits: Limits, witness: Witness, footprints: Footprints) -> tuple[str, ...]:
    found = (
        *_stops(scene, limits, witness),
        _speeding(scene, limits, witness),
        _too_late_to_brake(scene, witness, footprints),
    )
    return tuple(dict.fromkeys(filter(None, found)))


def s_limit(scene: Scene, limits: Limits, witness: Witness) -> Floats:
    """The stops that the witness honours, as a bound on s per step."""
    bound, columns = np.full(len(witness.s), np.inf), _columns(scene, witness)
    for line, column, active in zip(limits.stop_s, limits.stop_column, limits.stop_active, strict=True):
        binding = (witness.s <= line) & active & (column in (OWN, columns[-1]))
        bound[binding] = np.minimum(bound[binding], line)
    return bound


def _columns(scene: Scene, witness: Witness) -> Ints:
    edges = scene.road.lanes.edges[scene.frame.stations(witness.s)]
    return np.asarray(np.clip((edges <= witness.d[:, None]).sum(axis=1) - 1, 0, COLUMNS - 1))


def _stops(scene: Scene, limits: Limits, witness: Witness) -> list[str]:
    notes, columns = [], _columns(scene, witness)
    for line, column, active in zip(limits.stop_s, limits.stop_column, limits.stop_active, strict=True):
        beyond = np.flatnonzero(witness.s > line)
        if len(beyond) and active[beyond[0]] and column in (OWN, columns[beyond[0]]):
            notes.append(_RUNS)
        elif not len(beyond) and line - witness.s[-1] < _IN_SIGHT and column in (OWN, columns[-1]):
            notes.append(f"the plan keeps behind a red light or stop line, {line - witness.s[0]:.0f} m ahead")
    for stop in scene.road.stops if scene.config.rules.stops and _RUNS not in notes else ():
        k = int(np.argmax(witness.s > stop.s))
        if k and (not stop.lights or stop.signal(int(scene.scenario_steps[k])) == "red"):
            gap = stop.s - scene.ego.length / 2 - scene.start.s
            if scene.start.v_s**2 > 2 * -scene.ego.a_min * gap > 0:
                notes.append(f"{_RUNS}: the ego starts too fast to stop there")
    return notes


def _speeding(scene: Scene, limits: Limits, witness: Witness) -> str | None:
    elapsed, stations = witness.time - witness.time[0], scene.frame.stations(witness.s)
    unavoidable = scene.start.v_s - FIRM_BRAKING * np.maximum(elapsed - REACTION, 0.0)
    cap = np.minimum(limits.cap[stations], limits.lane_cap[stations, _columns(scene, witness)])
    excess = (witness.v_s - np.maximum(cap, unavoidable)).max()
    if excess > _NOTABLE:
        return f"the plan is up to {excess:.1f} m/s above a speed or curve limit"
    centripetal = np.abs(witness.v_s**2 * scene.frame.curvature(witness.s)).max()
    if centripetal > _TOO_FAST * scene.ego.a_curve:
        return f"the ego starts too fast for the curve, and takes it at {centripetal:.1f} m/s² laterally"
    return None


def _too_late_to_brake(scene: Scene, witness: Witness, footprints: Footprints) -> str | None:
    boxes = footprints.boxes
    gaps = boxes[:, prints.S_LOW] - witness.s[-1] - scene.ego.length / 2
    closing = np.maximum(witness.v_s[-1] - boxes[:, prints.SPEED], 0.0)
    ahead = (row_steps(footprints) == scene.steps) & (boxes[:, prints.S_LOW] > witness.s[-1])
    ahead &= in_line(footprints, witness.d, scene.ego) & (boxes[:, prints.ALIGNMENT] > prints.PARALLEL)
    doomed = np.flatnonzero(ahead & (closing**2 > 2 * -scene.ego.a_min * np.maximum(gaps, 0.1)))
    if len(doomed) == 0:
        return None
    obstacle = scene.traffic.ids[footprints.pieces[doomed[gaps[doomed].argmin()], prints.OWNER]]
    return f"after the horizon, braking alone no longer avoids obstacle {obstacle}; try a longer horizon"
