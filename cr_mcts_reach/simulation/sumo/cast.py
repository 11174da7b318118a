"""Whom SUMO drives, and what each of them wants."""

from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import shapely

from cr_mcts_reach.arrays import Floats, Records
from cr_mcts_reach.poses import POSE, positions_of
from cr_mcts_reach.scene.following import HARDEST_BRAKING
from cr_mcts_reach.scene.frame import SPACING, arc_lengths
from cr_mcts_reach.scene.outlines import boxes_around
from cr_mcts_reach.scene.recording import DRIVEN, Recording
from cr_mcts_reach.scene.scene import DEFAULT_SPEED, Scene
from cr_mcts_reach.scene.shapes import rectangles
from cr_mcts_reach.scene.tracks import Track
from cr_mcts_reach.simulation.sumo.layout import TOO_CLOSE, Edge
from cr_mcts_reach.simulation.sumo.network import Network, add_element
from cr_mcts_reach.simulation.sumo.routes import Place, first_edges, nearest_place, place_of, route_from
from cr_mcts_reach.simulation.sumo.rules import NO_LIMIT

EGO = "ego"
_MOVING, _STEADY = 1.0, 0.5  # [m/s] the least speed of a steady drive, and by how much it may vary
_CYCLING = 5.0  # [m/s]
_HEAVY, _HEAVY_ACCELERATION = {"truck", "bus", "bicycle"}, 1.2  # [m/s²]


class Driver(NamedTuple):
    """A vehicle in SUMO."""

    name: str
    start: Recording  # with only its first pose
    place: Place
    route: list[Edge]
    traits: dict[str, float]  # attributes of its vType


def fronts_of(poses: Records, length: float) -> Floats:
    """[n, 2] the middle of the front bumper, which is SUMO's reference point."""
    heading = poses["orientation"]
    return positions_of(poses) + length / 2 * np.column_stack([np.cos(heading), np.sin(heading)])


def driver_for(scene: Scene, network: Network, track: Track) -> Driver | None:
    """It starts as recorded, and takes the recorded route. None if it is no vehicle on a lane."""
    recording, skipped = track.recording, max(scene.time_step - track.first, 0)
    if recording.kind not in DRIVEN:
        return None
    poses = track.poses_at(np.arange(track.first + skipped, max(track.last, scene.time_step) + 1))
    start = recording._replace(first=track.first + skipped, poses=poses[:1].copy(), driven=True, sparse=False)
    if not np.isfinite(poses["x"]).all():
        return None
    if track.outlines is not None:
        body = track.outlines_at(np.array([start.first]), start.poses)
        centres, size = boxes_around(body, start.poses["orientation"])
        start.poses["x"], start.poses["y"] = centres.T
        start = start._replace(size=size, outlines=None)
    if not skipped and recording.initial_speed is not None and not recording.driven:
        start.poses["speed"] = recording.initial_speed  # the middles of occupancies give no speed
    poses = poses if recording.driven else start.poses
    fronts = fronts_of(poses, start.size[0])
    place = place_of(network, fronts, float(poses[0].orientation))
    if place is None:
        return None
    random = np.random.default_rng([scene.config.seed, abs(track.obstacle_id)])
    courtesy = random.uniform(scene.config.sumo.least_courtesy, scene.config.sumo.most_courtesy)
    traits = _wishes(recording.kind, poses["speed"], network.rules.limit(place.lane))
    traits |= {"lcCooperative": courtesy}
    if recording.kind in _HEAVY:
        traits["accel"] = _HEAVY_ACCELERATION
    route = route_from(place, fronts, random)
    return Driver(f"v{track.obstacle_id}", start._replace(initial_speed=None), place, route, traits)


def _wishes(kind: str, speeds: Floats, limit: float) -> dict[str, float]:
    """A driver who held a steady speed wants that. Any other wants the limit, or its top speed if higher."""
    top = float(speeds.max())
    driving = DEFAULT_SPEED if limit == NO_LIMIT else NO_LIMIT  # SUMO itself keeps to a limit
    usual = _CYCLING if kind == "bicycle" else driving
    is_steady = speeds.min() > _MOVING and np.ptp(speeds) < _STEADY
    return {"maxSpeed": top if is_steady else max(top, usual), "speedFactor": max(top / limit, 1.0)}


def ego_driver(scene: Scene, network: Network) -> Driver:
    """What SUMO's drivers take the ego for."""
    size, (here, end) = (
        (scene.ego.length, scene.ego.width),
        scene.frame.stations([scene.start.s, scene.road.end]),
    )
    start = Recording(scene.time_step, np.array([scene.start.pose], POSE), size, driven=True, kind="car")
    ahead = scene.frame.points[min(here + round(size[0] / SPACING), end) : end + 1]
    fronts = np.vstack([fronts_of(start.poses, size[0]), ahead])
    place = place_of(network, fronts, scene.start.orientation) or nearest_place(network, fronts[0])
    route = route_from(place, fronts, np.random.default_rng(scene.config.seed))
    # Others make room for the lane changes that its route needs, and SUMO is to suppose no others.
    wishes = {
        "maxSpeed": max(scene.desired_speed, scene.start.speed, _MOVING),
        "lcSpeedGain": 0.0,
        "lcKeepRight": 0.0,
    }
    return Driver(EGO, start, place, route, wishes)


def blockers_of(scene: Scene, network: Network) -> list[Driver]:
    """SUMO knows no obstacles, so a standing vehicle takes up each stretch of lane that one blocks."""
    found: list[Driver] = []
    for track in (track for track in scene.tracks if track.static):
        pieces = (
            rectangles(track.poses[:1], *track.size) if track.outlines is None else track.outlines.polygons()
        )
        body = shapely.union_all([shapely.Polygon(piece).buffer(TOO_CLOSE / 2) for piece in pieces])
        for i in sorted(network.lines.query(body, predicate="intersects")):
            lane, line = network.lanes[i], network.lines.geometries[i]
            touched = shapely.points(shapely.get_coordinates(line.intersection(body)))
            along = shapely.line_locate_point(line, touched) * lane.edge.length / arc_lengths(lane.points)[-1]
            size = (max(float(np.ptp(along)) - TOO_CLOSE, 0.5), TOO_CLOSE)
            place = Place(lane, max(float(along.max()) - TOO_CLOSE / 2, 0.0), 0.0)
            start = Recording(scene.time_step, np.zeros(1, POSE), size, static=True)
            found.append(Driver(f"s{len(found)}", start, place, first_edges(lane), {}))
    return found


def routes_xml(drivers: list[Driver], dt: float) -> str:
    """A type and a route for each. What is not set here is SUMO's default for a passenger car."""
    root = ElementTree.Element("routes")
    for name, start, _, route, traits in drivers:
        length, width = (max(side, 0.1) for side in start.size)
        usual = {"speedDev": 0, "emergencyDecel": HARDEST_BRAKING, "tau": max(dt, 1.0)}
        add_element(root, "vType", id=name, length=length, width=width, **usual, **traits)
        add_element(root, "route", id=name, edges=" ".join(edge.name for edge in route))
    return ElementTree.tostring(root, encoding="unicode")
