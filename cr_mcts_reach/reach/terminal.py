"""Corridors cut down to what leads into a region."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from commonroad.geometry.shape import Shape

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.reach.pruning import bounds_of, holds, within
from cr_mcts_reach.result import D_MAX, D_MIN, S_MAX, S_MIN, CorridorData, Step
from cr_mcts_reach.scene.frame import SPACING
from cr_mcts_reach.scene.shapes import geometry


def region_of(shape: Any) -> shapely.Geometry:
    """A valid geometry from a CommonRoad shape, a shapely geometry or [n, 2] vertices."""
    try:
        if not isinstance(shape, shapely.Geometry):
            shape = geometry(shape) if isinstance(shape, Shape) else shapely.Polygon(np.asarray(shape, float))
        if 0 < (region := shapely.make_valid(shape)).area < math.inf:
            return region
    except (TypeError, ValueError, shapely.errors.ShapelyError):
        pass
    raise InputError(
        "a terminal shape needs an area: a CommonRoad shape, a shapely polygon or 3 or more (x, y)"
    )


def restricted(corridor: CorridorData, region: shapely.Geometry, steps: list[int]) -> CorridorData | None:
    """The part of a corridor that passes through the region, or None.

    It is cut to the region at the one of `steps` where they overlap most. The other steps keep what leads to
    that cut or follows from it.
    """
    overlaps = {
        k: sum(shapely.Polygon(part).intersection(region).area for part in corridor.steps[k].polygons)
        for k in steps
    }
    k = max(overlaps, key=lambda step: (overlaps[step], step), default=None)
    if k is None or overlaps[k] == 0:
        return None
    boxes = [step.boxes for step in corridor.steps]
    windows, boxes[k] = bounds_of(boxes), _cut(corridor.steps[k], region)
    kept = within(boxes, windows, corridor.steps[1].time - corridor.steps[0].time)
    if not all(map(len, kept)):
        return None
    witness = corridor.witness
    if witness is not None and not all(map(holds, kept, np.column_stack([witness.s, witness.d]))):
        witness = None
    parts = tuple(replace(step, boxes=part) for step, part in zip(corridor.steps, kept, strict=True))
    return replace(corridor, steps=parts, witness=witness)


def _cut(step: Step, region: shapely.Geometry) -> Floats:
    """[n, 8] the step's boxes within the region, in slices along s, which follow a slanted edge closely."""
    frame, kept = step.frame, []
    for box in step.boxes:
        edges = np.linspace(box[S_MIN], box[S_MAX], math.ceil((box[S_MAX] - box[S_MIN]) / SPACING) + 1)
        for low, high in itertools.pairwise(edges):
            corners = frame.to_cartesian([low, high, high, low], box[[D_MIN, D_MIN, D_MAX, D_MAX]])
            inside = shapely.make_valid(shapely.Polygon(corners)).intersection(region)
            if inside.area > 0:
                points = frame.to_curvilinear(shapely.get_coordinates(inside), (low, high))
                s, d = np.clip(points, (low, box[D_MIN]), (high, box[D_MAX])).T
                kept.append([s.min(), s.max(), d.min(), d.max(), *box[4:]])
    return np.array(kept).reshape(-1, 8)
