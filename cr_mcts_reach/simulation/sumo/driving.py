"""The closed loop in SUMO's traffic."""

from cr_mcts_reach.driving.replay import at_scenario_steps
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.simulation.log import Log
from cr_mcts_reach.simulation.loop import IsOver, drive
from cr_mcts_reach.simulation.observing import Observer, without_traffic
from cr_mcts_reach.simulation.sumo.world import traffic_around
from cr_mcts_reach.simulation.threats import cut_in_of


def drive_in_sumo(
    scene: Scene, duration: float, observer: Observer | None = None, is_over: IsOver | None = None
) -> tuple[Scene, Log]:
    """The scene in which the others drive as SUMO had them, and the ego's drive of at most `duration` [s]."""
    if scene.config.controlled:
        raise InputError('with world "sumo" the planner steers only the ego, so controlled must be empty')
    ego, dt, observer = scene.ego_id, float(scene.scenario.dt), observer or Observer(cut_in_of(scene.config))
    with traffic_around(scene) as traffic:

        def decide(now: Scene, log: Log, period: int) -> dict[int, Trajectory]:
            if ego in log.trajectories:
                traffic.follow(at_scenario_steps(log.trajectories[ego], dt), now.time_step)
            return {ego: observer.decide(now, traffic.present(), log, period)}

        as_recorded = traffic.as_recorded
        log = drive(without_traffic(scene), duration, decide, is_over)
        driven = at_scenario_steps(log.trajectories[ego], dt)
        traffic.follow(driven, round(driven.time[-1] / dt))
        remarks = {
            "SUMO drives only vehicles on lanes, so these move as recorded": as_recorded,
            "these vehicles found no room, and came later than recorded or not at all": traffic.held_back,
        }
        log.notes += [f"{words}: {str(ids)[1:-1]:.200}" for words, ids in remarks.items() if ids]
        return scene.with_replacements(traffic.recordings()), log
