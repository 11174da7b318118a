"""`Corridor.optimize`: the optimiser and the verifier, for a corridor of any result."""

from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import Trajectory, Witness
from cr_mcts_reach.optimization.corridor import optimized, start_of
from cr_mcts_reach.plan import NoSafeSchedule
from cr_mcts_reach.result import CorridorData, ResultData
from cr_mcts_reach.verification.arrival import arrival_time, why_missed
from cr_mcts_reach.verification.given import vehicle_type_of
from cr_mcts_reach.verification.promise import stand_in_fault
from cr_mcts_reach.verification.stated import worlds_of


def optimized_in(corridor: CorridorData, origin: tuple[ResultData, ResultData] | None) -> Witness:
    """A verified trajectory. If the corridor's witness reaches the goal, so does it.

    `origin` is the result that holds the corridor, and the one whose alternative or partner that is, if any.
    """
    if origin is None:
        raise InputError("optimize needs a corridor of a Result")
    part, whole = origin
    if whole.scenario is None:
        raise InputError("optimize needs the scenario: use load_result(path, scenario=...)")
    (world,) = worlds_of(whole, [part], whole.scenario, {})
    witness, dt, vehicle_type = corridor.witness, world.scenario_dt, vehicle_type_of(part)
    due = [
        problem
        for problem in whole.problems
        if problem.planning_problem_id == part.planning_problem_id
        and witness is not None
        and witness.speed is not None
        and arrival_time(problem, dt, _trajectory(witness, vehicle_type)) is not None
    ]

    def objection(motion: Witness) -> str | None:
        if fault := stand_in_fault(world, part, motion):
            return fault.message
        return next((why_missed(problem, dt, _trajectory(motion, vehicle_type)) for problem in due), None)

    try:
        return optimized(corridor, start_of(part), world.ego, world.car, objection)
    except NoSafeSchedule:
        if witness is None or witness.speed is None or objection(witness):
            raise
        return witness


def _trajectory(motion: Witness, vehicle_type: int) -> Trajectory:
    assert motion.speed is not None
    poses = motion.x, motion.y, motion.orientation
    return Trajectory(
        motion.time, *poses, motion.speed, steering_angle=motion.steering_angle, vehicle_type=vehicle_type
    )
