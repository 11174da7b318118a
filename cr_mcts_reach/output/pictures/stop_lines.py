"""Stop lines, in the colour of the light that governs them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.output.pictures import style
from cr_mcts_reach.output.pictures.marks import Mark
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.frame import nearest_on, wrapped
from cr_mcts_reach.scene.lights import Signal, lights_by_lanelet, signals
from cr_mcts_reach.scene.stops import is_controlled, stop_rule
from cr_mcts_reach.scene.turns import Turn, Turns, turn_by_heading

_LIT = {Signal.RED: style.RED_LIGHT, Signal.YELLOW: style.YELLOW_LIGHT, Signal.GREEN: style.GREEN_LIGHT}


class StopLine(NamedTuple):
    """A line across a lane. Where the turns from a lane have lights of their own, each gets a part of it."""

    shape: shapely.LineString
    lights: tuple[Any, ...]
    halt: bool  # while no light is lit, cars must stop here
    is_painted: bool
    is_for_ego: bool  # it lies across the ego's way

    def look_at(self, scenario_step: int) -> style.Look | None:
        """None if there is nothing to see."""
        signal = Signal(signals(self.lights, np.array([scenario_step]))[0])
        unlit = style.STOP_LINE if self.halt else style.WAITING_LINE if self.is_painted else None
        return _LIT.get(signal, unlit)


def stop_lines_of(network: Any, route: Sequence[int], way: shapely.Geometry) -> list[StopLine]:
    """All lines of the map. On and beside the `route`, which `way` follows, they show the ego's own light."""
    lights, turns = lights_by_lanelet(network), Turns(network)
    wanted = _turns_along(network, turns, net.existing(network, list(route)))
    found = []
    for lanelet in network.lanelets:
        key = lanelet.lanelet_id
        if not is_controlled(lanelet, lights):
            continue
        possible = turns.open_to(lanelet) or set(Turn)
        taken = [wanted[key]] if wanted.get(key) in possible else [turn for turn in Turn if turn in possible]
        rules = [stop_rule(network, lanelet, lights.get(key, []), turn) for turn in taken]
        left, right = _ends(lanelet)
        is_for_ego = key in wanted and way.intersects(shapely.LineString([left, right]))
        points = np.linspace(left, right, len(rules) + 1)
        for i, (working, halt) in enumerate(rules):
            if working or halt or lanelet.stop_line:
                part = shapely.LineString(points[i : i + 2])
                found.append(StopLine(part, working, halt, bool(lanelet.stop_line), is_for_ego))
    return found


def stop_marks(lines: Sequence[StopLine], scenario_step: int) -> list[Mark]:
    """The lines at one step. The ego's also say in words what they show."""
    return [
        Mark(look, line.shape, look.name if line.is_for_ego else "")
        for line in lines
        if (look := line.look_at(scenario_step)) is not None
    ]


def _turns_along(network: Any, turns: Turns, route: list[Any]) -> dict[int, Turn]:
    """The turn that the route takes after each of its lanelets, and after those beside them."""
    wanted: dict[int, Turn] = {}
    for i, lanelet in enumerate(route):
        abreast = net.abreast(network, lanelet)
        ahead = [later for later in route[i + 1 :] if later.lanelet_id not in abreast]
        change = wrapped(_last_heading(ahead[0]) - _last_heading(lanelet)) if ahead else 0.0
        wanted |= dict.fromkeys(abreast, turns.along([lanelet, *ahead]) or turn_by_heading(change))
    return wanted


def _last_heading(lanelet: Any) -> float:
    centre = net.centre_line(lanelet)
    return nearest_on(centre, centre[-1])[2]


def _ends(lanelet: Any) -> tuple[Floats, Floats]:
    """The left and the right end of its stop line, or else of the lanelet."""
    left, right, line = lanelet.left_vertices[-1, :2], lanelet.right_vertices[-1, :2], lanelet.stop_line
    if line is None or line.start is None or line.end is None:
        return left, right
    first, second = np.asarray(line.start[:2], float), np.asarray(line.end[:2], float)
    return (first, second) if (second - first) @ (right - left) >= 0 else (second, first)
