"""The network file that SUMO loads, and the state of its traffic lights at each step."""

from collections import defaultdict
from typing import Any
from xml.etree import ElementTree

import numpy as np
import shapely
from commonroad.scenario.lanelet import LaneletNetwork

from cr_mcts_reach.scene.lanes import BARRED
from cr_mcts_reach.scene.lights import Signal, signals
from cr_mcts_reach.scene.turns import Turn
from cr_mcts_reach.simulation.sumo.layout import TOO_CLOSE, Edge, Lane, edges_of
from cr_mcts_reach.simulation.sumo.rules import Rules

_VISIBILITY = 30.0  # [m] before a junction, from which a driver who gives way sees whether it must
_DIRECTIONS = {Turn.LEFT: "l", Turn.STRAIGHT: "s", Turn.RIGHT: "r"}
_STOPPING = {Signal.RED: "r", Signal.YELLOW: "y"}


class Junction:
    """Its `ways` are the lanes within it, in the order in which SUMO numbers them."""

    def __init__(self, number: int, incoming: list[Lane], rules: Rules) -> None:
        self.name, self.incoming = f"j{number}", incoming
        self.ways = [way for lane in incoming for way in lane.links]
        self.passages = [rules.passage(way) for way in self.ways]
        self.has_lights = any(passage.lights for passage in self.passages)
        lines = np.array([shapely.LineString(way.points) for way in self.ways], object)
        sources = np.array([incoming.index(way.source) for way in self.ways if way.source])
        self.foes = shapely.dwithin(lines[:, None], lines, TOO_CLOSE) & (sources[:, None] != sources)
        # One order for all ways, so that no circle of drivers waits for each other.
        places = np.argsort(sorted(range(len(lines)), key=lambda i: self.passages[i].rank))
        self.gives_way = self.foes & (places[:, None] > places)

    def unlit_state(self, i: int) -> str:
        return "s" if self.passages[i].halts else "m" if self.gives_way[i].any() else "M"

    def state_at(self, step: int) -> str:
        """A letter for each way, at this step of the scenario."""
        letters = []
        for i, passage in enumerate(self.passages):
            signal = Signal(int(signals(passage.lights, np.array([step]))[0]))
            free = "s" if passage.halts and signal is Signal.DARK else "g" if self.gives_way[i].any() else "G"
            letters.append(_STOPPING.get(signal, free))
        return "".join(letters)


class Network:
    """A lanelet map for SUMO."""

    def __init__(self, lanelets: LaneletNetwork) -> None:
        self.edges, self.rules = edges_of(lanelets), Rules(lanelets)
        self.lanes = [lane for edge in self.edges for lane in edge.lanes]
        self.lines = shapely.STRtree([shapely.LineString(lane.points) for lane in self.lanes])
        incoming: dict[int, list[Lane]] = defaultdict(list)
        for edge in self.edges:
            incoming[edge.begin] += []
            incoming[edge.end] += [] if edge.is_internal else edge.lanes
        self.junctions = [Junction(number, lanes, self.rules) for number, lanes in incoming.items()]

    def as_xml(self) -> str:
        root = ElementTree.Element("net", version="1.20")
        for edge in sorted(self.edges, key=lambda edge: not edge.is_internal):
            self._add_edge(root, edge)
        for junction in self.junctions:
            if junction.has_lights:
                program = add_element(root, "tlLogic", id=junction.name, type="static", programID=0, offset=0)
                add_element(program, "phase", duration=1e6, state=junction.state_at(0))
        for junction in self.junctions:
            _add_junction(root, junction)
        for junction in self.junctions:
            _add_connections(root, junction)
        return ElementTree.tostring(root, encoding="unicode")

    def _add_edge(self, root: ElementTree.Element, edge: Edge) -> None:
        ends = (
            {"function": "internal"} if edge.is_internal else {"from": f"j{edge.begin}", "to": f"j{edge.end}"}
        )
        element, length = add_element(root, "edge", id=edge.name, **ends), edge.length
        for lane in edge.lanes:
            lanelet = lane.lanelets[0]
            markings = {
                "changeLeft": lanelet.line_marking_left_vertices,
                "changeRight": lanelet.line_marking_right_vertices,
            }
            add_element(
                element,
                "lane",
                id=lane.name,
                index=lane.index,
                speed=self.rules.speed(lane),
                length=length,
                width=max(np.median(np.hypot(*(lanelet.left_vertices - lanelet.right_vertices).T[:2])), 2.0),
                shape=" ".join(f"{x:.3f},{y:.3f}" for x, y in lane.points.tolist()),
                **{key: "emergency" for key, one in markings.items() if getattr(one, "value", "") in BARRED},
            )


def add_element(parent: ElementTree.Element, tag: str, **attributes: Any) -> ElementTree.Element:
    return ElementTree.SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})


def _add_junction(root: ElementTree.Element, junction: Junction) -> None:
    kind = "traffic_light" if junction.has_lights else "priority" if junction.ways else "dead_end"
    x, y = junction.incoming[0].points[-1].tolist() if junction.incoming else (0.0, 0.0)
    incoming, inner = (" ".join(lane.name for lane in lanes) for lanes in (junction.incoming, junction.ways))
    element = add_element(
        root, "junction", id=junction.name, type=kind, x=x, y=y, incLanes=incoming, intLanes=inner
    )
    for i, rows in enumerate(zip(junction.gives_way, junction.foes, strict=True)):
        response, foes = ("".join(map(str, row[::-1].astype(int))) for row in rows)
        add_element(element, "request", index=i, response=response, foes=foes, cont=0)


def _add_connections(root: ElementTree.Element, junction: Junction) -> None:
    def connect(before: Lane, after: Lane, **more: Any) -> None:
        edges = {"from": before.edge.name, "to": after.edge.name}
        add_element(root, "connection", **edges, fromLane=before.index, toLane=after.index, **more)

    for i, (way, passage) in enumerate(zip(junction.ways, junction.passages, strict=True)):
        assert way.source is not None
        target, direction = way.links[0], _DIRECTIONS[passage.turn]
        light = {"tl": junction.name, "linkIndex": i} if junction.has_lights else {}
        state = junction.unlit_state(i)
        connect(way.source, target, via=way.name, dir=direction, state=state, visibility=_VISIBILITY, **light)
        connect(way, target, dir=direction, state="M")
