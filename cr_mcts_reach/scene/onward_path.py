"""The paths on which a road user may go on after its prediction has ended."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import shapely
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork

from cr_mcts_reach.arrays import Floats, Record, Records
from cr_mcts_reach.poses import new_poses, positions_of
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.frame import arc_lengths, nearest_on, points_at, wrapped
from cr_mcts_reach.scene.recording import Recording

STATION = 1.0  # [m] between the rows of a path

_ALIGNED = math.pi / 4  # [rad] from a lanelet's direction, up to which a vehicle drives along it
_BESIDE = 2.0  # [m] from a lane, up to which a vehicle returns to it
_TWO_WHEELER = 1.2  # [m] of width, below which it may stay on a lane that is not for cars
_CREEPING = 0.5  # [m/s] below which a vehicle's change of position is mostly noise
_WALKING, _RECENT = 2.0, 10  # [m/s], [steps] the same for a sideways move
_DRIFT = 1.0  # [s] of its sideways motion that tell whether it is changing lanes
_SETTLING, _LEAST_SETTLING = 3.0, 10.0  # [s], [m] to come to its place in the lane
_OVERSHOOT = 0.4  # [m] that it may first move away from that place
_CLEARANCE = 0.3  # [m] that it keeps from the lane's edges
_MERGING = 40.0  # [m] before the end of a lane in which it moves to the next
_CURVE_TIME, _LEAST_CURVE = 0.4, 3.0  # [s], [m] to each side over which curvature is averaged
_STILL_OPEN = 0.5  # [rad] of angle, with 10 m of offset counting as 1, by which a lanelet may fit worse
_LEAVING = 0.25  # [m/s] and [m] towards the next lane, from which a vehicle may be changing to it
_MOST_BRANCHES = 12  # from one lanelet


def onward_path(recording: Recording, length: float, network: LaneletNetwork) -> tuple[Records, Floats]:
    """A path of [n] poses without speeds, STATION apart from the last one, and the lane's curvature [1/m].

    It is at least `length` [m] long, unless the map ends first. A longer path begins with the shorter one.
    """
    pose, course = recording.poses[-1], _course(recording)
    on_lanes = recording.driven and bool(network.lanelets)
    options = _lanes_under(network, pose, course, recording.size[1]) if on_lanes else []
    if not options:
        return _straight_on(pose, course, length)
    lane = _likeliest_lane(network, options[0], pose, course)
    line = next(_lanes_ahead(network, *lane, positions_of(pose), length + _MERGING))
    return _along(line, pose, course, recording.size[1])


def branches_of(
    recording: Recording, length: float, reach: float, network: LaneletNetwork
) -> tuple[list[tuple[Records, Floats]], bool]:
    """Like `onward_path`, and after it every other way that the vehicle could take within `reach` [m].

    Those are the other arms of each fork, the other lanelets that it is still on, and both lanes of a lane
    change that it may have begun. Also returns whether it drives on a lane that runs its way.
    """
    pose, course = recording.poses[-1], _course(recording)
    on_lanes = recording.driven and bool(network.lanelets)
    options = _lanes_under(network, pose, course, recording.size[1]) if on_lanes else []
    if not options:
        return [_straight_on(pose, course, length)], False
    best = options[0]
    lanes = [_likeliest_lane(network, best, pose, course)]
    lanes += [
        (one.lanelet, not one.against)
        for one in options
        if one.against == best.against and one.misfit < best.misfit + _STILL_OPEN
    ]
    across = pose.speed * math.sin(course - best.direction)
    dx, dy = positions_of(pose) - points_at(net.centre_line(best.lanelet), np.array([best.along]))[0]
    offset = dy * math.cos(best.direction) - dx * math.sin(best.direction)
    beside, same_way = net.neighbour(network, best.lanelet, net.LEFT if across > 0 else net.RIGHT)
    if beside is not None and min(abs(across), offset * np.sign(across)) > _LEAVING:
        lanes.append((beside, same_way != best.against))
    distinct = {(lanelet.lanelet_id, forwards): (lanelet, forwards) for lanelet, forwards in lanes}
    paths = [
        _along(line, pose, course, recording.size[1])
        for lane in distinct.values()
        for line in islice(
            _lanes_ahead(network, *lane, positions_of(pose), length + _MERGING, reach), _MOST_BRANCHES
        )
    ]
    return paths, not best.against


def _along(line: Floats, pose: Record, course: float, width: float) -> tuple[Records, Floats]:
    at_map_end = len(line) <= 2
    return _straight_on(pose, course, STATION) if at_map_end else _settling_on(line, pose, course, width)


def _straight_on(pose: Record, course: float, length: float) -> tuple[Records, Floats]:
    along = STATION * np.arange(math.ceil(length / STATION) + 1)
    x, y = pose.x + along * math.cos(course), pose.y + along * math.sin(course)
    return new_poses(x, y, pose.orientation), np.zeros(len(along))


def _course(recording: Recording) -> float:
    """The direction in which it last moved [rad]."""
    poses = recording.poses
    heading, speed, positions = float(poses[-1].orientation), float(poses[-1].speed), positions_of(poses)
    dx, dy = positions[-1] - positions[max(len(poses) - 2, 0)]
    if math.hypot(dx, dy) < 1e-9:
        return heading
    course = math.atan2(dy, dx)
    # A vehicle does not slide sideways all at once. In measured data, that is a jump of the tracker.
    sideways = abs(math.sin(course - heading)) > math.sin(_ALIGNED)
    jumped = sideways and np.median(poses["speed"][-_RECENT:]) < _WALKING
    if recording.driven and (speed < _CREEPING or jumped):
        return heading if math.cos(course - heading) >= 0 else heading + math.pi
    return course


class _Fit(NamedTuple):
    """How a vehicle stands on one lanelet."""

    against: bool  # it goes against the lanelet's direction
    misfit: float
    lanelet: Lanelet
    along: float  # [m]
    direction: float  # [rad] of the lanelet there


def _lanes_under(network: LaneletNetwork, pose: Record, course: float, width: float) -> list[_Fit]:
    """The lanelets that a vehicle may be following, the likeliest first."""
    position = positions_of(pose)
    usable = [
        lanelet
        for lanelet in net.existing(network, network.find_lanelet_by_position([position])[0])
        if width < _TWO_WHEELER or net.is_for_cars(lanelet)
    ]
    if not usable:
        lanes = [lanelet for lanelet in network.lanelets if net.is_for_cars(lanelet)]
        outlines = [lanelet.polygon.shapely_object for lanelet in lanes]
        usable = [
            lanes[i] for i in np.flatnonzero(shapely.dwithin(outlines, shapely.Point(position), _BESIDE))
        ]
    options = []
    for lanelet in usable:
        along, offset, direction = nearest_on(net.centre_line(lanelet), position)
        angle = abs(wrapped(course - direction))
        if (misfit := min(angle, math.pi - angle)) < _ALIGNED:
            options.append(_Fit(angle > _ALIGNED, misfit + 0.1 * offset, lanelet, along, direction))
    return sorted(options, key=lambda one: (one.against, one.misfit, one.lanelet.lanelet_id))


def _likeliest_lane(network: LaneletNetwork, fit: _Fit, pose: Record, course: float) -> tuple[Lanelet, bool]:
    """The lanelet under a vehicle or the one that it drifts to, and whether it goes that lanelet's way."""
    against, _, lanelet, _, direction = fit
    position = positions_of(pose)
    drift = _DRIFT * pose.speed * math.sin(course - direction)
    beside, same_way = net.neighbour(network, lanelet, net.LEFT if drift > 0 else net.RIGHT)
    if beside is not None and same_way != against and net.is_for_cars(lanelet):
        aim = position + drift * np.array([-math.sin(direction), math.cos(direction)])
        if nearest_on(net.centre_line(beside), aim)[1] < nearest_on(net.centre_line(lanelet), aim)[1]:
            return beside, True
    return lanelet, not against


def _lanes_ahead(
    network: LaneletNetwork,
    lanelet: Lanelet,
    forwards: bool,
    position: Floats,
    length: float,
    reach: float = -math.inf,
) -> Iterator[Floats]:
    """Lines of [n, 3] x, y and half the lane's width, STATION apart.

    The first takes the straightest way at each fork. The others differ from it within `reach` [m].
    """
    for_cars = net.is_for_cars(lanelet)

    def following(part: Lanelet) -> list[Lanelet]:
        found = net.existing(network, part.successor if forwards else part.predecessor)
        return [option for option in found if net.is_for_cars(option) or not for_cars]

    begin = 0.0
    waiting: deque[tuple[Lanelet, list[Floats], float]] = deque([(lanelet, [], 0.0)])
    while waiting:
        lanelet, parts, covered = waiting.popleft()
        while True:
            part, options = _centre_and_room(lanelet, forwards), following(lanelet)
            for side in (net.LEFT, net.RIGHT):
                beside, same_way = net.neighbour(network, lanelet, side)
                if not options and beside is not None and same_way and (options := following(beside)):
                    part = _merged(part, _centre_and_room(beside, forwards))
            if not parts:
                begin = nearest_on(part[:, :2], position)[0]
            parts = [*parts, part]
            covered += max(arc_lengths(part[:, :2])[-1], STATION)
            if not options or covered - begin > length:
                break
            lanelet, *others = sorted(options, key=net.turn) if len(options) > 1 else options
            waiting.extend((other, parts, covered) for other in others if covered - begin < reach)
        line = np.concatenate(parts)
        yield _rows_at(line, np.arange(begin, arc_lengths(line[:, :2])[-1] + 1e-6, STATION))


def _centre_and_room(lanelet: Lanelet, forwards: bool) -> Floats:
    half_width = np.hypot(*(lanelet.left_vertices - lanelet.right_vertices)[:, :2].T) / 2
    return np.column_stack([net.centre_line(lanelet), half_width])[:: 1 if forwards else -1]


def _merged(ending: Floats, beside: Floats) -> Floats:
    """The line of a lane that ends, bent over to the end of its neighbour's."""
    length = max(arc_lengths(ending[:, :2])[-1], 1e-6)
    left = np.linspace(length, 0.0, math.ceil(length / STATION) + 1)
    own = _rows_at(ending, length - left)
    other = _rows_at(beside, arc_lengths(beside[:, :2])[-1] - left)
    return own + (other - own) * _fading(left / min(_MERGING, length))[:, None]


def _rows_at(line: Floats, distances: Floats) -> Floats:
    """Every column at these arc lengths of the line that the first two draw."""
    lengths = arc_lengths(line[:, :2])
    return np.column_stack([np.interp(distances, lengths, column) for column in line.T])


def _fading(share: Floats) -> Floats:
    """From 1 at share 0 to 0 at share 1, level at both ends."""
    share = np.minimum(share, 1.0)
    return 1 - share * share * (3 - 2 * share)


def _span(values: Floats, reach: int) -> tuple[Floats, Floats]:
    """The change from `reach` stations before each to as many after it, and the distance [m] between them."""
    index = np.arange(len(values))
    before, after = np.maximum(index - reach, 0), np.minimum(index + reach, len(values) - 1)
    return values[after] - values[before], STATION * (after - before)


def _directions(points: Floats) -> Floats:
    dx, dy = _span(points, 2)[0].T
    return np.unwrap(np.arctan2(dy, dx))


def _curvatures(directions: Floats, speed: float) -> Floats:
    """Absolute [1/m], and averaged so that a kink in the map is no curve."""
    reach = round(max(_CURVE_TIME * speed, _LEAST_CURVE) / STATION)
    turn, distance = _span(directions, reach)
    mean = np.pad(np.abs(turn) / distance, reach)
    # Averaging flattens the ends of a curve, so they take the value from further in.
    return np.maximum.reduce([mean[: -2 * reach], mean[reach:-reach], mean[2 * reach :]])


def _settling_on(line: Floats, pose: Record, course: float, width: float) -> tuple[Records, Floats]:
    """The path from a pose into a lane. It keeps its offset only as far as the body fits in the lane."""
    along, directions = STATION * np.arange(len(line)), _directions(line[:, :2])
    normals = np.column_stack([-np.sin(directions), np.cos(directions)])
    room = np.maximum(line[:, 2] - width / 2 - _CLEARANCE, 0.0)
    offset = float(np.dot(positions_of(pose) - line[0, :2], normals[0]))
    place = np.clip(offset if abs(offset) <= room[0] else 0.0, -room, room)
    settling = max(_SETTLING * pose.speed, _LEAST_SETTLING)
    fading = _fading(along / settling)

    # A cubic that starts at this slope and is level again after a length L strays by 4/27 · slope · L.
    slope = math.tan(np.clip(wrapped(course - directions[0]), -_ALIGNED, _ALIGNED))
    stray = max((place[0] - offset) * math.copysign(4 / 9, slope), _OVERSHOOT)
    straightening = min(settling, 27 / 4 * stray / max(abs(slope), 1e-9))
    swing = slope * along * np.maximum(1 - along / straightening, 0.0) ** 2
    points = line[:, :2] + normals * (place + (offset - place[0]) * fading + swing)[:, None]
    points += (positions_of(pose) - points[0]) * fading[:, None]

    headings = _directions(points)
    skew = pose.orientation - headings[0]
    backwards = math.pi * round(skew / math.pi)
    headings += backwards + (skew - backwards) * _fading(along / straightening)
    path = np.column_stack([points, headings, _curvatures(directions, pose.speed)])
    stations = np.arange(0.0, max(arc_lengths(points)[-1], STATION) + 1e-6, STATION)
    x, y, headings, curvatures = _rows_at(path, stations).T
    return new_poses(x, y, headings), curvatures
