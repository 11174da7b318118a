"""The planner contract: play the game over a scene's horizon, and turn the ego's part into a Plan."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners.common.assembly import trajectory_of, witness_from_speeds
from cr_mcts_reach.planners.common.cooperation import plan_together
from cr_mcts_reach.planners.level_k.highway import highway_of
from cr_mcts_reach.planners.level_k.model import DEPTH, DT, SPEED, YAW, D, S
from cr_mcts_reach.planners.level_k.play import Driver, Outcome, play
from cr_mcts_reach.planners.level_k.players import ALIGNED, Player, players_of
from cr_mcts_reach.planners.level_k.reasoning import Game
from cr_mcts_reach.planners.level_k.recordings import recorded_boxes
from cr_mcts_reach.scene.frame import wrapped
from cr_mcts_reach.scene.lanes import FORWARD
from cr_mcts_reach.scene.scene import LOOK_AHEAD, Scene, Start

HINDSIGHT = 6  # game steps before the scene's start from which levels are estimated
HARDER = 3  # times the iterations, for a second attempt
EGO = 0  # among the players
_UNSTEERED = "not steered, for want of a free place on a lane beside the ego's route at this time"


def unsuitable(scene: Scene) -> str | None:
    start, direction = scene.start, scene.road.lanes.direction
    if direction[scene.frame.stations(start.s), start.lane] != FORWARD:
        return "the ego is not on a lane that runs its way"
    if abs(wrapped(start.orientation - float(scene.frame.heading(start.s)))) > ALIGNED:
        return "the ego does not head along its lane"
    last = int(scene.frame.stations(scene.travel[-1, 1] + LOOK_AHEAD))
    if (direction[: last + 1] == FORWARD).sum(axis=1).max() < 2:
        return "it needs two or more lanes in the ego's direction, and the road here has one"
    return None


def plan(scene: Scene) -> Plan:
    settings = scene.config.level_k
    now = min(HINDSIGHT, int(scene.times[0] / DT)) if settings.estimate else 0
    played = now + math.ceil(scene.steps * scene.dt / DT - 1e-6) + 1
    times = np.round(scene.times[0] + DT * (np.arange(played + DEPTH) - now), 9)
    around = np.arange(-math.ceil(now * DT / scene.dt), math.ceil((times[-1] - times[now]) / scene.dt) + 1)
    steps = scene.time_step + scene.stride * around

    players, left_out = players_of(scene, steps, times, now)
    states = np.stack([player.states[:played] for player in players], axis=1)
    steered = {player.vehicle_id for player in players if player.steered}
    tracks = tuple(track for track in scene.tracks if track.obstacle_id not in steered)
    recorded, owners = recorded_boxes(scene, tracks, steps, times, states[now])
    game = Game(
        highway_of(scene, times),
        tuple(player.vehicle for player in players),
        recorded,
        ~np.isin(owners, [player.vehicle_id for player in players]),
        settings.iterations,
    )
    drivers = _drivers(scene, players)
    unsteered = (f"{_UNSTEERED}: {', '.join(map(str, left_out))}",) if left_out else ()

    def attempt(game: Game) -> Plan:
        outcome = play(game, drivers, states, now, scene.config.seed, safe=True)
        result = _assembled(scene, players, outcome.states[now:], times[now:played])
        return replace(result, notes=result.notes + unsteered + _estimates(players, outcome))

    for lawful in (game, game._replace(iterations=HARDER * game.iterations)):
        with suppress(NoSafeSchedule):
            return attempt(lawful)
    # Speeding is better than a collision, and the plan's notes will own up to it.
    return attempt(game._replace(highway=game.highway._replace(enforced=False)))


def _drivers(scene: Scene, players: list[Player]) -> list[Driver]:
    settings = scene.config.level_k
    listed = dict(settings.levels)
    known = {
        i: listed[p.vehicle_id] for i, p in enumerate(players) if p.vehicle_id in listed and not p.steered
    }
    steered = [(i, listed.get(p.vehicle_id, settings.level)) for i, p in enumerate(players) if p.steered]
    ego = Driver(EGO, None if settings.estimate else steered[EGO][1], known, float(scene.start.acceleration))
    return [ego, *(Driver(i, level, known) for i, level in steered if i != EGO)]


def _estimates(players: list[Player], outcome: Outcome) -> tuple[str, ...]:
    return tuple(
        f"vehicle {players[i].vehicle_id} drives most like level {belief.argmax()} ({belief.max():.0%})"
        for i, belief in enumerate(outcome.beliefs.get(EGO, ()))
        if i != EGO
    )


def _assembled(scene: Scene, players: list[Player], states: Floats, times: Floats) -> Plan:
    views = {i: _view(scene, p, states[0, i]) for i, p in enumerate(players) if p.steered and i != EGO}
    partners = {
        players[i].vehicle_id: trajectory_of(view, _witness(view, states[:, i], times))
        for i, view in views.items()
    }
    return plan_together(scene, _witness(scene, states[:, EGO], times), partners)


def _view(scene: Scene, player: Player, state: Floats) -> Scene:
    """The scene with another steered vehicle in the ego's place, on the same frame."""
    s, d, speed, yaw = (float(state[column]) for column in (S, D, SPEED, YAW))
    v_s, v_d = speed * math.cos(yaw), speed * math.sin(yaw)
    along = v_s * (1 - float(scene.frame.curvature(s)) * d)
    x, y = scene.frame.to_cartesian(s, d).tolist()
    orientation = float(scene.frame.heading(s)) + (math.atan2(v_d, along) if speed > 0 else yaw)
    start = Start(x, y, orientation, math.hypot(along, v_d), 0.0, s, d, v_s, v_d, scene.start.lane)
    width = max(2 * player.vehicle.half_width, 0.5)
    ego = replace(scene.ego, length=max(2 * player.vehicle.half_length, width), width=width)
    return replace(scene, start=start, config=replace(scene.config, ego=ego))


def _witness(scene: Scene, states: Floats, times: Floats) -> Witness:
    v_s, v_d = (
        np.interp(scene.times, times, states[:, SPEED] * part(states[:, YAW])) for part in (np.cos, np.sin)
    )
    # Steering changes the speed along the path a little, which must not exceed the limits either.
    for k in range(scene.steps):
        v_s[k + 1] = np.clip(
            v_s[k + 1], v_s[k] + scene.ego.a_min * scene.dt, v_s[k] + scene.ego.a_max * scene.dt
        )
    return witness_from_speeds(scene, v_s, v_d)
