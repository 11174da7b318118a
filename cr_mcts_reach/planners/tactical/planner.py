"""From a Scene to a Plan."""

from dataclasses import replace

from cr_mcts_reach.arrays import Record
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners.common.cooperation import plan_from_speeds
from cr_mcts_reach.planners.common.drivers import driver_model
from cr_mcts_reach.planners.common.fleet import Fleet, fleet_of, why_no_highway
from cr_mcts_reach.planners.common.predictions import body_at
from cr_mcts_reach.planners.common.road import EGO
from cr_mcts_reach.planners.tactical.model import model_of
from cr_mcts_reach.planners.tactical.rewards import cooperative_cost
from cr_mcts_reach.planners.tactical.search import Play, play
from cr_mcts_reach.scene.footprints import first_hit
from cr_mcts_reach.scene.scene import Scene

_GRAZING = 0.05  # [m] more than the margin of the harsher actions
_HARSHER = "no play with the usual actions was safe, so this one uses harsher ones"


def unsuitable(scene: Scene) -> str | None:
    """Why the planner does not apply, or None."""
    return why_no_highway(scene, within_reach=True)


def plan(scene: Scene) -> Plan:
    """The recommended play of all steered vehicles. Raises NoSafeSchedule if none is safe."""
    fleet = fleet_of(scene)
    try:
        return _attempt(fleet, urgent=False)
    except NoSafeSchedule:
        return _attempt(fleet._replace(notes=(*fleet.notes, _HARSHER)), urgent=True)


def played(fleet: Fleet, urgent: bool = False) -> Play:
    """The game over the scene's horizon, before anything is verified."""
    config = fleet.ego.config
    with driver_model(config) as idm:
        return play(*model_of(fleet, idm, urgent), config.tactical.iterations, config.seed)


def _attempt(fleet: Fleet, urgent: bool) -> Plan:
    scene, (trace, valid_steps) = fleet.ego, played(fleet, urgent)
    if valid_steps < scene.steps:
        raise NoSafeSchedule(_why_invalid(scene, trace[valid_steps + 1, EGO], valid_steps + 1))
    found = plan_from_speeds(fleet, trace["v"].T, trace["v_d"].T)
    return replace(found, cost=cooperative_cost(trace[-1], EGO, float(scene.config.tactical.cooperation)))


def _why_invalid(scene: Scene, ego: Record, k: int) -> str:
    size = (ego.half_length + _GRAZING, ego.half_width + _GRAZING)
    row = first_hit(scene.footprints, k, body_at(scene.frame.table, ego.s, ego.d, ego.slope, *size))
    cause = "has a collision or runs out of lane" if row < 0 else f"hits obstacle {scene.traffic.ids[row]}"
    return f"no play that was searched is safe: the longest one {cause} at {scene.times[k]:g} s"
