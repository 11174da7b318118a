"""From a Scene to a Plan: play the game over the horizon."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cr_mcts_reach.arrays import Floats, Records
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners.common.cooperation import plan_from_speeds
from cr_mcts_reach.planners.common.fleet import Fleet, fleet_of, why_no_highway
from cr_mcts_reach.planners.common.predictions import predictions_for
from cr_mcts_reach.planners.common.road import EGO, roadway_of
from cr_mcts_reach.planners.level_k.forecast import QUICKEST
from cr_mcts_reach.planners.level_k.model import DEPTH, DT, TURNING_RADIUS, Vehicle
from cr_mcts_reach.planners.level_k.play import Driver, play
from cr_mcts_reach.planners.level_k.players import Clock, players_of, recorded_boxes, states_of
from cr_mcts_reach.planners.level_k.reasoning import Game
from cr_mcts_reach.planners.level_k.rewards import overhang
from cr_mcts_reach.scene.frame import station_of
from cr_mcts_reach.scene.lanes import OWN, lane_at
from cr_mcts_reach.scene.scene import LOOK_AHEAD, Scene
from cr_mcts_reach.verification.sweep import OVERHANG

HINDSIGHT = 6  # game steps before the scene's start from which levels are estimated
HARDER = 3  # times the iterations, for a second attempt


def unsuitable(scene: Scene) -> str | None:
    """Why the planner does not apply, or None."""
    return why_no_highway(scene)


def plan(scene: Scene) -> Plan:
    """What the steered vehicles do at their levels. Raises NoSafeSchedule if that is not safe."""
    fleet = fleet_of(scene)
    now = min(HINDSIGHT, int(scene.times[0] / DT)) * scene.config.level_k.estimate
    played = now + math.ceil(scene.steps * scene.dt / DT - 1e-6) + 1
    times = DT * (np.arange(played + DEPTH) - now)
    clock = Clock(times, now, np.arange(math.floor(times[0] / scene.dt), math.ceil(times[-1] / scene.dt) + 1))
    players = players_of(fleet)
    game = _game(fleet, players, clock)
    drivers = _drivers(fleet, list(players))
    keys = [None, *list(players)[1:]]
    states = np.column_stack(
        [states_of(own, key, clock)[:played] for key, own in zip(keys, players.values(), strict=True)]
    )
    game = _tolerating_overhang(game, states[now])

    def attempt(game: Game) -> Plan:
        outcome = play(game, drivers, states, now, scene.config.seed, safe=True)
        found = plan_from_speeds(fleet, *_speeds(scene, outcome.states[now:, : len(drivers)]))
        estimates = (
            f"vehicle {key} drives most like level {belief.argmax()} ({belief.max():.0%})"
            for key, belief in list(zip(players, outcome.beliefs.get(EGO, ()), strict=False))[1:]
        )
        return replace(found, notes=(*found.notes, *estimates))

    for lawful in (game, game._replace(iterations=HARDER * game.iterations)):
        with suppress(NoSafeSchedule):
            return attempt(lawful)
    # Speeding is better than a collision, and the plan's notes will own up to it.
    return attempt(game._replace(vehicles=tuple(vehicle._replace(lawful=False) for vehicle in game.vehicles)))


def _game(fleet: Fleet, players: dict[int, Scene], clock: Clock) -> Game:
    scene, ego, scenes = fleet.ego, fleet.ego.ego, list(players.values())
    road = roadway_of(scenes, int(clock.steps[-1]))
    active = road.stops.active.take(np.ceil(clock.times / scene.dt - 1e-6).astype(int), axis=1, mode="clip")
    road = road._replace(stops=road.stops._replace(active=active), dt=DT)
    limits = (float(ego.a_min), float(ego.a_max), float(ego.a_lateral), ego.a_across)
    vehicles = tuple(
        Vehicle(i, *own.ego.half_size, True, *limits, governor=own.governor) for i, own in enumerate(scenes)
    )
    sight = LOOK_AHEAD + max(own.start.s for own in scenes) - scene.start.s
    recorded, owners = recorded_boxes(
        predictions_for(fleet, clock.steps, QUICKEST, sight, players), clock, scene.dt
    )
    return Game(road, vehicles, recorded, ~owners["simulated"], scene.config.level_k.iterations)


def _tolerating_overhang(game: Game, starts: Records) -> Game:
    """A player who starts over the road's edge must not take a collision to get back at once."""
    road, vehicles = game.road, []
    for player, vehicle in enumerate(game.vehicles):
        (body,) = game.bodies(player, starts[[player]])
        station = station_of(road.table, body.s)
        beyond = overhang(road, station, lane_at(road.edges, station, body.d, OWN), body)
        tail_swing = vehicle.half_length**2 / (2 * TURNING_RADIUS)  # as it turns back
        vehicles.append(
            vehicle._replace(tolerated_overhang=beyond + tail_swing if beyond > OVERHANG else OVERHANG)
        )
    return game._replace(vehicles=tuple(vehicles))


def _drivers(fleet: Fleet, players: list[int]) -> list[Driver]:
    settings, steered = fleet.ego.config.level_k, len(fleet.scenes)
    listed = dict(settings.levels)
    known = {i: listed[key] for i, key in enumerate(players) if key in listed and i >= steered}
    ego, *partners = (
        Driver(i, listed.get(key, settings.level), known) for i, key in enumerate(players[:steered])
    )
    level = None if settings.estimate else ego.level
    return [Driver(EGO, level, known, float(fleet.ego.start.acceleration)), *partners]


def _speeds(scene: Scene, states: Records) -> tuple[Floats, Floats]:
    """[vehicles, N + 1] speeds along and across the path, from [T, vehicles] states that begin now."""
    elapsed, times = scene.times - scene.times[0], DT * np.arange(len(states))
    v_s = [np.interp(elapsed, times, own["speed"] * np.cos(own["yaw"])) for own in states.T]
    v_d = [np.interp(elapsed, times, own["speed"] * np.sin(own["yaw"])) for own in states.T]
    return np.array(v_s), np.array(v_d)
