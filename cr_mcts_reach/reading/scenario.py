"""From the root element to a scenario and its planning problems."""

import math
from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import Element

from commonroad import SUPPORTED_COMMONROAD_VERSIONS
from commonroad.common.reader.file_reader_xml import LocationFactory
from commonroad.planning.planning_problem import PlanningProblemSet
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork
from commonroad.scenario.scenario import Location, Scenario, ScenarioID, Tag

from cr_mcts_reach import progress
from cr_mcts_reach.reading.elements import Slip, bears_on_space_or_time, fields, whole_number
from cr_mcts_reach.reading.ids import Ids
from cr_mcts_reach.reading.lanelets import Known, intersection_in, lanelet_in
from cr_mcts_reach.reading.obstacles import OBSTACLE_TAGS, Setting, obstacle_in, pivot_in
from cr_mcts_reach.reading.problems import problem_in
from cr_mcts_reach.reading.repairs import Note, Repairs
from cr_mcts_reach.reading.signals import light_in, limit_in, sign_in

KINDS = {
    "lanelet": "lanelet",
    "trafficSign": "traffic sign",
    "trafficLight": "traffic light",
    "intersection": "intersection",
    "planningProblem": "planning problem",
    **dict.fromkeys(OBSTACLE_TAGS, "obstacle"),
}
_HEADER = (
    "timeStepSize",
    "commonRoadVersion",
    "benchmarkID",
    "author",
    "affiliation",
    "source",
    "date",
    "tags",
)
_ATTRIBUTES = frozenset(("id", "ref", "drivingDir"))
_LANELET_REFERENCES = ("predecessor", "successor", "adjacent", "lanelet", "incoming", "outgoing", "crossing")


def scenario_in(root: Element, default_name: str) -> tuple[Scenario, PlanningProblemSet]:
    """Build all objects. `default_name` is for a file without a benchmark id.

    Raises:
        Slip: for an element that cannot be read, or not in just one way.
    """
    repairs = Repairs()
    note = repairs.of("the file")
    scenario = _empty_scenario(root, default_name, note)
    fields(root, (), ("location", "scenarioTags", *KINDS), note)
    referred_to = _checked_attributes(root, note)
    parts = [node for node in root if node.tag in KINDS]
    ids = Ids((*parts, *root.findall("intersection/incoming")), repairs)
    # In the order in which their ids matter to a user.
    lanelets = ids.assigned(root.findall("lanelet"), "lanelet", referred_to["lanelet"])
    nodes = ids.distinct([node for tag in OBSTACLE_TAGS for node in root.findall(tag)], "obstacle")
    # Steered vehicles are known by the ids of their planning problems, and would displace such an obstacle.
    steered = [whole_number(node, "id") for node in root.findall("planningProblem[@id]")]
    obstacles = {ids.claimed(node, "obstacle", steered if len(steered) > 1 else ()): node for node in nodes}
    network = _network(root, lanelets, scenario.scenario_id.country_id, referred_to, ids, repairs)
    scenario.add_objects(network)
    problems = _problems(root, network, ids, repairs)
    setting = Setting(scenario.dt, pivot_in(root, nodes))
    for done, (key, node) in enumerate(obstacles.items()):
        progress.report("loading", 0.5 + 0.5 * done / len(obstacles))
        scenario.add_objects(_built(obstacle_in, node, key, setting, repairs.of("obstacle", key)))
    repairs.attach_to(scenario)
    return scenario, problems


def _built(build: Callable[..., Any], node: Element, *arguments: Any) -> Any:
    """commonroad-io checks some values itself, mostly by assertions. This names the element for them."""
    try:
        return build(node, *arguments)
    except (AssertionError, ValueError, ZeroDivisionError) as error:
        raise Slip(node, f"is refused by commonroad-io: {str(error).rpartition('>')[2][:160]}") from error


def _empty_scenario(root: Element, default_name: str, note: Note) -> Scenario:
    if (version := root.get("commonRoadVersion", "").strip()) not in SUPPORTED_COMMONROAD_VERSIONS:
        known = " and ".join(sorted(SUPPORTED_COMMONROAD_VERSIONS))
        raise Slip(root, f"has the CommonRoad format {version or None!s:.40}; only {known} can be read")
    if (step := root.get("timeStepSize")) is None:
        raise Slip(root, "lacks the attribute timeStepSize")
    try:
        dt = float(step)
    except ValueError:
        dt = math.nan
    if not 0 < dt < math.inf:
        raise Slip(root, f'has the timeStepSize "{step:.40}", but the time step must be a positive number')
    if not (name := root.get("benchmarkID", "").strip()):
        note("there is no benchmarkID, so the file's name is taken")
    named = {child.tag for child in root.findall("scenarioTags/*")} | set(root.get("tags", "").split())
    return Scenario(
        dt,
        _scenario_id(name or default_name, version, note),
        author=root.get("author"),
        affiliation=root.get("affiliation"),
        source=root.get("source"),
        tags={tag for tag in Tag if tag.value in named},
        location=Location() if version == "2018b" else _location(root, note),
    )


def _scenario_id(name: str, version: str, note: Note) -> ScenarioID:
    try:
        return ScenarioID.from_benchmark_id(name, version)
    except (AssertionError, ValueError):
        note("the benchmarkID is not valid, so signs are read as German ones")
        return ScenarioID(map_name=name)


def _location(root: Element, note: Note) -> Location | None:
    try:
        return LocationFactory.create_from_xml_node(root)
    except (AssertionError, AttributeError, TypeError, ValueError):
        note("the <location> cannot be read, and is ignored")
        return Location()


def _checked_attributes(root: Element, note: Note) -> dict[str, set[int]]:
    """Refuse or note unknown attributes. Returns the ids that are referred to, by the tag of their kind."""
    referred_to: dict[str, set[int]] = {"lanelet": set(), "trafficSign": set(), "trafficLight": set()}
    for node in [node for node in root.iter() if node.keys()]:
        for name in set(node.keys()).difference((*_HEADER, "pivot") if node is root else _ATTRIBUTES):
            if name.startswith(("xml", "xsi:")):
                continue
            if bears_on_space_or_time(name) and name != "timestamp":
                raise Slip(node, f"has the unknown attribute {name:.40}, which may bear on geometry or time")
            note(f"the attribute {name:.40} is unknown and is ignored")
        if "ref" in node.attrib:
            kind = "lanelet" if node.tag.startswith(_LANELET_REFERENCES) else node.tag.removesuffix("Ref")
            referred_to.get(kind, set()).add(whole_number(node, "ref"))
    return referred_to


def _network(
    root: Element,
    nodes: dict[int, Element],
    country: str,
    referred_to: dict[str, set[int]],
    ids: Ids,
    repairs: Repairs,
) -> LaneletNetwork:
    signs, lights = (
        ids.assigned(root.findall(tag), KINDS[tag], referred_to[tag])
        for tag in ("trafficSign", "trafficLight")
    )
    known, network = Known(nodes, _renumbering(signs), _renumbering(lights)), LaneletNetwork()
    users: dict[int, list[Lanelet]] = {key: [] for key in (*signs, *lights)}
    for done, (key, node) in enumerate(nodes.items(), start=1):
        progress.report("loading", 0.3 + 0.2 * done / len(nodes))
        note = repairs.of("lanelet", key)
        lanelet = _built(lanelet_in, node, key, known, note)
        network.add_lanelet(lanelet, rtree=done == len(nodes))
        at_line = [
            getattr(lanelet.stop_line, f"traffic_{kind}_ref", None) or () for kind in ("sign", "light")
        ]
        for used in lanelet.traffic_signs.union(lanelet.traffic_lights, *at_line):
            users[used].append(lanelet)
        limit = node.find("speedLimit")
        if limit is not None and (sign := limit_in(limit, ids.fresh(), lanelet, country, note)):
            network.add_traffic_sign(sign, {key})
    for key, node in signs.items():
        if sign := _built(sign_in, node, key, users[key], network, country, repairs.of("traffic sign", key)):
            network.add_traffic_sign(sign, set())
    for key, node in lights.items():
        note = repairs.of("traffic light", key)
        if light := _built(light_in, node, key, users[key], network, country, note):
            network.add_traffic_light(light, set())
    for key, node in ids.assigned(root.findall("intersection"), "intersection").items():
        note = repairs.of("intersection", key)
        network.add_intersection(_built(intersection_in, node, key, known, ids, note))
    return network


def _renumbering(nodes: dict[int, Element]) -> dict[int, int]:
    """From the ids in the file to those that the elements now have."""
    return {whole_number(node, "id"): key for key, node in nodes.items() if "id" in node.attrib}


def _problems(root: Element, network: LaneletNetwork, ids: Ids, repairs: Repairs) -> PlanningProblemSet:
    """A solution names its problem, so that keeps its id even if a part of the scenario has it too."""
    problems = PlanningProblemSet()
    for node in ids.distinct(root.findall("planningProblem"), "planning problem"):
        key = whole_number(node, "id") if "id" in node.attrib else None
        if key is None or key in problems.planning_problem_dict:
            key = ids.claimed(node, "planning problem", barred=problems.planning_problem_dict)
        problems.add_planning_problem(
            _built(problem_in, node, key, network, repairs.of("planning problem", key))
        )
    return problems
