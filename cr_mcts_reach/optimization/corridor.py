"""From a corridor to boxes for the optimiser, and from its answer to a trajectory that has been checked."""

from collections.abc import Callable, Iterator

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.driving.tracking import CarState
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.optimization.guess import Style, guess_in
from cr_mcts_reach.optimization.single_track import Task, smoothest
from cr_mcts_reach.parameters.driving import Ego
from cr_mcts_reach.plan import NoSafeSchedule
from cr_mcts_reach.reach.convex import bounds_in
from cr_mcts_reach.reach.pruning import holds
from cr_mcts_reach.result import Bounds, CorridorData, ResultData
from cr_mcts_reach.vehicle.single_track import Car

Objection = Callable[[Witness], str | None]  # what is wrong with a trajectory, as a clause

_PULLS = (1.0, 30.0, 1000.0)  # towards the guide, as long as the trajectory is objected to
# Guesses and their pulls: smooth, with room for the whole body, slow for a way out, and through the middle
_STYLES = (
    (Style((0.5, 0.3), 1.0), 1.0),
    (Style((3.0, 1.0), 1.0), 30.0),
    (Style((10.0, 1.0), 0.0), 30.0),
    (Style((np.inf, np.inf), 2.0), 30.0),
)
_MARGINS = {"s": 0.5, "d": 0.15, "v_s": 0.02, "v_d": 0.02}  # [m], [m/s] from the bounds, if there is room


def optimized(corridor: CorridorData, start: CarState, ego: Ego, car: Car, objection: Objection) -> Witness:
    """The smoothest trajectory from `start` that lies in the corridor and meets no objection.

    Raises:
        NoSafeSchedule: with the objection to the last one tried.
    """
    reason: str | None = "the optimiser does not converge"
    for task in _tasks(corridor, start, ego, car):
        if (motion := smoothest(task)) and not (reason := _outside(corridor, motion) or objection(motion)):
            return motion
    raise NoSafeSchedule(f"no smooth trajectory was found in the corridor: {reason}")


def start_of(result: ResultData) -> CarState:
    """A file of the first release has no steering angle, so there the wheels are taken to stand straight."""
    steering = None if result.witness is None else result.witness.steering_angle
    return CarState(*result.start, 0.0 if steering is None else float(steering[0]))


def _tasks(corridor: CorridorData, start: CarState, ego: Ego, car: Car) -> Iterator[Task]:
    frame, witness = corridor.steps[0].frame, corridor.witness
    if witness is not None and witness.speed is not None:
        bounds = inset(bounds_in(corridor), witness)
        yield from (Task(frame, ego, car, bounds, witness, pull) for pull in _PULLS)
        return
    for style, pull in _STYLES:
        guess, bounds = guess_in(corridor, start, ego, car, style)
        yield Task(frame, ego, car, inset(bounds, guess), guess, pull, drivable=False, whole_body=False)


def inset(bounds: Bounds, guide: Witness) -> Bounds:
    """The bounds with a margin that goes at most half the way to the guide."""

    def narrowed(name: str) -> Floats:
        limits = getattr(bounds, name)
        margin = _MARGINS[name]
        return np.asarray(
            limits + ((getattr(guide, name)[:, None] - limits) / 2).clip([0, -margin], [margin, 0])
        )

    return Bounds(bounds.time, *map(narrowed, _MARGINS))


def _outside(corridor: CorridorData, motion: Witness) -> str | None:
    for step, state in zip(corridor.steps, np.column_stack([motion.s, motion.d, motion.v_s]), strict=True):
        if not holds(step.boxes, state):
            return f"no car can keep inside it at {step.time:g} s"
    return None
