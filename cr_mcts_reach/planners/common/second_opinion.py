"""The drivability checker's own test, for the steps on which it may disagree with the verifier.

It looks for a step's inputs with a local optimiser. On long steps with a large change of speed, that misses
about one feasible step in fifty. Users will run that test, so a plan must pass it too.
It takes about 15 ms a step, so it is run only on such steps.
"""

import numpy as np

from cr_mcts_reach.driving.replay import single_track_states
from cr_mcts_reach.driving.tracking import CarState
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.vehicle.single_track import car_of
from cr_mcts_reach.verification.verdict import UNDRIVABLE, Fault

_SHORT_STEP = 0.12  # [s] up to which it has not been seen to miss
_SMALL_CHANGE = 0.3  # [m/s] likewise
_DIGITS = 6  # as in result.json, since the outcome depends on the last digits


def checker_fault(witness: Witness, vehicle_type: int) -> Fault | None:
    """The first step for which the checker finds no inputs, if any."""
    dt = round(float(witness.time[1] - witness.time[0]), 9)
    if dt <= _SHORT_STEP:
        return None
    # Importing these takes longer than a whole plan at the usual step.
    from commonroad.common.solution import VehicleType
    from commonroad.scenario.state import KSState
    from commonroad_dc.feasibility.feasibility_checker import state_transition_feasibility
    from commonroad_dc.feasibility.vehicle_dynamics import VehicleDynamics

    rows = single_track_states(witness, car_of(vehicle_type))
    car = VehicleDynamics.KS(VehicleType(vehicle_type))
    for name in CarState._fields:
        rows[name] = rows[name].round(_DIGITS) + 0.0
    states = [
        KSState(
            time_step=k,
            position=np.array([row.x, row.y]),
            orientation=row.orientation,
            velocity=row.speed,
            steering_angle=row.steering_angle,
        )
        for k, row in enumerate(rows)
    ]
    for k in np.flatnonzero(np.abs(np.diff(rows["speed"])) > _SMALL_CHANGE):
        if not state_transition_feasibility(states[k], states[k + 1], car, dt)[0]:
            time = float(witness.time[k])
            return Fault(
                UNDRIVABLE, f"the drivability checker finds no inputs for the step at {time:g} s", time
            )
    return None
