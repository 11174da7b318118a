"""From a Scene to a Plan."""

from dataclasses import replace

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners.common.assembly import witness_from_speeds
from cr_mcts_reach.planners.common.cooperation import plan_together
from cr_mcts_reach.planners.tactical import model as m
from cr_mcts_reach.planners.tactical.roster import Vehicle, steered_vehicles
from cr_mcts_reach.planners.tactical.search import Play, play
from cr_mcts_reach.planners.tactical.stage import cooperative_cost
from cr_mcts_reach.scene.goal import value_range
from cr_mcts_reach.scene.lanes import FORWARD
from cr_mcts_reach.scene.scene import Scene


def unsuitable(scene: Scene) -> str | None:
    lanes, start = scene.road.lanes, scene.start
    first, last = scene.frame.stations([start.s, scene.travel[-1, 1]])
    if lanes.direction[first, start.lane] != FORWARD:
        return "the ego does not start in a lane that runs its way"
    several_lanes = (lanes.direction[first : last + 1] == FORWARD).sum(axis=1).max() > 1
    # In closed loop, partners must not be left without a plan once a merge is behind them.
    under_way = scene.time_step > value_range(scene.problem.initial_state.time_step)[0]
    if not several_lanes and not (under_way and len(steered_vehicles(scene)[0]) > 1):
        return "the road has only one lane in the ego's direction"
    return None


def plan(scene: Scene) -> Plan:
    steered, notes = steered_vehicles(scene)
    try:
        found = _attempt(scene, steered, urgent=False)
    except NoSafeSchedule:
        found = _attempt(scene, steered, urgent=True)
        notes += ("no play with the usual actions was safe, so this one uses harsher ones",)
    return replace(found, notes=notes + found.notes)


def played(scene: Scene, steered: list[Vehicle], urgent: bool = False) -> Play:
    model, start = m.model_of(scene, steered, urgent)
    return play(model, start, scene.config.tactical.iterations, scene.config.seed)


def _attempt(scene: Scene, steered: list[Vehicle], urgent: bool) -> Plan:
    trace, valid_steps, _ = played(scene, steered, urgent)
    if valid_steps < scene.steps:
        raise NoSafeSchedule(_why_invalid(scene, trace[valid_steps + 1, 0], valid_steps + 1))
    partners = {v.id: _trajectory(scene, v, trace[:, i]) for i, v in enumerate(steered) if i > 0}
    witness = witness_from_speeds(scene, trace[:, 0, m.V], trace[:, 0, m.V_D])
    found = plan_together(scene, witness, partners)
    cost = cooperative_cost(trace[-1], 0, float(scene.config.tactical.cooperation))
    return replace(found, cost=cost)


def _trajectory(scene: Scene, vehicle: Vehicle, rows: Floats) -> Trajectory:
    s, d = rows[:, m.S], rows[:, m.D]
    x, y = scene.frame.to_cartesian(s, d).T
    speed = np.hypot(rows[:, m.V] * (1 - scene.frame.curvature(s) * d), rows[:, m.V_D])
    orientation = np.unwrap(scene.frame.heading(s) + rows[:, m.ANGLE])
    return Trajectory(scene.times, x, y, orientation, speed, *vehicle.size)


def _why_invalid(scene: Scene, ego: Floats, k: int) -> str:
    x, y = scene.frame.to_cartesian(ego[m.S], ego[m.D])
    larger = replace(scene.ego, length=scene.ego.length + 0.1, width=scene.ego.width + 0.1)
    padded = replace(scene, config=replace(scene.config, ego=larger))
    obstacle = padded.hit(k, x, y, float(scene.frame.heading(ego[m.S])) + ego[m.ANGLE])
    cause = "has a collision or runs out of lane" if obstacle is None else f"hits obstacle {obstacle}"
    return f"no play that was searched is safe: the longest one {cause} at {scene.times[k]:g} s"
