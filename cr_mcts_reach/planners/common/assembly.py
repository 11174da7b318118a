"""From one trajectory of the ego to a Plan: the last step of every planner."""

from dataclasses import replace

import numpy as np

from cr_mcts_reach.arrays import Floats, latest_where
from cr_mcts_reach.motion import Trajectory, Witness, distances
from cr_mcts_reach.plan import Plan
from cr_mcts_reach.planners.common import intervals as bands
from cr_mcts_reach.planners.common.caveats import rule_caveats, rule_notes, s_limit
from cr_mcts_reach.planners.common.repair import Accepted, accepted_or_doomed, judge_in
from cr_mcts_reach.result import NO_WAY_OUT
from cr_mcts_reach.scene.footprints import Footprints
from cr_mcts_reach.scene.frame import wrapped
from cr_mcts_reach.scene.lanes import ABSENT
from cr_mcts_reach.scene.scene import Scene

FREEDOM = 2.0  # [m/s²] to either side of a planner's single acceleration
_LEAST_FREEDOM = 1.5  # [m/s²] the same, within a tube
_DOOMED = (
    "after the horizon, braking alone no longer avoids obstacle {}; "
    "a longer horizon shows whether any schedule does"
)
ROLLING = 0.5  # [m/s] below this speed the body keeps its angle to the path


def witness_from_speeds(scene: Scene, v_s: Floats, v_d: Floats) -> Witness:
    """A point mass's motion from the scene's start with these N + 1 speeds, accelerating evenly in each step.

    The first speeds are replaced by the start's own.
    """
    start = scene.start
    v_s, v_d = np.append(start.v_s, np.maximum(v_s[1:], 0.0)), np.append(start.v_d, v_d[1:])
    s, d = start.s + distances(v_s, scene.dt), start.d + distances(v_d, scene.dt)
    heading = scene.frame.heading(s)
    angle = np.arctan2(v_d, v_s * scene.frame.stretch(s, d))
    angle[0] = wrapped(start.orientation - heading[0])
    angle = angle[latest_where(v_s > ROLLING)]
    x, y = scene.frame.to_cartesian(s, d).T
    orientation = np.unwrap(heading + angle)
    return Witness(scene.times, x, y, orientation - orientation[0] + start.orientation, s, d, v_s, v_d)


def witness_along(scene: Scene, motion: Trajectory) -> Witness:
    """The witness that follows a Cartesian trajectory over the scene's steps as closely as it can."""
    _, _, v_s, v_d = scene.frame.followed(np.column_stack([motion.x, motion.y]), scene.start.s, scene.dt)
    return witness_from_speeds(scene, v_s, v_d)


def trajectory_of(scene: Scene, witness: Witness) -> Trajectory:
    """The witness in the scenario's frame alone, with the size of the scene's ego."""
    speed = witness.speed
    if speed is None:
        speed = np.hypot(witness.v_s * scene.frame.stretch(witness.s, witness.d), witness.v_d)
    poses, size = (witness.x, witness.y, witness.orientation), (scene.ego.length, scene.ego.width)
    return Trajectory(witness.time, *poses, speed, *size, witness.steering_angle, scene.config.vehicle_type)


def lanes_used(scene: Scene, witness: Witness) -> tuple[int, int]:
    """The columns that hold the witness's centre, or a good part of its body."""
    lanes, stations = scene.road.lanes, scene.frame.stations(witness.s)
    d, reach = witness.d[:, None], scene.ego.width / 4
    touched = (lanes.edges[stations, :-1] < d + reach) & (lanes.edges[stations, 1:] > d - reach)
    touched[0] = False
    # An ego that starts near a line and moves away from it does not use the lane beyond.
    touched[
        np.abs(witness.d - lanes.centre[stations, scene.start.lane])
        <= abs(scene.start.d - lanes.centre[stations[0], scene.start.lane]) + 0.2
    ] = False
    columns = np.flatnonzero((touched & (lanes.direction[stations] != ABSENT)).any(axis=0))
    return int(columns.min(initial=scene.start.lane)), int(columns.max(initial=scene.start.lane))


def plan_around(scene: Scene, intent: Witness) -> Plan:
    """The plan for a planner that yields one motion. Raises NoSafeSchedule if no repair makes that safe."""
    return plan_of(scene, accepted_or_doomed(scene, intent, judge_in(scene)))


def plan_of(scene: Scene, found: Accepted) -> Plan:
    """The plan for a verified witness, with intervals of ±FREEDOM around its own acceleration."""
    return plan_within(scene, found, _around(scene, found.witness, FREEDOM), scene.footprints)


def _around(scene: Scene, witness: Witness, freedom: float) -> Floats:
    own = bands.accelerations(witness.v_s, scene.dt)
    return np.clip(own[:, None] + [-freedom, freedom], scene.ego.a_min, scene.ego.a_max)


def plan_within(
    scene: Scene, found: Accepted, along: Floats, footprints: Footprints, *, any_lane: bool = False
) -> Plan:
    """The plan for a verified witness and the [N, 2] intervals that it obeys."""
    witness = found.witness
    along = bands.clipped_for_stopping(along, witness, scene.dt)
    across = bands.lateral_intervals(scene, witness, free=any_lane)
    bound = s_limit(scene, witness)
    if scene.config.adaptive:
        along, across = bands.narrowed(scene, witness, along, across, footprints, bound)
    plan = _assembled(scene, found, along, across, bound)
    share = bands.collision_free_share(scene, witness, along, plan.lateral_intervals, footprints)
    return replace(plan, lanes=None if any_lane else plan.lanes, collision_free_share=share)


def plan_in_tube(scene: Scene, found: Accepted, along: Floats, tube: Floats) -> Plan:
    """The plan for a long witness. [N + 1, 8] windows keep it to its maneuver, so its intervals stay wide.

    It has no share of free trajectories, as nobody drives so long without feedback.
    """
    witness = found.witness
    # A witness at the end of its interval would leave no room for a smoother trajectory.
    around = _around(scene, witness, _LEAST_FREEDOM)
    along = np.column_stack([np.minimum(along, around)[:, 0], np.maximum(along, around)[:, 1]])
    along = bands.clipped_for_stopping(along, witness, scene.dt)
    across = bands.lateral_intervals(scene, witness, free=False)
    return replace(_assembled(scene, found, along, across, s_limit(scene, witness)), tube=tube)


def _assembled(scene: Scene, found: Accepted, along: Floats, across: Floats, bound: Floats) -> Plan:
    witness = found.witness
    doomed = tuple(
        _DOOMED.format(caveat.obstacle_id)
        for caveat in found.caveats
        if caveat.kind == NO_WAY_OUT and caveat.obstacle_id is not None
    )
    return Plan(
        witness=witness,
        intervals=along,
        lateral_intervals=bands.covering(across, witness, scene.dt),
        lanes=lanes_used(scene, witness),
        s_limit=bound,
        notes=rule_notes(scene, witness) + doomed,
        caveats=found.caveats + rule_caveats(scene, witness),
    )
