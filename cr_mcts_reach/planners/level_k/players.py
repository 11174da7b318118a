"""A scene in the game's terms and at its own time step: the players' states, and everyone's boxes."""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, Records, records_of
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.planners.common.assembly import ROLLING
from cr_mcts_reach.planners.common.fleet import Fleet, neighbours
from cr_mcts_reach.planners.common.predictions import Predictions, motion_of
from cr_mcts_reach.planners.level_k.forecast import BODY
from cr_mcts_reach.planners.level_k.model import DT, STATE
from cr_mcts_reach.scene.scene import LOOK_AHEAD, Scene
from cr_mcts_reach.scene.sides import row_steps

_MARGIN = 0.05  # [m] around a box, for the change of time step


class Clock(NamedTuple):
    times: Floats  # [T] s from now, of the game's steps
    now: int  # the game step whose time is 0
    steps: Ints  # the planning steps, counted from now, that cover those times


def players_of(fleet: Fleet) -> dict[int, Scene]:
    """By id: the steered vehicles, the nearest neighbours, and those whose level is listed."""
    scene, players = fleet.ego, dict(fleet.scenes)
    listed, room = dict(scene.config.level_k.levels), scene.config.level_k.neighbours
    known = {track.obstacle_id for track in scene.tracks} | {p.planning_problem_id for p in scene.problems}
    if unknown := listed.keys() - known - players.keys():
        raise InputError(f"level_k.levels lists vehicle {min(unknown)}, which is not in the scene")
    radius = LOOK_AHEAD + scene.start.speed
    for track, own in neighbours(fleet, math.inf if listed else radius):
        near = room > 0 and math.dist(own.start.position, scene.start.position) < radius
        if track.obstacle_id not in players and (near or track.obstacle_id in listed):
            players[track.obstacle_id] = own
            room -= track.obstacle_id not in listed
        if room == 0 and listed.keys() <= players.keys():
            break
    return players


def states_of(own: Scene, key: int | None, clock: Clock) -> Records:
    """[T] the STATE of a player along the track with this id. Without one, it keeps its acceleration."""
    start, times = own.start, clock.times
    s, d = start.s + (start.v_s + start.acceleration * times / 2) * times, start.d + start.v_d * times
    speed = np.maximum(math.hypot(start.v_s, start.v_d) + start.acceleration * times, 0.0)
    steady = records_of(STATE, s, d, speed, math.atan2(start.v_d, start.v_s))
    track = next((track for track in own.tracks if track.obstacle_id == key), None)
    if track is None:
        return steady
    motion = motion_of(own, track, clock.steps)
    yaw = np.where(motion["v_s"] > ROLLING, np.arctan2(motion["v_d"], motion["v_s"]), motion["angle"])
    columns = (motion["s"], motion["d"], np.hypot(motion["v_s"], motion["v_d"]), yaw)
    states = records_of(STATE, *(np.interp(times, clock.steps * own.dt, column) for column in columns))
    states[clock.now] = steady[clock.now]
    return states


def recorded_boxes(others: Predictions, clock: Clock, dt: float) -> tuple[Records, Records]:
    """[M, T] a BODY per game step, and the [M] owners. A static obstacle may have several rows."""
    boxes = others.footprints.boxes
    moments = clock.steps[row_steps(others.footprints)] * dt
    bounds = np.column_stack([boxes[name] for name in ("s_low", "d_low", "s_high", "d_high")])
    static = others.owners["static"][boxes["owner"]]
    standing = static & (moments == moments.max(initial=0.0))
    moving = np.unique(boxes["owner"][~static])
    over_time = [np.tile(box, (len(clock.times), 1)) for box in bounds[standing]]
    over_time += [
        _resampled(bounds[rows], moments[rows], clock.times, dt) for rows in boxes["owner"] == moving[:, None]
    ]
    low, high = np.array(over_time).reshape(-1, len(clock.times), 2, 2).transpose(2, 3, 0, 1)
    bodies = records_of(BODY, *(low + high) / 2, *(high - low) / 2 + _MARGIN)
    return bodies, others.owners[np.concatenate([boxes["owner"][standing], moving])]


def _resampled(bounds: Floats, moments: Floats, times: Floats, dt: float) -> Floats:
    """One obstacle's hull at the game's times, which also covers the steps in which it comes and goes."""
    known, firsts = np.unique(moments, return_index=True)
    hull = np.hstack([np.minimum.reduceat(bounds[:, :2], firsts), np.maximum.reduceat(bounds[:, 2:], firsts)])
    resampled = np.column_stack([np.interp(times, known, column) for column in hull.T])
    resampled[np.abs(times[:, None] - known).min(axis=1) > max(DT, dt) - 1e-6] = np.nan
    return resampled
