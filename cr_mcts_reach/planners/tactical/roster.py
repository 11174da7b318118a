"""Who is simulated, and in which of the paper's roles (section IV-B.6)."""

import math
from dataclasses import dataclass

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.scene.frame import wrapped
from cr_mcts_reach.scene.goal import goal_states, value_range
from cr_mcts_reach.scene.lanes import FORWARD, OWN, lane_at
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.tracks import centre, middle
from cr_mcts_reach.scene.traffic import Traffic

CONSIDERED = 80.0  # [m] along the road, within which a recorded vehicle is simulated
MOST_RECORDED = 8  # the nearest ones; the rest keep to their predictions
INTERACTION_TIME, INTERACTION_FLOOR = 2.0, 20.0  # [s], [m] along the road, within which vehicles interact
ALIGNED = 0.6  # [rad] from the road's heading
_STANDING = 0.5  # [m/s]


@dataclass(frozen=True, eq=False)
class Vehicle:
    """A simulated vehicle in the ego's frame. Either the plan steers it, or it has an `intent`."""

    id: int
    size: tuple[float, float]  # [m] length and width
    s: float
    d: float
    v_s: float
    v_d: float
    angle: float  # [rad] to the path
    lane: int
    desired_speed: float = 0.0  # [m/s]
    intent: Floats | None = None  # [steps + 1, 3] predicted s, d and v_s
    keeps_lane: bool = True


def steered_vehicles(scene: Scene) -> tuple[list[Vehicle], tuple[str, ...]]:
    """The ego and then its partners, and a note on each partner that is not on this road."""
    start, ego_id = scene.start, scene.problem.planning_problem_id
    angle = wrapped(start.orientation - float(scene.frame.heading(start.s)))
    size = (scene.ego.length, scene.ego.width)
    found = [Vehicle(ego_id, size, *start[5:9], angle, start.lane, scene.desired_speed)]
    tracks = {track.obstacle_id: track for track in scene.tracks}
    problems = {problem.planning_problem_id: problem for problem in scene.problems}
    notes = []
    for key in dict.fromkeys([*problems, *scene.config.controlled]):
        if key == ego_id:
            continue
        if key in problems:
            state = problems[key].initial_state
            pose = np.array([*centre(state.position), middle(state.orientation), middle(state.velocity)])
            wishes = [getattr(goal, "velocity", None) for goal in goal_states(problems[key])]
            desired = next((middle(wish) for wish in wishes if wish is not None), pose[3])
            if value_range(state.time_step)[0] > scene.time_step:
                pose[:] = np.nan
        elif key in tracks and tracks[key].reacts:
            # The track is overwritten in closed loop; the scenario keeps what the driver wanted.
            obstacle = scene.scenario.obstacle_by_id(key)
            desired = middle(obstacle.initial_state.velocity or 0.0) if obstacle else tracks[key].poses[0, 3]
        else:
            raise InputError(f"controlled names {key}, which is not a moving vehicle of the scenario")
        if key in tracks:
            pose = tracks[key].poses_at(np.array([scene.time_step]))[0]
        desired = desired if desired > _STANDING else scene.desired_speed
        vehicle = _placed(scene, key, tracks[key].size if key in tracks else size, pose, float(desired))
        if vehicle is None:
            notes.append(f"vehicle {key} is not steered: it is not on a lane beside the ego's at this time")
        elif key not in tracks and (twin := next((v for v in found if _overlap(v, vehicle)), None)):
            notes.append(f"vehicle {key} is not steered: it starts in the same place as {twin.id}")
        else:
            found.append(vehicle)
    return found, tuple(notes)


def _overlap(one: Vehicle, other: Vehicle) -> bool:
    """Planning problems that share a start are alternatives, not vehicles that drive together."""
    length, width = np.add(one.size, other.size) / 2
    return bool(abs(one.s - other.s) < length and abs(one.d - other.d) < width)


def _placed(
    scene: Scene, key: int, size: tuple[float, float], pose: Floats, desired: float
) -> Vehicle | None:
    if np.isnan(pose).any():
        return None
    frame, lanes = scene.frame, scene.road.lanes
    s, d = map(float, frame.to_curvilinear(pose[:2])[0])
    station, angle = int(frame.stations(s)), wrapped(pose[2] - float(frame.heading(s)))
    lane = lane_at(lanes.edges, station, d, OWN)
    inside = lanes.edges[station, lane] <= d <= lanes.edges[station, lane + 1]
    if not inside or lanes.direction[station, lane] != FORWARD or abs(angle) > ALIGNED or pose[3] < 0:
        return None
    v_s = pose[3] * math.cos(angle) / max(1 - float(frame.curvature(s)) * d, 0.2)
    return Vehicle(key, size, s, d, v_s, pose[3] * math.sin(angle), angle, lane, desired)


def recorded_vehicles(scene: Scene, traffic: Traffic) -> list[Vehicle]:
    """The nearest of those that drive along the ego's road for as long as they are predicted."""
    frame, start, found = scene.frame, scene.start, list[Vehicle]()
    distances = np.hypot(*(traffic.poses[:, 0, :2] - start[:2]).T)
    for row in np.argsort(distances, kind="stable"):
        if len(found) == MOST_RECORDED or not distances[row] < CONSIDERED:
            break
        poses = traffic.poses[row][np.logical_and.accumulate(~np.isnan(traffic.poses[row, :, 0]))]
        if not traffic.reacts[row] or len(poses) < 2 or poses[:, 3].max() < _STANDING:
            continue
        key, (length, width) = int(traffic.ids[row]), traffic.size[row]
        if (first := _placed(scene, key, (length, width), poses[0], 0.0)) is None:
            continue
        near = (first.s - 5.0, first.s + 2 * scene.dt * float(poses[:, 3].sum()) + 5.0)
        s, d = frame.to_curvilinear(poses[:, :2], near).T
        if np.cos(poses[:, 2] - frame.heading(s)).min() < math.cos(ALIGNED):
            continue
        v_s = np.maximum(np.gradient(s, scene.dt), 0.0)
        intent = np.pad(np.column_stack([s, d, v_s]), ((0, traffic.poses.shape[1] - len(s)), (0, 0)), "edge")
        intent[len(s) :, 0] += v_s[-1] * scene.dt * np.arange(1, len(intent) - len(s) + 1)
        keeps_lane = lane_at(scene.road.lanes.edges, int(frame.stations(s[-1])), d[-1], OWN) == first.lane
        motion = (first.s, first.d, float(v_s[0]), first.v_d, first.angle, first.lane)
        found.append(Vehicle(key, first.size, *motion, intent=intent, keeps_lane=keeps_lane))
    return found


def players_among(vehicles: list[Vehicle], most: int) -> list[int]:
    """The ego, then those it interacts with: near it in another lane, steered ones and nearest ones first.

    A vehicle in the ego's own lane only influences it or is influenced by it. One that is predicted to
    change lanes has already decided.
    """
    ego, ranked = vehicles[0], []
    for index, other in enumerate(vehicles[1:], start=1):
        reach = max(INTERACTION_TIME * max(ego.v_s, other.v_s), INTERACTION_FLOOR)
        apart = abs(other.lane - ego.lane)
        if 1 <= apart <= 2 and abs(other.s - ego.s) < reach and other.keeps_lane:
            ranked.append((other.intent is not None, abs(other.s - ego.s) + apart * reach / 2, index))
    return [0, *(index for *_, index in sorted(ranked)[: most - 1])]
