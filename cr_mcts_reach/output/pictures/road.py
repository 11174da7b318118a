"""The road and the goal as marks."""

from collections.abc import Iterable
from typing import Any

import shapely

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.output.pictures import style
from cr_mcts_reach.output.pictures.marks import Mark, joined, line_through
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.access import closure
from cr_mcts_reach.scene.area import SEAM
from cr_mcts_reach.scene.open_map import added_to


def road_marks(network: Any, area: shapely.Geometry) -> list[Mark]:
    """The lanelets that meet the area."""
    shapely.prepare(area)
    near = [one for one in network.lanelets if area.intersects(one.polygon.shapely_object)]
    assumed = [one for one in near if one.lanelet_id in added_to(network)]
    own = [one for one in near if one.lanelet_id not in added_to(network)]
    roads = [one for one in own if net.is_for_cars(one)]
    surfaces = {
        style.PAVEMENT: roads,
        style.CLOSED: [one for one in roads if closure(network, one) is not None],
        style.NOT_FOR_CARS: [one for one in own if not net.is_for_cars(one)],
        style.BEYOND_MAP: assumed,
    }
    marks = [
        Mark(look, joined((one.polygon.vertices[:, :2] for one in lanelets), SEAM / 2))
        for look, lanelets in surfaces.items()
        if lanelets
    ]
    marks += [Mark(style.KERB, mark.shape) for mark in marks if mark.look is style.PAVEMENT]
    return marks + _markings(network, roads + assumed)


def goal_marks(outlines: Iterable[Floats]) -> list[Mark]:
    """The goal's [n, 2] outlines. The edge lies above the sets, which may cover the rest."""
    region = joined(outlines)
    return [Mark(style.GOAL_REGION, region), Mark(style.GOAL_OUTLINE, region)]


def _markings(network: Any, lanelets: list[Any]) -> list[Mark]:
    """A line between neighbours is drawn once, because the dashes of two would not line up."""
    lines: dict[style.Look, list[shapely.Geometry]] = {}
    between: dict[frozenset[int], tuple[Floats, bool]] = {}
    for lanelet in lanelets:
        for side, bound, marking in (
            (net.LEFT, lanelet.left_vertices, lanelet.line_marking_left_vertices),
            (net.RIGHT, lanelet.right_vertices, lanelet.line_marking_right_vertices),
        ):
            other, _ = net.neighbour(network, lanelet, side)
            if other is None:
                lines.setdefault(style.LANE_EDGE, []).append(line_through(bound[:, :2]))
                continue
            pair = frozenset((lanelet.lanelet_id, other.lanelet_id))
            is_solid = any(word in getattr(marking, "value", "") for word in ("solid", "curb"))
            between[pair] = (bound[:, :2], is_solid or between.get(pair, (bound, False))[1])
    for bound, is_solid in between.values():
        look = style.SOLID_MARKING if is_solid else style.DASHED_MARKING
        lines.setdefault(look, []).append(line_through(bound))
    return [
        Mark(look, shapely.line_merge(shapely.MultiLineString([one for one in parts if not one.is_empty])))
        for look, parts in lines.items()
    ]
