"""Reachable sets and corridors, as boxes in the curvilinear frame."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.scene.frame import SPACING, Frame
from cr_mcts_reach.scene.shapes import without_holes

# Columns of Step.boxes
S_MIN, S_MAX, D_MIN, D_MAX, V_S_MIN, V_S_MAX, V_D_MIN, V_D_MAX = range(8)


@dataclass(frozen=True, eq=False)
class Step:
    """A reachable set or a corridor at one time, as a union of boxes.

    Attributes:
        time: scenario time [s].
        boxes: [n, 8] a lower and an upper bound on each of s, d [m], v_s and v_d [m/s] of the ego's centre.
        frame: the curvilinear frame of those coordinates.
    """

    time: float
    boxes: Floats
    frame: Frame = field(repr=False)

    @cached_property
    def region(self) -> shapely.Geometry:
        """The union of the boxes' positions, in (s, d) [m]."""
        return shapely.union_all(shapely.box(*self.boxes[:, [S_MIN, D_MIN, S_MAX, D_MAX]].T))

    @property
    def area(self) -> float:
        """The area of `region` [m²]."""
        return float(self.region.area)

    @cached_property
    def polygons(self) -> list[Floats]:
        """The positions in the scenario's frame, as [n, 2] outlines without holes [m]."""
        dense = shapely.segmentize(without_holes(self.region.simplify(0)), SPACING)
        mapped = shapely.transform(dense, lambda points: self.frame.to_cartesian(*points.T))
        # Far inside a tight curve, the image of a simple outline can cross itself.
        valid = shapely.make_valid(mapped, method="structure", keep_collapsed=False)
        return [np.array(part.exterior.coords[:-1]) for part in shapely.get_parts(valid) if part.area > 0]


@dataclass(frozen=True)
class Maneuver:
    """How the ego relates to one road user who constrains it.

    Attributes:
        obstacle_id: the road user's id.
        vehicle_class: "direct", "indirect", "influence" or "non_influence", as docs/method.md defines them.
        relation: "follow", "lead", "yield", "pass_before" or "overtake", as docs/corridors.md defines them.
    """

    obstacle_id: int
    vehicle_class: str
    relation: str

    def __str__(self) -> str:
        verb = {"yield": "yield to", "pass_before": "pass before"}.get(self.relation, self.relation)
        return f"{verb} {self.obstacle_id}"


class Bounds(NamedTuple):
    """One box per step. All but `time` are [N + 1, 2], a lower and an upper bound.

    Attributes:
        time: [N + 1] scenario times [s].
        s: position along the reference path [m].
        d: position to the left of it [m].
        v_s: speed along the path [m/s].
        v_d: speed across it [m/s].
    """

    time: Floats
    s: Floats
    d: Floats
    v_s: Floats
    v_d: Floats


@dataclass(frozen=True, eq=False, repr=False)
class CorridorData:
    """The fields of a `Corridor`, which describes them."""

    steps: tuple[Step, ...]
    maneuvers: tuple[Maneuver, ...]
    label: str
    witness: Witness | None = None

    def __repr__(self) -> str:
        return f"Corridor({self.label})"
