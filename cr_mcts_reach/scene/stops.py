"""The lines at which lights, signs, markings and closed lanelets make the ego stop."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork
from commonroad.scenario.traffic_light import TrafficLight

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.access import closure
from cr_mcts_reach.scene.frame import SPACING, Frame, wrapped
from cr_mcts_reach.scene.lanes import OWN, Lanes, side_lanelets
from cr_mcts_reach.scene.lights import governs, is_working, lights_by_lanelet
from cr_mcts_reach.scene.reference import Section
from cr_mcts_reach.scene.sign_table import Meaning
from cr_mcts_reach.scene.signs import signs_on
from cr_mcts_reach.scene.turns import Turn, Turns, turn_by_heading

AT_THE_LINE = 3.0  # [m] from the ego's front, within which standing counts as the stop that a sign demands
AT_REST = 0.1  # [m/s]
_JUNCTION = 20.0  # [m] after a side lane's stop, over which the path shows where it turns
_WAITING_LINES = {"dashed", "broad_dashed", "dashed_dashed"}


@dataclass(frozen=True)
class Stop:
    """A line that the ego's front must not cross while it binds."""

    s: float  # [m]
    lanelet: int  # id; unlike s, it outlasts a new frame
    lights: tuple[TrafficLight, ...] = ()  # those that govern the ego's turn
    halt: bool = False  # while no light is lit, the ego must come to rest here once
    closed: bool = False  # it always binds, as cars may not go on
    column: int = OWN  # of the lane that it belongs to


def stops_along(
    network: LaneletNetwork, frame: Frame, sections: list[Section], bounds: Floats, lanes: Lanes
) -> tuple[tuple[Stop, ...], tuple[Stop, ...]]:
    """The stop lines and lights of the path, and those of the lanes beside it.

    `bounds` [len(sections) + 1] is the s at which each section begins and the last one ends.
    """
    lights, turns = lights_by_lanelet(network), Turns(network)

    def path_turn(index: int, end: float, beyond: float) -> Turn:
        ahead = [sections[index].lanelet, *(section.entry for section in sections[index + 1 :])]
        change = wrapped(float(frame.heading(beyond) - frame.heading(end)))
        return turns.along(ahead) or turn_by_heading(change)

    own, beside = [], []
    for index, section in enumerate(sections):
        if is_controlled(section.lanelet, lights) and not section.backwards:
            begin, end, beyond = bounds[[index, index + 1, min(index + 2, len(sections))]].tolist()
            shown, turn = lights.get(section.lanelet.lanelet_id, []), path_turn(index, end, beyond)
            own.append(_stop_on(network, frame, section.lanelet, (begin, end), shown, turn))
    for lanelet, column, stations in side_lanelets(network, lanes):
        if is_controlled(lanelet, lights):
            begin, end = SPACING * float(stations[0]), SPACING * float(stations[-1] + 1)
            index = int(np.searchsorted(bounds[1:-1], end - SPACING, side="right"))
            wanted, possible = path_turn(index, end, end + _JUNCTION), turns.open_to(lanelet)
            # A lane that cannot go where the path does is held by the arrows for its own turns.
            for turn in (
                [wanted] if wanted in possible or not possible else filter(possible.__contains__, Turn)
            ):
                stop = _stop_on(
                    network, frame, lanelet, (begin, end), lights.get(lanelet.lanelet_id, []), turn
                )
                beside.append(stop and replace(stop, column=column))
    return tuple(filter(None, own)), tuple(filter(None, beside))


def closures_along(
    network: LaneletNetwork, sections: list[Section], bounds: Floats, chosen: Collection[int]
) -> tuple[Stop, ...]:
    """Where the path enters a closed lanelet whose id is not `chosen`, or ends at a footway or the like."""
    if sections[0].backwards:
        return ()
    path = [section.lanelet for section in sections]
    closed = [closure(network, lanelet) is not None for lanelet in path]
    found = [
        Stop(float(bounds[index]), path[index].lanelet_id, closed=True)
        for index in range(1, len(path))
        if closed[index] and not closed[index - 1] and path[index].lanelet_id not in chosen
    ]
    if (beyond := net.existing(network, path[-1].successor)) and not net.onward(network, path[-1]):
        found.append(Stop(float(bounds[-1]), beyond[0].lanelet_id, closed=True))
    return tuple(found)


def _stop_on(
    network: LaneletNetwork,
    frame: Frame,
    lanelet: Lanelet,
    span: tuple[float, float],
    lights: list[TrafficLight],
    turn: Turn,
) -> Stop | None:
    """`span` is the s of the lanelet's beginning and end."""
    line, s = lanelet.stop_line, span[1]
    if line is not None and line.start is not None and line.end is not None:
        middle = (np.asarray(line.start[:2]) + np.asarray(line.end[:2])) / 2
        s = float(frame.to_curvilinear(middle, span)[0, 0])
    working, halt = stop_rule(network, lanelet, lights, turn)
    return Stop(s, lanelet.lanelet_id, working, halt) if working or halt else None


def is_controlled(lanelet: Lanelet, lit: Collection[int]) -> bool:
    """Whether a car may have to stop at its end. `lit` holds the ids of the lanelets that have lights."""
    return bool(lanelet.lanelet_id in lit or lanelet.stop_line or lanelet.traffic_signs)


def stop_rule(
    network: LaneletNetwork, lanelet: Lanelet, lights: list[TrafficLight], turn: Turn
) -> tuple[tuple[TrafficLight, ...], bool]:
    """Those of the lanelet's lights that govern a turn, and whether a car must stop while none is lit."""
    governing = [light for light in lights if governs(light, turn)]
    halt = _demands_halt(network, lanelet, line_is_for_others=bool(lights) and not governing)
    return tuple(filter(is_working, governing)), halt


def _demands_halt(network: LaneletNetwork, lanelet: Lanelet, *, line_is_for_others: bool) -> bool:
    """A stop sign does, and so does a solid stop line that nothing else explains."""
    line, meanings = lanelet.stop_line, {sign.meaning for sign in signs_on(network, lanelet)}
    if Meaning.STOP in meanings:
        return True
    if line is None or line_is_for_others or getattr(line.line_marking, "value", "") in _WAITING_LINES:
        return False
    return not meanings & {Meaning.GIVE_WAY, Meaning.PRIORITY}
