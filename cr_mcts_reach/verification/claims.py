"""Whether what a result says about its witness is true: start, intervals, sets and labels."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.poses import Pose
from cr_mcts_reach.result import ResultData, Step
from cr_mcts_reach.verification.top_speed import set_speed_faults, speed_faults
from cr_mcts_reach.verification.verdict import FALSE_OVERTAKE, INCONSISTENT, WRONG_START, Fault
from cr_mcts_reach.verification.world import World

TOLERANCE = 0.05  # [m], [m/s], [m/s²] of the witness against intervals and sets
FRAME_TOLERANCE = 0.1  # [m] between its position in the two frames
_OUTLINE_TOLERANCE = 0.02  # [m]
_START_TOLERANCE = 1e-3  # [m], [rad], [m/s]


def motion_faults(world: World, witness: Witness, start: Pose) -> Iterator[Fault]:
    """Check that the witness begins at `start`, and that its series agree."""
    turn = math.remainder(witness.orientation[0] - start.orientation, math.tau)
    misses = (
        witness.x[0] - start.x,
        witness.y[0] - start.y,
        turn,
        0 if witness.speed is None else witness.speed[0] - start.speed,
    )
    if not max(map(abs, misses)) <= _START_TOLERANCE:
        yield Fault(WRONG_START, "the witness does not begin in the start's state", float(witness.time[0]))
    mapped = world.frame.to_cartesian(witness.s, witness.d)
    apart = np.hypot(mapped[:, 0] - witness.x, mapped[:, 1] - witness.y)
    yield from _first_fault(apart <= FRAME_TOLERANCE, witness, "the witness's (s, d) is not its (x, y)")
    slip = np.diff(witness.s) - (witness.v_s[1:] + witness.v_s[:-1]) * world.dt / 2
    yield from _first_fault(
        np.abs(slip) <= TOLERANCE, witness, "the witness's s does not follow from its speed"
    )
    yield from speed_faults(world, witness.time, witness.v_s, "the speed along the path")


def claim_faults(world: World, result: ResultData, witness: Witness) -> Iterator[Fault]:
    """Check the witness against the result's start, intervals, set, first corridor and overtakes."""
    yield from motion_faults(world, witness, result.start)
    yield from set_speed_faults(world, result)
    for speeds, intervals in ((witness.v_s, result.intervals), (witness.v_d, result.lateral_intervals)):
        own = np.diff(speeds) / world.dt
        obeyed = (intervals[:, 0] - TOLERANCE <= own) & (own <= intervals[:, 1] + TOLERANCE)
        yield from _first_fault(obeyed, witness, "the witness leaves its intervals")
    states = np.column_stack([witness.s, witness.d, witness.v_s])
    for name, steps in (("set", result.interaction_aware), ("first corridor", result.corridors[0].steps)):
        yield from _first_fault(_held(steps, states), witness, f"the witness is outside the {name}")
    for maneuver in result.maneuvers:
        if maneuver.relation == "overtake" and _is_ahead(world, maneuver.obstacle_id, witness):
            time, key = float(witness.time[-1]), maneuver.obstacle_id
            message = f"obstacle {key} is called overtaken, but is still ahead at {time:g} s"
            yield Fault(FALSE_OVERTAKE, message, time, key)


def outline_faults(result: ResultData) -> Iterator[Fault]:
    """A file states the first corridor twice. Its polygons must be those of the boxes that were verified."""
    for step in result.corridors[0].steps:
        try:
            stated, true = (
                shapely.union_all([shapely.make_valid(shapely.Polygon(outline)) for outline in one.polygons])
                for one in (step, replace(step))
            )
            honest = stated.difference(true.buffer(_OUTLINE_TOLERANCE)).is_empty
        except (ValueError, TypeError, shapely.errors.ShapelyError):
            honest = False
        if not honest:
            message = f"the first corridor's polygons are not those of its boxes at {step.time:g} s"
            yield Fault(INCONSISTENT, message, step.time)
            return


def _first_fault(fine: np.ndarray, witness: Witness, words: str) -> Iterator[Fault]:
    """A fault at the first step that is not `fine`, if there is one."""
    if not fine.all():
        time = float(witness.time[fine.argmin()])
        yield Fault(INCONSISTENT, f"{words} at {time:g} s", time)


def _held(steps: tuple[Step, ...], states: Floats) -> np.ndarray:
    """Whether a box of each step holds its [s, d, v_s]."""
    index = np.repeat(np.arange(len(steps)), [len(step.boxes) for step in steps])
    boxes, own = np.vstack([step.boxes for step in steps]), states[index]
    inside = ((boxes[:, 0:6:2] - TOLERANCE <= own) & (own <= boxes[:, 1:6:2] + TOLERANCE)).all(axis=1)
    return np.bincount(index[inside], minlength=len(steps)) > 0


def _is_ahead(world: World, obstacle: int, witness: Witness) -> bool:
    """Whether the middle of its occupancy at the horizon is further along the path than the witness."""
    moves, step = world.obstacles, world.steps * world.stride
    rows = np.append(moves.rows[: moves.starts[0]], moves.rows[moves.starts[step] : moves.starts[step + 1]])
    own = rows[rows["obstacle"] == obstacle]
    if len(own) == 0:
        return False
    reach = float(np.hypot(own["x"].mean() - witness.x[-1], own["y"].mean() - witness.y[-1]))
    near = (witness.s[-1] - 2 * reach, witness.s[-1] + 2 * reach)
    return bool(world.frame.to_curvilinear([own["x"].mean(), own["y"].mean()], near)[0, 0] > witness.s[-1])
