"""A user's own cost terms, which the compiled search calls for every free path of every schedule."""

from contextlib import ExitStack

from cr_mcts_reach.arrays import Records
from cr_mcts_reach.callbacks import address_of
from cr_mcts_reach.planners.common.assembly import witness_from_speeds
from cr_mcts_reach.planners.sp_mcts.model import Model
from cr_mcts_reach.planners.sp_mcts.simulation import traced
from cr_mcts_reach.planners.sp_mcts.state import ALIVE
from cr_mcts_reach.plugins import blamed, failure, number_in, resolved
from cr_mcts_reach.scene.copies import copy_of
from cr_mcts_reach.scene.scene import Scene

_HIGHEST = 1e5  # of all terms together, so that a safe schedule never costs as much as a collision


def with_cost_terms(scene: Scene, model: Model, lifetime: ExitStack) -> Model:
    """The model with the configured terms added. It is valid until `lifetime` is closed."""
    if not scene.config.cost_terms:
        return model
    terms = [(value, resolved("cost term", value)) for value in scene.config.cost_terms]
    shown = copy_of(scene)
    known: dict[bytes, list[float]] = {}  # the cost of each path, by schedule

    def total(path: Records) -> float:
        cost = 0.0
        for value, term in terms:
            motion = witness_from_speeds(shown, path["v"], path["v_d"])
            with blamed("cost term", value):
                answer = term(motion, shown)
            if (number := number_in(answer)) is None or number < 0:
                raise failure("cost term", value, f"returned {answer!r:.40}, not one number from 0 up")
            cost += number
        return min(cost, _HIGHEST)

    def cost_of(path: float) -> float:
        if (key := model.terms.schedule.tobytes()) not in known:
            paths = traced(model, model.terms.schedule).paths.T
            known[key] = [total(own) if own[-1].fate == ALIVE else 0.0 for own in paths]
        return known[key][int(path)]

    return model._replace(terms=model.terms._replace(callback=lifetime.enter_context(address_of(cost_of, 1))))
