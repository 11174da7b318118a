"""Copies for plug-ins, so that nothing they write reaches the verifier.

Read-only arrays would not do, because Numba compiles every kernel anew for them.
"""

import copy
from weakref import WeakKeyDictionary

from commonroad.scenario.lanelet import LaneletNetwork
from commonroad.scenario.scenario import Scenario

from cr_mcts_reach.scene.area import DrivableArea
from cr_mcts_reach.scene.open_map import network_for
from cr_mcts_reach.scene.scene import Scene

# A map is slow to copy, so that is done once for all scenes that are replanned from each other.
_scenarios: WeakKeyDictionary[DrivableArea, tuple[Scenario, Scenario, DrivableArea]] = WeakKeyDictionary()
_maps: WeakKeyDictionary[DrivableArea, LaneletNetwork] = WeakKeyDictionary()


def copy_of(scene: Scene) -> Scene:
    """A scene that shares no array and no CommonRoad object with this one."""
    if scene.road.area not in _scenarios or _scenarios[scene.road.area][0] is not scene.scenario:
        scenario = copy.deepcopy(scene.scenario)
        area = DrivableArea(network_for(scenario, scene.config.map_end))
        _scenarios[scene.road.area] = scene.scenario, scenario, area
    _, scenario, area = _scenarios[scene.road.area]
    _ = scene.traffic  # else the copy would extend all predictions a second time
    ready = {
        id(scene.config): scene.config,
        id(scene.scenario): scenario,
        id(scene.scenario.lanelet_network): scenario.lanelet_network,
        id(scene.road.area): area,
    }
    return copy.deepcopy(scene, ready)


def map_of(scene: Scene) -> LaneletNetwork:
    """A copy of the map, without its lists of who will be on which lanelet."""
    if scene.road.area not in _maps:
        network = _maps[scene.road.area] = copy.deepcopy(scene.scenario.lanelet_network)
        for lanelet in network.lanelets:
            lanelet.dynamic_obstacles_on_lanelet = {}
    return _maps[scene.road.area]
