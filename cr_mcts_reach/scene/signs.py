"""Speed limits, stop lines and traffic lights along the reference path."""

import math
from dataclasses import dataclass

import numpy as np
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork
from commonroad.scenario.traffic_light import TrafficLight

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.frame import SPACING, Frame, wrapped
from cr_mcts_reach.scene.reference import Section

_LIMITS = {"MAX_SPEED", "MAX_SPEED_ZONE_START"}
_STOP_SIGNS = {"STOP", "STOP_4_WAY"}
_TURNING = 0.5  # [rad]
_LIGHT_REACH = 10.0  # [m] from a light that no lanelet refers to, to the end of the lane that it governs


@dataclass(frozen=True)
class Stop:
    """A line to stop at: once if it has no lights, else whenever they say so."""

    s: float
    lights: tuple[TrafficLight, ...]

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


def speed_limits(network: LaneletNetwork, frame: Frame, sections: list[Section], bounds: Floats) -> Floats:
    """[stations] in m/s, infinite where there is none. A limit holds until the next sign."""
    limits = np.full(len(frame.table), np.inf)
    for section, begin in zip(sections, bounds, strict=False):
        elements = _sign_elements(network, section.lanelet.traffic_signs)
        posted = [_speed(values) for name, values in elements if name in _LIMITS]
        if posted or any(name.endswith("_END") and "SPEED" in name for name, _ in elements):
            limits[math.ceil(begin / SPACING) :] = min(posted, default=np.inf)
    return limits


def stops(network: LaneletNetwork, frame: Frame, sections: list[Section], bounds: Floats) -> tuple[Stop, ...]:
    found = []
    loose = _unreferenced_lights(network)
    for index, section in enumerate(sections):
        lanelet, line, end = section.lanelet, section.lanelet.stop_line, float(bounds[index + 1])
        if section.backwards:
            continue
        ids = set(lanelet.traffic_lights) | set(getattr(line, "traffic_light_ref", None) or ())
        lights = [network.find_traffic_light_by_id(light_id) for light_id in sorted(ids)]
        lights += [light for light, governed in loose if lanelet.lanelet_id in governed]
        change = wrapped(float(frame.heading(bounds[min(index + 2, len(sections))]) - frame.heading(end)))
        working = tuple(light for light in lights if _governs(light, change))
        if line is not None and line.start is not None and line.end is not None:
            middle = (np.asarray(line.start[:2]) + np.asarray(line.end[:2])) / 2
            end = float(frame.to_curvilinear(middle, (bounds[index], end))[0, 0])
        if working or _demands_stop(network, lanelet, bool(lights)):
            found.append(Stop(end, working))
    return tuple(found)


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


def _governs(light: TrafficLight | None, heading_change: float) -> bool:
    cycle = getattr(light, "traffic_light_cycle", None)
    if light is None or not light.active or cycle is None or not cycle.cycle_elements:
        return False
    way = "left" if heading_change > _TURNING else "right" if heading_change < -_TURNING else "straight"
    directions = light.direction.value.lower()
    return sum(element.duration for element in cycle.cycle_elements) > 0 and (
        directions == "all" or way in directions
    )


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
