"""The whole promise of one ok result."""

from cr_mcts_reach.motion import Witness
from cr_mcts_reach.result import NO_WAY_OUT, PREDICTION_ENDED, ResultData
from cr_mcts_reach.verification.claims import claim_faults, motion_faults
from cr_mcts_reach.verification.corridor import corridor_faults
from cr_mcts_reach.verification.sweep import trajectory_faults
from cr_mcts_reach.verification.verdict import Fault
from cr_mcts_reach.verification.way_out import way_out_fault
from cr_mcts_reach.verification.world import World


def result_faults(world: World, result: ResultData) -> list[Fault]:
    """The faults of the result's own plan, without alternatives and partners.

    `world` holds the predictions; what the result says in their place is put in here.
    """
    witness = result.witness
    assert witness is not None
    world = _as_stated(world, result, witness)
    faults = [*trajectory_faults(world, witness), *corridor_faults(world, result.corridors[0], witness)]
    if fault := _dead_end(world, result, witness):
        faults.append(fault)
    return [*faults, *claim_faults(world, result, witness)]


def stand_in_fault(world: World, result: ResultData, motion: Witness) -> Fault | None:
    """The first way in which another motion over the same steps promises less than the result's witness."""
    world = _as_stated(world, result, motion)
    faults = trajectory_faults(world, motion) or [*motion_faults(world, motion, result.start)]
    return faults[0] if faults else _dead_end(world, result, motion)


def _as_stated(world: World, result: ResultData, motion: Witness) -> World:
    ended = {caveat.obstacle_id for caveat in result.caveats if caveat.kind == PREDICTION_ENDED}
    return world.with_ended(ended).with_reactions(result.reactions, result.relies_on, motion)


def _dead_end(world: World, result: ResultData, motion: Witness) -> Fault | None:
    admitted = any(caveat.kind == NO_WAY_OUT for caveat in result.caveats)
    return None if admitted else way_out_fault(world, motion)
