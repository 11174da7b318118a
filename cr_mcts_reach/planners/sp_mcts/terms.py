"""A user's own cost terms, which the compiled search calls for every free path of every schedule."""

from collections.abc import Iterator
from contextlib import contextmanager

from cr_mcts_reach.planners.sp_mcts.model import Model
from cr_mcts_reach.scene.scene import Scene


class CostTerms:
    def added_to(self, model: Model) -> Model:
        return model


@contextmanager
def cost_terms(scene: Scene) -> Iterator[CostTerms]:
    yield CostTerms()
