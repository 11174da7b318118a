"""A scene in the game's terms: the cars with their intentions, and what they must and need not avoid."""

from itertools import islice

import numpy as np

from cr_mcts_reach.arrays import Records
from cr_mcts_reach.config import MAX_SPEED
from cr_mcts_reach.planners.common.fleet import Fleet, neighbours
from cr_mcts_reach.planners.common.predictions import Predictions
from cr_mcts_reach.planners.common.road import EGO, Roadway, goal_lanes, lane_headed_for
from cr_mcts_reach.planners.parallel_update.clearance import SIDE_MARGIN
from cr_mcts_reach.planners.parallel_update.model import ANY_LANE, Model, new_cars
from cr_mcts_reach.scene.footprints import PARALLEL
from cr_mcts_reach.scene.frame import SPACING, station_of
from cr_mcts_reach.scene.goal import goal_region
from cr_mcts_reach.scene.lanes import ABSENT, ONCOMING, OWN
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.sides import row_steps

MAX_HUMANS = 4
FOLLOWING_RANGE = 50.0  # [m] behind a controlled car
DRIFT_TIME = 1.5  # [s] of sideways motion that tell which lane a car is making for
PASSING_RANGE = 100.0  # [m] before a parked obstacle
REACTION_TIME = 0.5  # [s] after the horizon, from which a driver straight behind is taken to have reacted


def followers_of(fleet: Fleet) -> dict[int, Scene]:
    """The drivers closest behind a controlled car, in any lane, by id."""
    front = max(own.start.s for own in fleet.scenes.values())
    found = neighbours(fleet, FOLLOWING_RANGE)
    return dict(islice(((track.obstacle_id, own) for track, own in found if own.start.s < front), MAX_HUMANS))


def cars_of(model: Model, scenes: list[Scene]) -> Records:
    """A CAR for the ego of each scene: first the controlled ones, then the humans."""
    settings, config, cars = model.settings, scenes[EGO].config, new_cars(len(scenes))
    for i, (car, own) in enumerate(zip(cars, scenes, strict=True)):
        start, lane = own.start, lane_headed_for(own, DRIFT_TIME)
        car.s, car.d, car.v, car.v_d = start.s, start.d, start.v_s, start.v_d
        car.length, car.width = own.ego.length, own.ego.width
        car.lane = OWN if own.road.lanes.direction[own.frame.stations(start.s), lane] == ABSENT else lane
        car.cruise_speed = car.max_speed = model.road.wishes[i, 0].desired_speed
        if i < settings.controlled:
            # Accelerating then ends within half an action of the desired speed.
            car.cruise_speed -= settings.acceleration * settings.hold_steps * settings.dt / 2
            car.max_speed = own.car.top_speed if own.desired_speed <= own.car.top_speed else MAX_SPEED
            if own.governor.v_max < car.max_speed:
                car.max_speed, car.firm_braking = own.governor
            car.goal_s, car.goal_lane = _intention(own, routed=i == EGO)
            if car.goal_s - car.s > config.parallel_update.intention_range + car.v * config.horizon:
                car.goal_lane = ANY_LANE
    return cars


def _intention(own: Scene, routed: bool) -> tuple[float, int]:
    """At which s [m] a car must be in which lane: for its goal, else for its route's next lane change."""
    if own.road.goal.s is not None:
        return own.road.goal.s[0], int(np.clip(own.start.lane, *goal_lanes(own)))
    if not routed or goal_region(own.problem) is None:
        return 0.0, ANY_LANE
    here = int(own.frame.stations(own.start.s))
    wanted = own.road.lanes.wanted[here:]
    return SPACING * (here + np.flatnonzero(wanted != wanted[0]).min(initial=len(wanted))), int(wanted[0])


def keeping_to_own_side(model: Model, cars: Records) -> Roadway:
    """The road on which a car enters an oncoming lane only to pass something parked, or for its goal."""
    road, (footprints, owners) = model.road, model.others
    lanes = road.lanes.copy()
    s = SPACING * np.arange(len(road.lanes))
    reach = cars["width"].max() / 2 + SIDE_MARGIN
    needless, hindered = lanes["direction"] == ONCOMING, np.zeros(lanes.shape, bool)
    needless[:, cars["goal_lane"][cars["goal_lane"] != ANY_LANE]] = False
    now = footprints.boxes[: footprints.starts[1]]
    for box in now[owners["parked"][now["owner"]]]:
        centres = lanes["centre"][station_of(road.table, box.s_low)]
        in_the_way = (box.d_low - reach < centres) & (centres < box.d_high + reach)
        hindered |= np.outer((box.s_low - PASSING_RANGE < s) & (s < box.s_high), in_the_way)
    # Only moves away from the path are barred, so the way back is always open.
    lanes["may_go_right"][:, 1 : OWN + 1] &= ~needless[:, :OWN] | hindered[:, 1 : OWN + 1]
    lanes["may_go_left"][:, OWN:-1] &= ~needless[:, OWN + 1 :] | hindered[:, OWN:-1]
    return road._replace(lanes=lanes)


def without_late_chasers(others: Predictions, fleet: Fleet) -> Predictions:
    """Without those who start straight behind a controlled car, from soon after the horizon on.

    Else a prediction that knows nothing of the plan would chase the cars to ever higher speeds.
    """
    scene, boxes, steps = fleet.ego, others.footprints.boxes, row_steps(others.footprints)
    first = boxes[np.unique(boxes["owner"], return_index=True)[1]]
    s, d = np.array([[own.start.s, own.start.d] for own in fleet.scenes.values()]).T[:, :, None]
    behind = ((first["s_high"] < s) & (first["d_low"] < d) & (d < first["d_high"])).any(axis=0)
    chasers = first["owner"][
        behind & others.owners["reacts"][first["owner"]] & (first["alignment"] > PARALLEL)
    ]
    keep = ~(np.isin(boxes["owner"], chasers) & (steps > scene.steps + REACTION_TIME / scene.dt))
    starts = np.searchsorted(steps[keep], np.arange(len(others.footprints.starts)))
    return others._replace(footprints=others.footprints._replace(starts=starts, boxes=boxes[keep]))
