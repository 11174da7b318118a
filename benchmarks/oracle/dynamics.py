"""Can a real car drive the witness?"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from commonroad.common.solution import VehicleType
from commonroad.scenario.state import KSState
from commonroad_dc.feasibility.feasibility_checker import state_transition_feasibility
from commonroad_dc.feasibility.vehicle_dynamics import VehicleDynamics

from benchmarks.oracle.faults import Document, Fault, Kind
from benchmarks.oracle.geometry import as_pairs
from benchmarks.oracle.motion import GRIP, MAX_STEERING, MAX_STEERING_RATE, REAR_AXLE, Motion

_CAR = VehicleDynamics.KS(VehicleType.BMW_320i)
_ROUNDING = 1e-3  # in the unit of whatever is compared
_START_SPEED = 0.01  # [m/s] of tolerance


def faults(document: Document, motion: Motion, start: Any) -> Iterator[Fault]:
    time, dt = motion["time"], document["dt"]
    demand = np.append(0, abs(np.diff(np.diff(motion.poses.centre) / dt) / dt))
    if motion.steered:
        lateral = (motion["speed"] * motion.yaw_rate)[:-1]
        demand = np.maximum(demand, np.hypot(np.diff(motion["speed"]) / dt, lateral))
    if demand.max() > GRIP + _ROUNDING:
        yield Fault(Kind.BEYOND_GRIP, time[demand.argmax()], f"{demand.max():.1f} m/s²")
    if flaw := next(_flaws(document, motion, start), None):
        yield Fault(Kind.UNDRIVABLE, time[flaw[0]], flaw[1])


def _flaws(document: Document, motion: Motion, start: Any) -> Iterator[tuple[int, str]]:
    """Steps and what is wrong at them, the cheapest tests first."""
    if not motion.steered:
        yield 0, "no speed or steering_angle"
        return
    x, y, heading, speed = (
        (document["start"][key] for key in ("x", "y", "orientation", "speed"))
        if start is None
        else (*start.position, start.orientation, start.velocity)
    )
    turned = math.remainder(motion.poses.heading[0] - heading, math.tau)
    if max(abs(motion.poses.centre[0] - complex(x, y)), abs(turned)) > _ROUNDING:
        yield 0, "not the start pose"
    # The scenario does not say whether its speed is the rear axle's or the centre's.
    slowest, fastest = motion["speed"][0], math.hypot(motion["speed"][0], REAR_AXLE * motion.yaw_rate[0])
    if not slowest - _START_SPEED <= speed <= fastest + _START_SPEED:
        yield 0, "not the start speed"
    # The drivability checker starts each step afresh, so it sees no jump in the steering angle.
    rates = abs(np.diff(motion["steering_angle"])) / document["dt"]
    for k in np.flatnonzero(rates > MAX_STEERING_RATE + _ROUNDING):
        yield int(k), f"steers at {rates[k]:.2f} rad/s"
    for k in np.flatnonzero(abs(motion["steering_angle"]) > MAX_STEERING + _ROUNDING):
        yield int(k), "steers beyond the lock"
    states = [
        KSState(
            time_step=step,
            position=as_pairs(motion.poses.centre[step]),
            steering_angle=motion["steering_angle"][step],
            velocity=motion["speed"][step],
            orientation=motion.poses.heading[step],
        )
        for step in range(len(motion["time"]))
    ]
    for before, after in pairwise(states):
        if not _feasible(before, after, document["dt"]):
            yield before.time_step, "the drivability checker finds no input"


def _feasible(before: KSState, after: KSState, dt: float) -> bool:
    try:
        return bool(state_transition_feasibility(before, after, _CAR, dt)[0])
    except Exception:  # The checker rejects some states by raising, and then raises the base class.
        return False
