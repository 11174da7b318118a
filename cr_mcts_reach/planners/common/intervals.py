"""Acceleration intervals around a witness: clipped for stopping, and narrowed to its maneuver."""

import statistics

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, records_of
from cr_mcts_reach.driving.fit import fit_of
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.planners.common import sampling
from cr_mcts_reach.planners.common.sampling import FINE, GUIDE, OUTCOME, Trial, sample_outcomes
from cr_mcts_reach.scene.footprints import Footprints
from cr_mcts_reach.scene.lanes import columns_at
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.sides import sides_of
from cr_mcts_reach.search.random import new_stream

LATERAL_FREEDOM = 1.0  # [m/s²] to either side of the witness
HOLD = 0.5  # [s] for which a sampled acceleration keeps its place in the interval
_DRIFT = 0.03  # [m] by which a witness may lie beside its set
_NARROWING_SAMPLES, _REPORTING_SAMPLES = 200, 400
_RESERVE = 0.85  # the share that is kept of a lateral bound that had to be pulled in
_ENOUGH_FAILURES = 12  # to tell which bounds are at fault
_SHRINK, _ROUNDS, _GENTLE_ROUNDS = 0.8, 25, 15
# What the lower and upper bound along the path, and those across it, are to blame for.
_FAULTS = (sampling.TOO_SHORT, sampling.TOO_FAR, sampling.TOO_RIGHT, sampling.TOO_LEFT)


def accelerations(speeds: Floats, dt: float) -> Floats:
    """[N] m/s² between [N + 1] speeds."""
    return np.diff(speeds) / dt


def clipped_for_stopping(intervals: Floats, witness: Witness, dt: float) -> Floats:
    """[N, 2] intervals that hold the witness, and ask for no more braking than stops the fastest trajectory.

    Else the set would run empty near standstill.
    """
    own = accelerations(witness.v_s, dt)
    clipped = np.column_stack([np.minimum(intervals[:, 0], own), np.maximum(intervals[:, 1], own)])
    fastest = witness.v_s[0] + dt * np.concatenate([[0.0], np.cumsum(clipped[:-1, 1])])
    clipped[:, 0] = np.minimum(np.maximum(clipped[:, 0], -fastest / dt), own)
    return clipped + 0.0  # no negative zeros


def lateral_intervals(scene: Scene, witness: Witness, free: bool) -> Floats:
    """[N, 2] m/s² across the path: the vehicle's whole range if `free`, else a band around the witness."""
    own = accelerations(witness.v_d, scene.dt)
    limit = np.maximum(scene.ego.a_lateral, np.abs(own))
    if free:
        return np.column_stack([-limit, limit])
    return np.column_stack(
        [np.maximum(own - LATERAL_FREEDOM, -limit), np.minimum(own + LATERAL_FREEDOM, limit)]
    )


def covering(across: Floats, witness: Witness, dt: float) -> Floats:
    """Lateral intervals wide enough for the witness's positions, where its acceleration varies within a step.

    Without changing the speed, inputs of ±h move a point mass by up to h·dt² / 4 in one step.
    """
    unexplained = np.diff(witness.d) - (witness.v_d[1:] + witness.v_d[:-1]) * dt / 2
    if np.abs(np.cumsum(unexplained)).max() < _DRIFT:
        return across
    own, half = accelerations(witness.v_d, dt), 4 * np.abs(unexplained) / dt**2
    return np.column_stack([np.minimum(across[:, 0], own - half), np.maximum(across[:, 1], own + half)])


def scaled(intervals: Floats, own: Floats, scale: Floats | float) -> Floats:
    """[N, 2] intervals, shrunk by `scale` towards the witness's `own` [N] accelerations."""
    return own[:, None] + (intervals - own[:, None]) * scale


def _trial(scene: Scene, witness: Witness, footprints: Footprints, s_limit: Floats) -> Trial:
    angle = scene.frame.angle_to(witness.s, witness.orientation)
    offsets, stations = fit_of(scene.road, scene.ego).offsets, scene.frame.stations(witness.s)
    columns = columns_at(scene.road.lanes, stations, witness.d)
    # The verifier has passed the witness, so where the quick estimate objects to it, that is wrong.
    overhang = ((offsets[stations, columns] - witness.d[:, None]) * [1, -1]).max(axis=1).clip(0.0)
    state = (witness.s, witness.d, witness.v_s, witness.v_d)
    return Trial(
        offsets=offsets,
        table=scene.frame.table,
        footprints=footprints,
        witness=records_of(GUIDE, *state, angle, s_limit, overhang, columns),
        sides=np.zeros(len(footprints.boxes), np.int64),
        half_length=scene.ego.length / 2,
        half_width=scene.ego.width / 2,
        governor=scene.governor,
        dt=scene.dt,
        hold=max(round(HOLD / scene.dt), 1),
    )


def collision_free_share(
    scene: Scene, witness: Witness, along: Floats, across: Floats, footprints: Footprints
) -> float:
    """Of trajectories drawn from the [N, 2] intervals. They are other samples than guided the narrowing."""
    outcomes = np.empty(_REPORTING_SAMPLES, OUTCOME)
    trial = _trial(scene, witness, footprints, np.full(scene.steps + 1, np.inf))
    sample_outcomes(trial, along, across, new_stream(scene.config.seed + 2), outcomes, len(outcomes))
    return float(np.mean(outcomes["fault"] == FINE))


def narrowed(
    scene: Scene, witness: Witness, along: Floats, across: Floats, footprints: Footprints, s_limit: Floats
) -> tuple[Floats, Floats]:
    """Pull in only those bounds, and only up to those steps, that lead to a collision or another maneuver."""
    sides = sides_of(footprints, witness.s, witness.d, scene.ego)
    trial = _trial(scene, witness, footprints, s_limit)._replace(sides=sides)
    own_along, own_across = accelerations(witness.v_s, scene.dt), accelerations(witness.v_d, scene.dt)
    scales = np.ones((scene.steps, len(_FAULTS)))
    blocks = np.arange(scene.steps) // trial.hold * trial.hold
    drawn = np.empty(_NARROWING_SAMPLES, OUTCOME)
    stream = new_stream(scene.config.seed + 1)
    for attempt in range(_ROUNDS):
        result = scaled(along, own_along, scales[:, :2]), scaled(across, own_across, scales[:, 2:])
        outcomes = drawn[: sample_outcomes(trial, *result, stream, drawn, _ENOUGH_FAILURES)]
        if (outcomes["fault"] == FINE).all():
            break
        for bound, fault in enumerate(_FAULTS):
            if steps := outcomes["step"][outcomes["fault"] == fault].tolist():
                leverage = _leverage(blocks, steps, gently=attempt < _GENTLE_ROUNDS)
                scales[:, bound] *= _SHRINK ** (leverage * (1 + 4 * len(steps) / len(outcomes)))
    # A bound that was pulled in just far enough for these samples would still fail a few others.
    scales[:, 2:] *= np.where(scales[:, 2:] < 1, _RESERVE, 1.0)
    return result[0], scaled(across, own_across, scales[:, 2:])


def _leverage(blocks: Ints, failures: list[int], *, gently: bool) -> Floats:
    """[N] how much the acceleration that is drawn at each of the steps `blocks` adds to these failures."""
    if gently:  # it moves the failing position in proportion to the time that is left
        return np.maximum(1 - blocks / statistics.median(failures), 0)
    return 2.0 * (blocks < max(failures))  # the witness has next to no room on this side
