"""Corridors: the parts of a set that show one maneuver each.

A guide trajectory fixes a side for every obstacle at every step. Together the sides make one
obstacle-free window per step, and the corridor is what the set keeps within those windows.
"""

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.plan import Plan
from cr_mcts_reach.reach.clearance import Guide, clear_bands, cut_to
from cr_mcts_reach.reach.forbidden import usable_lanes
from cr_mcts_reach.reach.maneuvers import label_of, maneuvers_of
from cr_mcts_reach.reach.pruning import bounds_of, within
from cr_mcts_reach.result import D_MAX, D_MIN, S_MAX, S_MIN, V_S_MAX, CorridorData, Step
from cr_mcts_reach.scene.footprints import Footprints
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.sides import row_steps, sides_of

_GUIDE_ROOM = 0.02  # [m] that a window always leaves around its guide
_SMALLEST = 0.5  # [m²] an uncovered box of the last step needs this area to get a corridor of its own
_ATTEMPTS = 6  # guides tried, the witness included


def steps_of(scene: Scene, boxes: list[Floats]) -> tuple[Step, ...]:
    """N + 1 arrays of [n, 8] boxes as steps with the scene's times and frame."""
    return tuple(Step(float(time), part, scene.frame) for time, part in zip(scene.times, boxes, strict=True))


def corridors_of(
    scene: Scene, plan: Plan, boxes: list[Floats], classes: dict[int, str], overhanging: int
) -> tuple[CorridorData, ...]:
    """The witness's corridor, then those of other maneuvers by falling area.

    In its first `overhanging` steps, the witness has not yet returned from a start beside the road.
    """
    pieces = scene.traffic.pieces if plan.occupancy is None else plan.occupancy
    angle = scene.frame.angle_to(plan.witness.s, plan.witness.orientation)
    footprints = scene.footprints if plan.occupancy is None else scene.footprints_of(plan.occupancy)
    hull = _within_rules(scene, plan, bounds_of(boxes))
    found: dict[str, CorridorData] = {}
    uncovered, guide = boxes[-1], (plan.witness.s, plan.witness.d)
    for _ in range(_ATTEMPTS):
        windows = _windows(scene, footprints, hull, *guide)
        maneuvers = maneuvers_of(scene, footprints, *guide, classes)
        label = label_of(scene, *guide, maneuvers)
        turned = angle if guide[0] is plan.witness.s else angle * (np.arange(len(angle)) == 0)
        bands = clear_bands(scene, pieces, windows, Guide(*guide, turned, not found), overhanging)
        if all(map(len, bands)) and all(map(len, kept := _kept(boxes, windows, bands, scene.dt))):
            corridor = CorridorData(steps_of(scene, kept), maneuvers, label, None if found else plan.witness)
            found.setdefault(label, corridor)
            uncovered = _outside(uncovered, bounds_of(kept[-1:])[0], scene.ego.width / 2)
        areas = (uncovered[:, S_MAX] - uncovered[:, S_MIN]) * (uncovered[:, D_MAX] - uncovered[:, D_MIN])
        if not found or areas.max(initial=0) < _SMALLEST:
            break
        guide = _guide_to(scene, boxes, uncovered[areas.argmax()])
        uncovered = np.delete(uncovered, areas.argmax(), axis=0)
        if any(scene.hit(k, x, y, heading) is not None for k, x, y, heading in _poses(scene, *guide)):
            guide = (plan.witness.s, plan.witness.d)
    corridors = list(found.values())
    return (*corridors[:1], *sorted(corridors[1:], key=lambda corridor: -corridor.steps[-1].area))


def _kept(boxes: list[Floats], windows: Floats, bands: list[Floats], dt: float) -> list[Floats]:
    """What the set keeps within each step's window and bands."""
    every, starts = np.vstack(bands), np.cumsum([0, *map(len, bands[:-1])])
    windows[:, 0:4:2] = np.minimum.reduceat(every[:, 0::2], starts)
    windows[:, 1:4:2] = np.maximum.reduceat(every[:, 1::2], starts)
    return cut_to(within(boxes, windows, dt), bands)


def _within_rules(scene: Scene, plan: Plan, hull: Floats) -> Floats:
    """Cut the [N + 1, 8] hull to the stops and speed limits, and to where the ego's width is on its lanes.

    A bound that the witness itself breaks is moved out to the witness.
    """
    road, witness, half_width = scene.road, plan.witness, scene.ego.width / 2
    ranges = scene.frame.stations(hull[:, :2])
    rows = slice(ranges.min(), ranges.max() + 1)
    usable, edges = usable_lanes(scene, rows, plan.lanes), road.lanes.edges[rows]
    mildest = np.column_stack(
        [
            np.where(usable, -edges[:, :-1], -np.inf).max(axis=1) - half_width,
            np.where(usable, edges[:, 1:], -np.inf).max(axis=1) - half_width,
            road.speed_limit[rows] if scene.config.rules.speed_limits else np.full(len(edges), np.inf),
        ]
    )
    limits = np.array([mildest[first : last + 1].max(axis=0) for first, last in ranges - rows.start])
    own = np.column_stack([witness.s, -witness.d, witness.d, witness.v_s]) + _GUIDE_ROOM
    columns, signs = [S_MAX, D_MIN, D_MAX, V_S_MAX], np.array([1, -1, 1, 1])
    allowed = np.maximum(np.column_stack([plan.s_limit, limits]), own)
    hull[:, columns] = signs * np.minimum(signs * hull[:, columns], allowed)
    return hull


def _poses(scene: Scene, s: Floats, d: Floats) -> list[tuple[int, float, float, float]]:
    """Step, x, y and heading at every third position, which is enough to tell that a guide hits something."""
    steps = np.arange(len(s) - 1, 0, -3)
    return list(
        zip(
            steps.tolist(),
            *scene.frame.to_cartesian(s[steps], d[steps]).T,
            scene.frame.heading(s[steps]),
            strict=True,
        )
    )


def _windows(scene: Scene, footprints: Footprints, hull: Floats, s: Floats, d: Floats) -> Floats:
    steps, sides = row_steps(footprints), sides_of(footprints, s, d, scene.ego)
    grown = np.column_stack([footprints.boxes[side] for side in ("s_low", "s_high", "d_low", "d_high")])
    grown += np.outer(scene.ego.half_size, [-1, 1]).ravel()
    guide = np.column_stack([s, s, d, d])[steps]
    # Column c is where the window's bound c would have to go to clear the obstacle.
    cuts = grown[:, [S_MAX, S_MIN, D_MAX, D_MIN]]
    clearance = (guide - cuts) * [1, -1, 1, -1]
    cuts = np.where(clearance < _GUIDE_ROOM, guide + _GUIDE_ROOM * np.array([-1, 1, -1, 1]), cuts)
    windows = hull.copy()
    np.maximum.at(windows[:, S_MIN], steps[sides > 0], cuts[sides > 0, S_MIN])
    np.minimum.at(windows[:, S_MAX], steps[sides < 0], cuts[sides < 0, S_MAX])

    def intruding(rows: np.ndarray) -> np.ndarray:
        window = windows[steps[rows]]
        return np.all(
            (grown[rows, 0::2] < window[..., 1:4:2]) & (grown[rows, 1::2] > window[..., 0:4:2]), axis=-1
        )

    beside = np.flatnonzero(sides == 0)
    beside = beside[intruding(beside)]
    for row in beside[np.argsort(clearance[beside].max(axis=1))]:
        if intruding(row):
            window = windows[steps[row], :4]
            extent = np.maximum(np.repeat(window[1::2] - window[0::2], 2), 1e-9)
            loss = np.where(clearance[row] >= 0, np.abs(cuts[row] - window) / extent, np.inf)
            bound = int(loss.argmin() if np.isfinite(loss.min()) else clearance[row].argmax())
            window[bound] = (min if bound % 2 else max)(window[bound], cuts[row, bound])
    return windows


def _outside(boxes: Floats, window: Floats, margin: float) -> Floats:
    """The parts of [n, 8] boxes that lie more than `margin` [m] outside a window."""
    parts = []
    for bound, opposite, sign in (
        (S_MIN, S_MAX, -1),
        (S_MAX, S_MIN, 1),
        (D_MIN, D_MAX, -1),
        (D_MAX, D_MIN, 1),
    ):
        edge = window[bound] + sign * margin
        part, boxes = (
            boxes[sign * (boxes[:, bound] - edge) > 0],
            boxes[sign * (boxes[:, opposite] - edge) < 0],
        )
        part[:, opposite] = sign * np.maximum(sign * part[:, opposite], sign * edge)
        boxes[:, bound] = sign * np.minimum(sign * boxes[:, bound], sign * edge)
        parts.append(part)
    return np.vstack(parts)


def _guide_to(scene: Scene, boxes: list[Floats], final: Floats) -> tuple[Floats, Floats]:
    """Positions within the set that lead smoothly back from the middle of a final box to the start."""
    start, dt = scene.start, scene.dt
    origin, speed = np.array([start.s, start.d]), np.array([start.v_s, start.v_d])
    guide = np.empty((len(boxes), 2))
    guide[-1] = (final[0:4:2] + final[1:4:2]) / 2
    for k in range(len(boxes) - 2, -1, -1):
        # Where one constant acceleration from the start to the next point would be.
        aim = origin + speed * k * dt + (guide[k + 1] - origin - speed * (k + 1) * dt) * (k / (k + 1)) ** 2
        nearest = np.clip(aim, boxes[k][:, 0:4:2], boxes[k][:, 1:4:2])
        guide[k] = nearest[np.argmin(np.sum((nearest - aim) ** 2, axis=1))]
    return guide[:, 0], guide[:, 1]
