"""From a scene and its goal to a Sight."""

import numpy as np

from cr_mcts_reach import progress
from cr_mcts_reach.arrays import Bools
from cr_mcts_reach.planners.common.predictions import STANDING
from cr_mcts_reach.planners.common.road import Roadway
from cr_mcts_reach.planners.sp_mcts.sight import lattice, terrain
from cr_mcts_reach.planners.sp_mcts.sight.aim import FAR, PLACE, Aim, aim_of
from cr_mcts_reach.planners.sp_mcts.sight.values import Prices, Sight, fill_layer
from cr_mcts_reach.scene.frame import SPACING
from cr_mcts_reach.scene.lanes import ABSENT, FORWARD, ONCOMING, OWN
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.vehicle.governor import UNGOVERNED

PULLING_OUT, PULLING_IN = 25.0, 40.0  # [m] before and after what stands in the way, to pass it

SPARE_SPEED = 5.0  # [m/s] above all speeds that the start and the goal call for
_CATCHING_UP = 1.5  # times the mean speed to the goal, which the ego may need for a while
_OVERSHOOT = 5.0  # [m] beyond the goal

NO_SIGHT = Sight(
    grid=lattice.Grid(0, 1, 1, 0, 1.0, 0, 1.0, 0, 0.0, 1.0, 0, 0, -1.0, 1.0, 1.0, 1.0, UNGOVERNED),
    aim=Aim(np.empty((0, 0), PLACE), np.empty((0, 0)), 0, 0, 0.0, 0.0),
    prices=Prices(0.0, 0.0, 0.0, 0.0, 0.0, 0.0),
    moves=np.empty(0, lattice.MOVE),
    into=np.empty(0, np.int64),
    cells=np.empty((0, 0), terrain.CELL),
    dangers=np.empty((0, 0, 0), np.float32),
    values=np.empty((0, 0, 0, 0), np.float32),
    nearest=np.empty(0),
    deepest=0.0,
    start_speed=0.0,
    now=0,
)


def sight_of(scene: Scene, road: Roadway, window: float, *, lawless: bool) -> tuple[Sight, Bools] | None:
    """The cost-to-go up to the scene's horizon, and the [stations] where it may use an oncoming lane.

    Args:
        scene: its problem has one goal state.
        road: the search's own, over the same horizon.
        window: the horizon [s] of the searches that use it, by which their costs are divided.
        lawless: whether rules may be broken to reach the goal.

    Returns:
        None if the goal lies on no lane ahead, or its time is over.
    """
    aim = aim_of(scene, road)
    if aim.last_step < max(aim.first_step, 1) or not (inside := aim.places["depth"] > 0).any():
        return None
    road = aimed(road, aim)
    stations = np.flatnonzero(inside.any(axis=1))
    speeds = _speeds(scene, road, aim, stations[0] * SPACING, lawless)
    reach = scene.start.s + speeds[1] * aim.last_step * scene.dt
    farthest = max(min(stations[-1] * SPACING + _OVERSHOOT, reach, scene.frame.length), scene.start.s)
    permits = terrain.Permits(lawless, _passing_places(scene, road, inside) | lawless)
    columns = _columns(scene, road, inside, permits.oncoming, farthest)

    grid = lattice.grid_for(scene, aim.last_step, columns, farthest, speeds)
    moves = lattice.moves_between(columns)
    cells, weights = terrain.cells_of(scene, road, grid, moves, aim, permits, window), scene.config.weights
    running = (weights.speed / window, weights.acceleration / window, weights.time / window)
    breach = terrain.BREACH if lawless else terrain.UNLAWFUL
    shape = (grid.layers + 1, grid.lanes * lattice.PHASES, grid.speeds, grid.positions)
    sight = Sight(
        grid=grid,
        aim=aim,
        prices=Prices(*map(float, (*running, weights.lane_change, weights.jerk, breach))),
        moves=moves,
        into=lattice.first_moves_into(moves),
        cells=cells,
        dangers=terrain.dangers_of(scene, road, grid, moves, permits, window),
        values=np.full(shape, terrain.UNLAWFUL * 100, np.float32),
        nearest=np.maximum(-cells["depth"].max(axis=0), 0.0),
        deepest=float(aim.places["depth"].max()),
        start_speed=scene.start.v_s,
        now=0,
    )
    reached, onward = lattice.within_reach(grid, scene.start.s, scene.start.v_s), lattice.onward_speeds(grid)
    for k in range(grid.layers, 0, -1):
        progress.report("looking ahead", 1 - k / grid.layers)
        fill_layer(sight, k, reached, onward)
    return sight, permits.oncoming


def aimed(road: Roadway, aim: Aim) -> Roadway:
    """The road with its centre lines moved into the goal, and the goal's lane as the wanted one near it."""
    lanes, wishes, depths = road.lanes.copy(), road.wishes.copy(), aim.places["depth"]
    lanes["centre"] += aim.shifts
    wanted = wishes["first_lane"][0]
    elsewhere = (depths[np.arange(len(depths)), wanted] == -FAR) & (depths.max(axis=1) > -PULLING_OUT)
    wanted[elsewhere] = depths.argmax(axis=1)[elsewhere]
    wishes["last_lane"] = wishes["first_lane"]
    return road._replace(lanes=lanes, wishes=wishes)


def _speeds(scene: Scene, road: Roadway, aim: Aim, goal_s: float, lawless: bool) -> tuple[float, float]:
    """A speed that should be a node, and the highest that is worth one [m/s]."""
    first, last = scene.frame.stations([scene.start.s, max(goal_s, scene.travel[-1, 0])])
    limits = scene.road.speed_limit[first : last + 1]
    usual = float(np.median(limits)) if scene.config.rules.speed_limits else np.inf
    mean = (goal_s - scene.start.s) / (aim.last_step * scene.dt)
    top = max(scene.start.v_s, scene.desired_speed, aim.slowest, _CATCHING_UP * mean) + SPARE_SPEED
    if not lawless:
        top = min(top, road.lanes["cap"][first:].max())
    node, v_max = usual if usual < top + 1 else scene.desired_speed, scene.governor.v_max
    # If `v_max` lay between two nodes, the lattice would miss the goals that only that speed reaches.
    if v_max < top:
        node = v_max
    return node, max(min(top, scene.car.top_speed, v_max), scene.start.v_s, 1.0)


def _passing_places(scene: Scene, road: Roadway, inside: Bools) -> Bools:
    """[stations] around what is parked in the lane, and around a start or goal on the wrong side."""
    s, traffic, start = SPACING * np.arange(len(road.table)), scene.traffic, scene.start
    boxes = scene.footprints.boxes[scene.footprints.starts[-2] :]
    parked = boxes[~(traffic.poses["speed"][boxes["owner"]] >= STANDING).any(axis=1)]
    centre = road.lanes["centre"][scene.frame.stations(parked["s_low"]), OWN]
    parked = parked[np.maximum(parked["d_low"] - centre, centre - parked["d_high"]) < scene.ego.width]
    spans = parked[["s_low", "s_high"]].tolist()
    oncoming: Bools = road.lanes["direction"] == ONCOMING
    if oncoming[scene.frame.stations(start.s), start.lane]:
        spans.append((start.s, start.s + start.v_s))
    if not np.any(inside & ~oncoming):
        spans.append(s[np.nonzero(inside)[0][[0, -1]]])
    places = oncoming[:, OWN].copy()
    for begin, end in spans:
        places |= (s > begin - max(PULLING_OUT, 3 * start.v_s)) & (s < end + max(PULLING_IN, 3 * start.v_s))
    return places


def _columns(scene: Scene, road: Roadway, inside: Bools, oncoming: Bools, farthest: float) -> range:
    """The lanes from the start's to the goal's and the path's, and one more to each side that is of use."""
    own, (first, last) = scene.start.lane, scene.frame.stations([scene.start.s, farthest])
    goal = np.flatnonzero(inside.any(axis=0))
    needed = [own, OWN, int(goal[np.abs(goal - own).argmin()])]
    direction = road.lanes["direction"][first : last + 1]
    usable = ((direction == FORWARD) | ((direction != ABSENT) & oncoming[first : last + 1, None])).any(axis=0)
    usable = np.append(usable & road.lane_changes, False)  # the last also stands for column −1
    return range(min(needed) - usable[min(needed) - 1], max(needed) + 1 + usable[max(needed) + 1])
