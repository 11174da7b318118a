"""Ending another tool's corridor in the goal, as `solve` ends its own."""

from dataclasses import replace

import numpy as np
import shapely

import cr_mcts_reach as crm
from benchmarks.stock_corridor import NoCorridor
from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.config import MAX_SPEED
from cr_mcts_reach.reach.pruning import bounds_of, within
from cr_mcts_reach.result import V_D_MIN, V_S_MIN, Step
from cr_mcts_reach.scene.goal import goal_region
from cr_mcts_reach.solving.tube import goal_window

_ANY_SPEED = (0.0, MAX_SPEED, -MAX_SPEED, MAX_SPEED)
_DEPTHS = (0.3, 0.1, 0.04)  # [m] inside the goal's outline, the most that the corridor reaches


def ending_in_goal(corridor: crm.Corridor, scene: crm.Scene, end: Floats) -> crm.Corridor:
    """The part that leads into the goal without reversing. Raises NoCorridor if there is none.

    The last step is cut to a window in the goal, grown from its point that is nearest to the position `end`.
    """
    last, boxes = corridor.steps[-1], [step.boxes for step in corridor.steps]
    windows = bounds_of(boxes)
    windows[:, V_S_MIN] = 0.0
    in_its_frame = replace(scene, road=replace(scene.road, frame=last.frame))
    windows[-1] = goal_window(in_its_frame, windows[-1], *_anchor(last, goal_region(scene.problem), end))
    windows[-1, V_D_MIN:].sort()  # over a wide range of speeds, the goal's angles give bounds that cross
    kept = within(boxes, windows, scene.dt)
    if not all(map(len, kept)):
        raise NoCorridor("nothing leads into the goal")
    # Stock's speeds ignore how a curve stretches s, so a car could not even start within them.
    for part in kept[:-1]:
        part[:, V_S_MIN:] = _ANY_SPEED
    steps = tuple(replace(step, boxes=part) for step, part in zip(corridor.steps, kept, strict=True))
    return replace(corridor, steps=steps)


def _anchor(last: Step, goal: shapely.Geometry | None, end: Floats) -> Floats:
    covered = shapely.union_all([shapely.Polygon(outline) for outline in last.polygons])
    if goal is not None:
        overlaps = (covered.intersection(goal.buffer(-depth)) for depth in _DEPTHS)
        covered = next(filter(None, overlaps), None)
    if not covered:
        raise NoCorridor("nothing leads into the goal")
    nearest = shapely.get_coordinates(shapely.shortest_line(covered, shapely.Point(end)))[0]
    return np.asarray(last.frame.to_curvilinear(nearest, last.region.bounds[::2])[0])
