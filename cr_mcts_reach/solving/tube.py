"""Windows around a long witness, which keep its set to one maneuver and end it in the goal."""

import numpy as np
import shapely
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.planners.common.rules import posted_speeds, stops_of
from cr_mcts_reach.reading.values import value_range
from cr_mcts_reach.result import D_MAX, D_MIN, S_MAX, S_MIN, V_D_MAX, V_D_MIN, V_S_MAX, V_S_MIN
from cr_mcts_reach.scene.frame import SPACING
from cr_mcts_reach.scene.goal import goal_region, goal_states
from cr_mcts_reach.scene.lanes import columns_at
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.stops import AT_REST, AT_THE_LINE

_LEAD_TIME, _LEAD_DISTANCE = 0.7, 6.0  # [s], [m] by which the ego may be ahead of the witness or behind it
_SPEED_RANGE = 3.0  # [m/s] to either side of the witness's
_SPEEDING = 0.5  # [m/s] a witness this far above the limit leaves as much room above itself
_LANE_TIME = 1.5  # [s] by which a lane change may come earlier or later
_ASIDE = 0.3  # [m] that is left to either side of the witness, even beyond its lanes
_ROOM = 0.02  # [m], [m/s] that a window always leaves around the witness
_SPEED_ROOM = 0.02  # of the speed, between that along the path and that of the rear axle
_INSET = 0.03  # [m] from the goal's outline, which for a circle lies a little outside it
_HALVINGS = 6


def tube_around(scene: Scene, witness: Witness) -> Floats:
    """[N + 1, 8] windows that hold the witness. In them, no rule is broken that the witness keeps."""
    tube, lead = np.empty((len(witness.s), 8)), np.maximum(_LEAD_TIME * witness.v_s, _LEAD_DISTANCE)
    tube[:, S_MIN], tube[:, S_MAX] = witness.s - lead, witness.s + lead
    stations, edges = scene.frame.stations(witness.s), scene.road.lanes.edges
    columns = columns_at(scene.road.lanes, stations, witness.d)
    half_width, span = scene.ego.width / 2, 2 * round(_LANE_TIME / scene.dt) + 1
    right = np.minimum(edges[stations, minimum_filter1d(columns, span)] + half_width, witness.d - _ASIDE)
    left = np.maximum(edges[stations, maximum_filter1d(columns, span) + 1] - half_width, witness.d + _ASIDE)
    tube[:, D_MIN], tube[:, D_MAX] = right, left
    tube[:, V_S_MIN], tube[:, V_S_MAX] = witness.v_s - _SPEED_RANGE, witness.v_s + _SPEED_RANGE
    tube[:, V_D_MIN], tube[:, V_D_MAX] = -np.inf, np.inf

    posted = posted_speeds(scene)
    ranges = zip(scene.frame.stations(tube[:, :2]).tolist(), columns.tolist(), strict=True)
    limits = [posted[first : last + 1, column].min() for (first, last), column in ranges]
    speeding = witness.v_s > posted[stations, columns] + _SPEEDING
    tube[:, V_S_MAX] = np.where(speeding, witness.v_s + _SPEEDING, np.minimum(tube[:, V_S_MAX], limits))
    for stop in stops_of(scene):
        gap = stop.s - scene.ego.length / 2 - witness.s
        rests = np.flatnonzero((witness.v_s < AT_REST) & (gap >= 0) & (gap < AT_THE_LINE))
        if stop.halt and len(rests):
            k = rests[witness.v_s[rests].argmin()]
            tube[k, V_S_MAX], tube[k, S_MIN] = 0.0, witness.s[k] + gap[k] - AT_THE_LINE + SPACING
    return holding(tube, np.column_stack([witness.s, witness.d, witness.v_s, witness.v_d]))


def holding(windows: Floats, states: Floats) -> Floats:
    """[..., 8] windows, widened to hold [..., 4] states."""
    low, high = np.minimum(windows[..., 0::2], states - _ROOM), np.maximum(windows[..., 1::2], states + _ROOM)
    return np.stack([low, high], axis=-1).reshape(windows.shape)


def goal_window(scene: Scene, window: Floats, s: float, d: float) -> Floats:
    """[8] a large part of a window, around a point of the goal, in which a car is in the goal."""
    state, window = goal_states(scene.problem)[0], window.copy()
    if (region := goal_region(scene.problem)) is not None:
        window[:4] = _rectangle_in(scene, region, window[:4], np.array([s, s, d, d]))
    if state.has_value("velocity"):
        low, high = np.array(value_range(state.velocity)) / scene.frame.stretch(s, d)
        room = min(_SPEED_ROOM * high, (high - low) / 4)
        window[V_S_MIN] = max(window[V_S_MIN], low + room if low > 0 else -np.inf)
        window[V_S_MAX] = min(window[V_S_MAX], high - room)
    angles = np.clip(goal_angles(scene, s), -1.0, 1.0)
    if state.has_value("orientation"):
        across = np.outer(window[V_S_MIN : V_S_MAX + 1].clip(0.0), np.tan(angles))
        window[V_D_MIN], window[V_D_MAX] = across[:, 0].max(), across[:, 1].min()
    return window


def goal_angles(scene: Scene, s: float) -> tuple[float, float]:
    """The least and the most angle [rad] of the body to the path at s [m] that the goal takes."""
    state = goal_states(scene.problem)[0]
    if not state.has_value("orientation"):
        return -np.pi, np.pi
    low, high = value_range(state.orientation)
    middle = float(scene.frame.angle_to(s, (low + high) / 2))
    return middle - (high - low) / 2, middle + (high - low) / 2


def _rectangle_in(scene: Scene, region: shapely.Geometry, most: Floats, point: Floats) -> Floats:
    """(s_min, s_max, d_min, d_max) between a point and the `most`. All sides grow, and then one at a time."""
    inner = region.buffer(-_INSET)
    shapely.prepare(inner)

    def fits(box: Floats) -> bool:
        s = np.linspace(box[S_MIN], box[S_MAX], 2 + int((box[S_MAX] - box[S_MIN]) / SPACING))
        outline = scene.frame.to_cartesian(np.append(s, s[::-1]), np.repeat(box[D_MIN:], len(s)))
        return bool(inner.contains(shapely.polygons(outline)))

    box = point
    for sides in (np.ones(4), *np.eye(4)):
        step = (most - box) * sides
        for share in 0.5 ** np.arange(_HALVINGS + 1):
            if fits(larger := box + share * step):
                box = larger
                if share == 1:
                    break
    return box
