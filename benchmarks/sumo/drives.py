"""One drive in SUMO by any of the contestants, and what is measured of it."""

import argparse
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import cr_mcts_reach as crm
from cr_mcts_reach.motion import Trajectory, trajectory_from
from cr_mcts_reach.poses import is_present
from cr_mcts_reach.scene.goal import goal_states
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.simulation.log import Log
from cr_mcts_reach.simulation.loop import IsOver
from cr_mcts_reach.simulation.observing import Observer
from cr_mcts_reach.simulation.run import collision_metrics, driven_scenario
from cr_mcts_reach.simulation.sumo.driving import drive_in_sumo
from cr_mcts_reach.simulation.sumo.world import traffic_around
from cr_mcts_reach.simulation.threats import cut_in_of
from cr_mcts_reach.traffic.reaction import SIDE_ROOM
from cr_mcts_reach.verification.arrival import arrival_time
from scenarios.merges import merge

BASELINE, BOLD = "SUMO's driver", "predicted, cutting in like reactive"
CONTESTANTS: dict[str, dict[str, str]] = {
    "predicted": {},
    "reactive": {"traffic": "reactive"},
    "tactical": {"planner": "tactical", "traffic": "reactive"},
    "level-k": {"planner": "level-k", "traffic": "reactive"},
    BOLD: {},
    BASELINE: {},
}
_BEHIND, _SMOOTHING = (
    50.0,
    0.5,
)  # [m] within which a driver follows the ego, [s] over which braking is measured


class Drive(NamedTuple):
    ego: Trajectory
    arrived: bool | None  # None without a goal
    collided: bool
    at_fault: bool
    forced_braking: float  # [m/s²] the hardest of a driver who had the ego as its leader
    log: Log


def parser_for(description: str | None, first_seed: int, count: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--first-seed", type=int, default=first_seed, help="those from 1000 on are for tuning"
    )
    parser.add_argument("--count", type=int, default=count, help="of seeds")
    parser.add_argument("--jobs", type=int, default=2)
    return parser


def merge_scene(seed: int, **changes: str) -> Scene:
    layout = merge(seed)
    courtesy = dict(zip(("least_courtesy", "most_courtesy"), layout.courtesy, strict=True))
    config = {"seed": seed, "sumo": courtesy, **changes}
    return crm.load_scene(layout.sketch.scenario, layout.sketch.problem, config=config)


def driven_by(contestant: str, scene: Scene, duration: float, is_over: IsOver | None = None) -> Drive:
    """As `simulate` drives and judges it, without the slow test of feasibility."""
    if contestant == BASELINE:
        world, log = _baseline(scene, duration, is_over)
    else:
        trusting = replace(scene.config, traffic="reactive") if contestant == BOLD else scene.config
        world, log = drive_in_sumo(scene, duration, Observer(cut_in_of(trusting)), is_over)
    ego = log.trajectories[scene.ego_id]
    metrics = collision_metrics(world, log, *driven_scenario(_within_touch(world, ego), log.trajectories))
    arrived = arrival_time(scene.problem, scene.scenario.dt, ego) is not None
    collided, at_fault = (bool(metrics[key]) for key in ("collisions", "at_fault_collisions"))
    return Drive(
        ego,
        arrived if goal_states(scene.problem) else None,
        collided,
        at_fault,
        forced_braking(world, ego),
        log,
    )


def _within_touch(world: Scene, ego: Trajectory) -> Scene:
    """Without SUMO's vehicles that never come near the ego, which would only cost time to judge."""
    steps = np.rint(ego.time / world.scenario.dt).astype(np.int64)
    far: dict[int, None] = {}
    for track in (one.ending() for one in world.tracks if one.obstacle_id in world.replacements):
        poses = track.poses_at(steps)
        if not (np.hypot(poses["x"] - ego.x, poses["y"] - ego.y) < track.size[0] + ego.length).any():
            far[track.obstacle_id] = None
    return replace(world, replacements={**world.replacements, **far})


def _baseline(scene: Scene, duration: float, is_over: IsOver | None) -> tuple[Scene, Log]:
    """SUMO's default driver takes the ego's route, and wants its speed. It knows nothing of the goal."""
    dt, log = float(scene.scenario.dt), Log()
    with traffic_around(scene, drives_ego=True) as traffic:
        for _ in range(round(duration / dt)):
            traffic.advance()
        recordings = traffic.recordings()
    own = recordings.pop(scene.ego_id)
    assert own is not None
    ego = trajectory_from(np.round(dt * np.arange(own.first, own.last + 1), 9), own.poses, own.size)
    log.trajectories[scene.ego_id] = ego
    over = next((now for now in ego.time.tolist() if is_over and is_over(ego, now)), float(ego.time[-1]))
    log.end_at(min(arrival_time(scene.problem, dt, ego) or over, over))
    return scene.with_replacements(recordings), log


def forced_braking(world: Scene, ego: Trajectory) -> float:
    """The hardest braking [m/s²] of whoever is nearest behind the ego and has it in its way."""
    dt = float(world.scenario.dt)
    steps, lag = np.rint(ego.time / dt).astype(np.int64), max(round(_SMOOTHING / dt), 1)
    nearest, braking = np.full(len(steps), _BEHIND), np.zeros(len(steps))
    for track in (one.ending() for one in world.tracks if not one.static):
        now, later = track.poses_at(steps), track.poses_at(steps + lag)
        cos, sin, dx, dy = (
            np.cos(now["orientation"]),
            np.sin(now["orientation"]),
            ego.x - now["x"],
            ego.y - now["y"],
        )
        ahead, aside = dx * cos + dy * sin, dy * cos - dx * sin
        follows = (
            is_present(later)
            & (ahead > 0)
            & (ahead < nearest)
            & (np.abs(aside) < (track.size[1] + ego.width) / 2 + SIDE_ROOM)
        )
        nearest[follows], braking[follows] = (
            ahead[follows],
            (now["speed"] - later["speed"])[follows] / (lag * dt),
        )
    return float(max(braking.max(), 0.0))
