"""The worlds in which a result claims to be safe, rebuilt from the result and its scenario alone."""

from dataclasses import replace

import numpy as np
from commonroad.scenario.scenario import Scenario

from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.result import ResultData
from cr_mcts_reach.scene.area import DrivableArea
from cr_mcts_reach.scene.open_map import as_driven
from cr_mcts_reach.scene.recording import Replacements
from cr_mcts_reach.scene.replacements import replacements_in
from cr_mcts_reach.scene.tracks import Track, track_along, tracks_of
from cr_mcts_reach.vehicle.single_track import car_of
from cr_mcts_reach.verification.given import require_whole
from cr_mcts_reach.verification.world import World


def worlds_of(
    result: ResultData, parts: list[ResultData], scenario: Scenario, news: Replacements
) -> list[World]:
    """One for each of the `parts`: the result, an alternative or a partner. `news` replace obstacles.

    Raises:
        InputError: if one of them is damaged.
    """
    dt, everyone = float(scenario.dt), (result, *result.partners.values())
    configs = {part: require_whole(part, dt) for part in dict.fromkeys((*everyone, *parts))}
    scenario = as_driven(scenario, configs[result].map_end)
    motions = {one.planning_problem_id: motion_of(one) for one in everyone}
    replacements = {**replacements_in(result.predictions), **news}
    tracks = tracks_of(scenario, configs[result].ignored_obstacles, replacements)
    tracks = tuple(track for track in tracks if track.obstacle_id not in result.steered_obstacles)
    area = DrivableArea(scenario.lanelet_network)
    return [
        World(
            tracks=others_tracks(tracks, motions, part.planning_problem_id, scenario),
            area=area,
            frame=part.frame,
            ego=replace(configs[part].ego, length=part.ego_length, width=part.ego_width),
            car=car_of(configs[part].vehicle_type),
            scenario_dt=dt,
            first_step=round(part.times[0] / dt),
            stride=round(part.dt / dt),
            steps=len(part.times) - 1,
        )
        for part in parts
    ]


def motion_of(result: ResultData) -> Trajectory:
    """An ok result's witness, with its size."""
    witness = result.witness
    assert witness is not None
    speed = np.hypot(witness.v_s, witness.v_d) if witness.speed is None else witness.speed
    poses = witness.x, witness.y, witness.orientation
    return Trajectory(witness.time, *poses, speed, result.ego_length, result.ego_width)


def others_tracks(
    tracks: tuple[Track, ...], motions: dict[int, Trajectory], own: int | None, scenario: Scenario
) -> tuple[Track, ...]:
    """The `tracks` of those who are not steered, and those of the `motions` but that of vehicle `own`."""
    steered = [track_along(key, motion, scenario, tracks) for key, motion in motions.items() if key != own]
    return (*tracks, *steered)
