"""The whole promise of one ok result."""

from cr_mcts_reach.result import NO_WAY_OUT, ResultData
from cr_mcts_reach.verification.claims import claim_faults
from cr_mcts_reach.verification.corridor import corridor_faults
from cr_mcts_reach.verification.sweep import trajectory_faults
from cr_mcts_reach.verification.verdict import Fault
from cr_mcts_reach.verification.way_out import way_out_fault
from cr_mcts_reach.verification.world import World


def result_faults(world: World, result: ResultData) -> list[Fault]:
    """The faults of the result's own plan, without alternatives and partners.

    `world` holds the predictions; the result's reactions are put in their place here.
    """
    witness = result.witness
    assert witness is not None
    world = world.with_reactions(result.reactions, result.relies_on, witness)
    faults = [*trajectory_faults(world, witness), *corridor_faults(world, result.corridors[0], witness)]
    admitted = any(caveat.kind == NO_WAY_OUT for caveat in result.caveats)
    if not admitted and (fault := way_out_fault(world, witness)):
        faults.append(fault)
    return [*faults, *claim_faults(world, result, witness)]
