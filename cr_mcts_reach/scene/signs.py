"""Speed limits, stop lines and traffic lights along the reference path."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork
from commonroad.scenario.traffic_light import TrafficLight

from cr_mcts_reach.arrays import Floats, Ints
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.frame import SPACING, Frame, wrapped
from cr_mcts_reach.scene.lanes import FORWARD, OWN, Lanes
from cr_mcts_reach.scene.reference import Section

_LIMITS = {"MAX_SPEED", "MAX_SPEED_ZONE_START"}
_STOP_SIGNS = {"STOP", "STOP_4_WAY"}
_JUNCTION = 20.0  # [m] after a side lane's stop, over which the path shows where it turns
_TURNING = 0.5  # [rad]
_LIGHT_REACH = 10.0  # [m] from a light that no lanelet refers to, to the end of the lane that it governs


@dataclass(frozen=True)
class Stop:
    """A line to stop at: once if it has no lights, else whenever they say so."""

    s: float
    lights: tuple[TrafficLight, ...]
    column: int = OWN  # of the lane that it belongs to

    def signal(self, time_step: int) -> str:
        """ "red", "yellow" or "green". Of several lights for one direction the most permissive counts."""
        states = {light.get_state_at_time_step(time_step).value for light in self.lights}
        if states - {"red", "redYellow", "yellow"}:
            return "green"
        return "yellow" if "yellow" in states else "red"


def _sign_elements(network: LaneletNetwork, ids: set[int]) -> list[tuple[str, list[str]]]:
    signs = (network.find_traffic_sign_by_id(sign_id) for sign_id in sorted(ids))
    return [
        (element.traffic_sign_element_id.name, element.additional_values)
        for sign in signs
        if sign is not None
        for element in sign.traffic_sign_elements
    ]


def _speed(values: list[str]) -> float:
    try:
        speed = float(values[0])
    except (IndexError, ValueError):
        return math.inf
    return speed if speed > 0 else math.inf


def _posted(network: LaneletNetwork, lanelet: Lanelet) -> list[float]:
    return [
        _speed(values) for name, values in _sign_elements(network, lanelet.traffic_signs) if name in _LIMITS
    ]


def _side_lanelets(network: LaneletNetwork, lanes: Lanes) -> Iterator[tuple[Lanelet, int, Ints]]:
    """Each lanelet beside the path that runs its way, with its column and stations."""
    for column in set(np.flatnonzero((lanes.direction == FORWARD).any(axis=0)).tolist()) - {OWN}:
        ids = np.where(lanes.direction[:, column] == FORWARD, lanes.lanelet[:, column], -1)
        for lanelet in net.existing(network, np.unique(ids[ids >= 0]).tolist()):
            yield lanelet, column, np.flatnonzero(ids == lanelet.lanelet_id)


def lane_limits(network: LaneletNetwork, lanes: Lanes) -> Floats:
    """[stations, COLUMNS] the speed limit that a side lane's own lanelet has, else infinity."""
    limits = np.full(lanes.direction.shape, np.inf)
    for lanelet, column, stations in _side_lanelets(network, lanes):
        limits[stations, column] = min(_posted(network, lanelet), default=np.inf)
    return limits


def side_stops(network: LaneletNetwork, frame: Frame, lanes: Lanes) -> tuple[Stop, ...]:
    """Those of the lanes beside the path, for an ego that goes where the path does."""
    found = []
    for lanelet, column, stations in _side_lanelets(network, lanes):
        begin, end = SPACING * stations[0], SPACING * (stations[-1] + 1)
        if lanelet.traffic_lights or lanelet.stop_line or lanelet.traffic_signs:
            stop = _stop_on(network, frame, lanelet, [], (begin, end, end + _JUNCTION))
            found += [replace(stop, column=column)] if stop else []
    return tuple(found)


def speed_limits(network: LaneletNetwork, frame: Frame, sections: list[Section], bounds: Floats) -> Floats:
    """[stations] in m/s, infinite where there is none. A limit holds until the next sign."""
    limits = np.full(len(frame.table), np.inf)
    for section, begin in zip(sections, bounds, strict=False):
        elements = _sign_elements(network, section.lanelet.traffic_signs)
        posted = _posted(network, section.lanelet)
        if posted or any(name.endswith("_END") and "SPEED" in name for name, _ in elements):
            limits[math.ceil(begin / SPACING) :] = min(posted, default=np.inf)
    return limits


def stops(network: LaneletNetwork, frame: Frame, sections: list[Section], bounds: Floats) -> tuple[Stop, ...]:
    loose, found = _unreferenced_lights(network), []
    for index, section in enumerate(sections):
        lights = [light for light, governed in loose if section.lanelet.lanelet_id in governed]
        begin, end, beyond = bounds[[index, index + 1, min(index + 2, len(sections))]].tolist()
        if not section.backwards:
            found.append(_stop_on(network, frame, section.lanelet, lights, (begin, end, beyond)))
    return tuple(filter(None, found))


def _stop_on(
    network: LaneletNetwork,
    frame: Frame,
    lanelet: Lanelet,
    more_lights: list[TrafficLight],
    places: tuple[float, float, float],
) -> Stop | None:
    """`places` are the s of the lanelet's beginning and end, and of the junction's far side."""
    (begin, end, beyond), line = places, lanelet.stop_line
    ids = set(lanelet.traffic_lights) | set(getattr(line, "traffic_light_ref", None) or ())
    lights = [*(network.find_traffic_light_by_id(light_id) for light_id in sorted(ids)), *more_lights]
    change = wrapped(float(frame.heading(beyond) - frame.heading(end)))
    working = tuple(light for light in lights if _governs(light, change))
    if line is not None and line.start is not None and line.end is not None:
        middle = (np.asarray(line.start[:2]) + np.asarray(line.end[:2])) / 2
        end = float(frame.to_curvilinear(middle, (begin, end))[0, 0])
    return Stop(end, working) if working or _demands_stop(network, lanelet, bool(lights)) else None


def _demands_stop(network: LaneletNetwork, lanelet: Lanelet, has_lights: bool) -> bool:
    """A stop sign does, and so does a stop line that no light and no other priority sign explains."""
    line = lanelet.stop_line
    at_line = set(getattr(line, "traffic_sign_ref", None) or ())
    names = {name for name, _ in _sign_elements(network, at_line | set(lanelet.traffic_signs))}
    if names & _STOP_SIGNS:
        return True
    if line is None or has_lights or "dashed" in getattr(line.line_marking, "value", ""):
        return False
    return not any(word in name for name in names for word in ("YIELD", "PRIORITY", "RIGHT_"))


def is_working(light: TrafficLight) -> bool:
    cycle = getattr(light.traffic_light_cycle, "cycle_elements", None) or ()
    return bool(light.active) and sum(element.duration for element in cycle) > 0


def _governs(light: TrafficLight | None, heading_change: float) -> bool:
    if light is None or not is_working(light):
        return False
    way = "left" if heading_change > _TURNING else "right" if heading_change < -_TURNING else "straight"
    directions = light.direction.value.lower()
    return directions == "all" or way in directions


def _unreferenced_lights(network: LaneletNetwork) -> list[tuple[TrafficLight, set[int]]]:
    """Each such light with the lanelets that end nearest to it."""
    if not network.traffic_lights:
        return []
    lanelets = network.lanelets
    referenced = {light_id for lanelet in lanelets for light_id in lanelet.traffic_lights}
    for lanelet in lanelets:
        referenced |= set(getattr(lanelet.stop_line, "traffic_light_ref", None) or ())
    ends = np.array([net.centre_line(lanelet)[-1] for lanelet in lanelets])
    found = []
    for light in network.traffic_lights:
        if light.traffic_light_id not in referenced and light.position is not None:
            distances = np.hypot(*(ends - light.position[:2]).T)
            if distances.min() <= _LIGHT_REACH:
                found.append((light, set(net.abreast(network, lanelets[int(distances.argmin())]))))
    return found
