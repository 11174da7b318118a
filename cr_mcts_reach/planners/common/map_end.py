"""What a user must be told about the end of the map."""

import numpy as np
import shapely

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Witness, approach_speeds
from cr_mcts_reach.plan import Plan
from cr_mcts_reach.planners.common.road import APPROACH_BRAKING
from cr_mcts_reach.planners.common.rules import speed_caps
from cr_mcts_reach.poses import new_poses
from cr_mcts_reach.result import NO_WAY_OUT, Caveat, CorridorData
from cr_mcts_reach.scene.frame import SPACING
from cr_mcts_reach.scene.lanes import OWN
from cr_mcts_reach.scene.map_edge import RAGGED, exits_of
from cr_mcts_reach.scene.open_map import OpenNetwork
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.shapes import rectangles

BEYOND_MAP = "beyond_map"
_OPTION = '--map-end open (map_end="open") lets the road go straight on'
_TOUCH = 0.02  # [m] by which a body may cross the edge unremarked
_BRISK = 3.5  # [m/s²] with which the ego would take on its desired speed on a free road
_FAN = 1.0  # [m/s²] by which a schedule's fastest trajectory outruns its witness
_HELD_BACK = 1.0  # [m] that a plan must lag behind such a drive
# [m] and [s] before the end, within which it is the end that holds a plan back
_CLOSE, _CLOSE_TIME = 5.0, 1.0


def beyond_map_caveats(
    scene: Scene, witness: Witness, corridor: CorridorData | None = None
) -> tuple[Caveat, ...]:
    """A caveat if the body leaves the map by an open end, as the witness or anywhere in its corridor."""
    network = scene.road.area.network
    if not isinstance(network, OpenNetwork):
        return ()
    steps = np.arange(len(witness.time))
    firsts = {"the plan": _first_beyond(scene, network, steps, witness.x, witness.y, witness.orientation)}
    if corridor is not None:
        boxes = np.vstack([step.boxes for step in corridor.steps])
        steps = np.repeat(steps, [4 * len(step.boxes) for step in corridor.steps])
        s, d = boxes[:, [0, 0, 1, 1]].ravel(), boxes[:, [2, 3, 2, 3]].ravel()
        (x, y), heading = scene.frame.to_cartesian(s, d).T, scene.frame.heading(s)
        turned = heading + scene.frame.angle_to(witness.s, witness.orientation)[steps]
        firsts["the first corridor"] = min(
            _first_beyond(scene, network, steps, x, y, one) for one in (heading, turned)
        )
    times = {name: float(witness.time[int(k)]) for name, k in firsts.items() if np.isfinite(k)}
    if not times:
        return ()
    leaving = " and ".join(f"{name} at {time:g} s" for name, time in times.items())
    message = f"the road is only assumed to go on beyond the map, which is left by {leaving}"
    return (Caveat(BEYOND_MAP, message, time=min(times.values())),)


def _first_beyond(
    scene: Scene, network: OpenNetwork, steps: np.ndarray, x: Floats, y: Floats, heading: Floats
) -> float:
    """The least of the `steps` whose pose has the body on an added lanelet, or infinity."""
    size = scene.ego.length - 2 * _TOUCH, scene.ego.width - 2 * _TOUCH
    bodies = shapely.polygons(rectangles(new_poses(x, y, heading), *size))
    return float(np.where(shapely.intersects(network.beyond, bodies), steps, np.inf).min())


def wall_ahead(scene: Scene) -> str | None:
    """A clause on the map's end, if it is a wall within the ego's reach that `map_end` would open."""
    road = scene.road
    if scene.config.map_end == "open" or road.cut_short or scene.travel[-1, 1] + scene.ego.length < road.end:
        return None
    place = scene.frame.to_cartesian(road.end, road.lanes.centre[scene.frame.stations(road.end), OWN])
    last = road.lanes.lanelet[scene.frame.stations(road.end - 1.0), OWN]
    if not any(
        end.lanelet.lanelet_id == last and np.hypot(*(end.corners.mean(axis=0) - place)) < RAGGED
        for one in exits_of(road.area.network)
        for end in one.ends
    ):
        return None
    return f"the map ends {road.end - scene.start.s:.0f} m ahead, and {_OPTION}"


def wall_notes(scene: Scene, plan: Plan) -> tuple[str, ...]:
    """A note if the map's end holds the plan back, or leaves it no way out."""
    witness, wall = plan.witness, scene.road.end - scene.ego.length / 2
    # A search keeps a whole fan of trajectories on the map, so its witness ends well before the wall.
    fan = _FAN * (scene.steps * scene.dt) ** 2 / 2
    if wall - witness.s[-1] > _CLOSE + fan + _CLOSE_TIME * max(witness.v_s[-1], scene.start.v_s):
        return ()
    free = _on_a_free_road(scene)
    held_back = free > max(wall, witness.s[-1] + _HELD_BACK) and not _is_stopped(scene, plan, wall)
    trapped = any(caveat.kind == NO_WAY_OUT and caveat.obstacle_id is None for caveat in plan.caveats)
    if not (held_back or trapped) or (clause := wall_ahead(scene)) is None:
        return ()
    effect = "has no way out" if trapped else "must stay on the map, which may hold it back"
    return (f"the plan {effect}: {clause}",)


def _on_a_free_road(scene: Scene) -> float:
    """The s [m] at the horizon of an ego that heeds only its desired speed, the signs and the bends."""
    allowed = approach_speeds(speed_caps(scene)[:, scene.start.lane] ** 2, APPROACH_BRAKING, SPACING)
    s, speed, change = scene.start.s, scene.start.v_s, min(_BRISK, scene.ego.a_max) * scene.dt
    wanted = np.minimum(allowed, scene.desired_speed)
    for _ in range(scene.steps):
        speed = min(max(float(wanted[scene.frame.stations(s)]), speed - change), speed + change)
        s += speed * scene.dt
    return s


def _is_stopped(scene: Scene, plan: Plan, wall: float) -> bool:
    """Whether a stop line, the goal or another road user would hold the plan back even without the wall."""
    if plan.s_limit[-1] < wall + _CLOSE or scene.parking_place is not None:
        return True
    s = np.arange(plan.witness.s[-1], wall, 1.0)
    poses = zip(*scene.frame.to_cartesian(s, plan.witness.d[-1]).T, scene.frame.heading(s), strict=True)
    return any(scene.hit(scene.steps, *pose) is not None for pose in poses)
