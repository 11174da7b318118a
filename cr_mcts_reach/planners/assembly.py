"""From one trajectory of the ego to a Plan: the last step of every planner."""

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Trajectory, Witness
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners import intervals as bands
from cr_mcts_reach.planners.caveats import caveats, s_limit
from cr_mcts_reach.planners.limits import limits_of
from cr_mcts_reach.scene.footprints import Footprints
from cr_mcts_reach.scene.frame import wrapped
from cr_mcts_reach.scene.lanes import ABSENT
from cr_mcts_reach.scene.scene import Scene

FREEDOM = 2.0  # [m/s²] to either side of a planner's single acceleration
STEERING = 0.5  # [m/s] below this speed the body keeps its angle to the path


def witness_from_speeds(scene: Scene, v_s: Floats, v_d: Floats) -> Witness:
    """The trajectory from the scene's start with these N + 1 speeds, accelerating evenly within each step.

    The first speeds are replaced by the start's own.
    """
    start = scene.start
    v_s, v_d = np.append(start.v_s, np.maximum(v_s[1:], 0.0)), np.append(start.v_d, v_d[1:])
    s, d = (
        first + np.append(0.0, np.cumsum(speeds[1:] + speeds[:-1])) * scene.dt / 2
        for first, speeds in ((start.s, v_s), (start.d, v_d))
    )
    heading = scene.frame.heading(s)
    angle = np.arctan2(v_d, v_s * np.maximum(1 - scene.frame.curvature(s) * d, 0.2))
    angle[0] = wrapped(start.orientation - heading[0])
    angle = angle[np.maximum.accumulate(np.where(v_s > STEERING, np.arange(len(s)), 0))]
    x, y = scene.frame.to_cartesian(s, d).T
    orientation = np.unwrap(heading + angle)
    return Witness(scene.times, x, y, orientation - orientation[0] + start.orientation, s, d, v_s, v_d)


def witness_along(scene: Scene, motion: Trajectory) -> Witness:
    """The witness that follows a Cartesian trajectory over the scene's steps as closely as it can."""
    near = (scene.start.s - 5.0, scene.start.s + 2.0 * float(motion.speed.sum()) * scene.dt + 5.0)
    s, d = scene.frame.to_curvilinear(np.column_stack([motion.x, motion.y]), near).T
    speeds = []
    for positions, first in ((s, scene.start.v_s), (d, scene.start.v_d)):
        speed = np.gradient(positions, scene.dt, edge_order=2 if len(s) > 2 else 1)
        speed[0] = first
        speeds.append(speed)
    return witness_from_speeds(scene, *speeds)


def trajectory_of(scene: Scene, witness: Witness) -> Trajectory:
    speed = np.hypot(witness.v_s * (1 - scene.frame.curvature(witness.s) * witness.d), witness.v_d)
    return Trajectory(
        witness.time, witness.x, witness.y, witness.orientation, speed, scene.ego.length, scene.ego.width
    )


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


def require_on_road(scene: Scene, witness: Witness, *, may_leave_map: bool = False) -> None:
    paved = scene.road.surface.holds(witness.s, witness.d) | may_leave_map & (
        witness.s > scene.road.end - 1.0
    )
    if not paved[1:].all():
        raise NoSafeSchedule(f"the plan leaves the road at {witness.time[1 + np.argmin(paved[1:])]:g} s")


def require_safe(scene: Scene, witness: Witness, *, may_leave_map: bool = False) -> None:
    """Raise NoSafeSchedule unless the witness is on the road, within the ego's limits and touches nothing."""
    require_on_road(scene, witness, may_leave_map=may_leave_map)
    own = bands.accelerations(witness.v_s, scene.dt)
    if own.min() < scene.ego.a_min - 1e-6 or own.max() > scene.ego.a_max + 1e-6:
        raise NoSafeSchedule(f"the plan needs {own[np.abs(own).argmax()]:.1f} m/s², beyond the ego's limits")
    for k, pose in enumerate(zip(witness.x, witness.y, witness.orientation, strict=True)):
        if (obstacle := scene.hit(k, *pose)) is not None:
            raise NoSafeSchedule(f"the plan hits obstacle {obstacle} at {witness.time[k]:g} s")


def plan_around(scene: Scene, witness: Witness) -> Plan:
    """The plan for a planner that yields one trajectory. Raises NoSafeSchedule if that is not safe."""
    require_safe(scene, witness)
    own = bands.accelerations(witness.v_s, scene.dt)
    along = np.clip(own[:, None] + [-FREEDOM, FREEDOM], scene.ego.a_min, scene.ego.a_max)
    return plan_within(scene, witness, along, scene.footprints)


def plan_within(
    scene: Scene, witness: Witness, along: Floats, footprints: Footprints, *, any_lane: bool = False
) -> Plan:
    """The plan for a safe witness and the [N, 2] intervals that it obeys."""
    along = bands.clipped_for_stopping(along, witness, scene.dt)
    across = bands.lateral_intervals(scene, witness, free=any_lane)
    limits = limits_of(scene, side_lanes=True)
    bound = s_limit(scene, limits, witness)
    if scene.config.adaptive:
        along, across = bands.narrowed(scene, witness, along, across, footprints, bound)
    return Plan(
        witness=witness,
        intervals=along,
        lateral_intervals=across,
        lanes=None if any_lane else lanes_used(scene, witness),
        s_limit=bound,
        collision_free_share=bands.collision_free_share(scene, witness, along, across, footprints),
        notes=caveats(scene, limits, witness, footprints),
    )
