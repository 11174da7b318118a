"""The actions of several players as one number, with a digit per player."""

from cr_mcts_reach.arrays import kernel


@kernel
def action_of(joint: int, player: int, actions: int) -> int:
    """A player's own action, where each has so many `actions`. Player 0 has the lowest digit."""
    for _ in range(player):
        joint //= actions
    return joint % actions
