"""Traffic lights: which ones govern a lane, and what they show."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork
from commonroad.scenario.traffic_light import TrafficLight, TrafficLightDirection, TrafficLightState

from cr_mcts_reach.arrays import Ints
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.turns import Turn

_LIGHT_REACH = 10.0  # [m] from a light that no lanelet refers to, to the end of the lane that it governs


class Signal(IntEnum):
    """In rising order of precedence among lights of one kind."""

    DARK = 0
    RED = 1
    YELLOW = 2
    GREEN = 3


_SIGNALS = {
    TrafficLightState.INACTIVE: Signal.DARK,
    TrafficLightState.RED: Signal.RED,
    TrafficLightState.RED_YELLOW: Signal.RED,
    TrafficLightState.YELLOW: Signal.YELLOW,
    TrafficLightState.GREEN: Signal.GREEN,
}
_ARROWS = {
    TrafficLightDirection.LEFT: {Turn.LEFT},
    TrafficLightDirection.STRAIGHT: {Turn.STRAIGHT},
    TrafficLightDirection.RIGHT: {Turn.RIGHT},
    TrafficLightDirection.LEFT_STRAIGHT: {Turn.LEFT, Turn.STRAIGHT},
    TrafficLightDirection.STRAIGHT_RIGHT: {Turn.STRAIGHT, Turn.RIGHT},
    TrafficLightDirection.LEFT_RIGHT: {Turn.LEFT, Turn.RIGHT},
}


def is_working(light: TrafficLight) -> bool:
    """Whether it is switched on and has a cycle, which may still have dark phases."""
    cycle = getattr(light.traffic_light_cycle, "cycle_elements", None) or ()
    return bool(light.active) and sum(element.duration for element in cycle) > 0


def is_always_lit(light: TrafficLight) -> bool:
    """Whether it works and has no dark phase."""
    return is_working(light) and all(
        element.state is not TrafficLightState.INACTIVE
        for element in light.traffic_light_cycle.cycle_elements
    )


def governs(light: TrafficLight, turn: Turn) -> bool:
    """Whether the light applies to a turn: it is round, or has an arrow for that turn."""
    return light.direction not in _ARROWS or turn in _ARROWS[light.direction]


def signals(lights: Sequence[TrafficLight], time_steps: Ints) -> Ints:
    """[n] the Signal that the lights for one turn give together at [n] steps of the scenario.

    A lit arrow overrides a round light. Among lit lights of one kind, the most permissive counts.
    """
    by_round, by_arrow = np.zeros((2, len(time_steps)), np.int64)
    for light in filter(is_working, lights):
        cycle = light.traffic_light_cycle
        ends = np.cumsum([element.duration for element in cycle.cycle_elements])
        phases = np.searchsorted(ends, (time_steps - cycle.time_offset) % ends[-1], side="right")
        shown = np.array([_SIGNALS[element.state].value for element in cycle.cycle_elements])[phases]
        so_far = by_arrow if light.direction in _ARROWS else by_round
        np.maximum(so_far, shown, out=so_far)
    return np.where(by_arrow != Signal.DARK.value, by_arrow, by_round)


def lights_by_lanelet(network: LaneletNetwork) -> dict[int, list[TrafficLight]]:
    """Each lanelet's lights. One that no lanelet refers to goes to the lanes that end nearest to it."""
    if not network.traffic_lights:
        return {}
    lights = {light.traffic_light_id: light for light in network.traffic_lights}
    ids = {lanelet.lanelet_id: _referred_to(lanelet) & lights.keys() for lanelet in network.lanelets}
    loose = lights.keys() - set().union(*ids.values())
    roads = [lanelet for lanelet in network.lanelets if net.is_for_cars(lanelet)] if loose else []
    ends = np.array([net.centre_line(lanelet)[-1] for lanelet in roads])
    for light_id in loose:
        if not roads or lights[light_id].position is None:
            continue
        distances = np.hypot(*(ends - lights[light_id].position[:2]).T)
        if distances.min() <= _LIGHT_REACH:
            for lanelet_id in net.abreast(network, roads[int(distances.argmin())]):
                ids[lanelet_id].add(light_id)
    return {key: [lights[light_id] for light_id in sorted(own)] for key, own in ids.items() if own}


def _referred_to(lanelet: Lanelet) -> set[int]:
    at_line = getattr(lanelet.stop_line, "traffic_light_ref", None)
    return set(lanelet.traffic_lights or ()) | set(at_line or ())
