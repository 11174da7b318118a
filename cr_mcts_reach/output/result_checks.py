"""Whether a result that was read from a file has the right kind of value in each place."""

from dataclasses import fields
from typing import Any

from cr_mcts_reach.parameters.conversion import converted
from cr_mcts_reach.parameters.overlay import hints_of
from cr_mcts_reach.result import ResultData

_OWN_FIELDS = (
    *("scenario_id", "planning_problem_id", "planner", "seed", "parameters", "status", "reason", "traffic"),
    *("dt", "ego_length", "ego_width", "desired_speed", "route", "classes", "cost", "collision_free_share"),
    *("uses_oncoming_lane", "predictions", "notes", "timings"),
)


def require_well_formed(result: ResultData) -> None:
    """Raise ValueError if it is not. What its numbers claim is the verifier's concern."""
    _require_types(result, _OWN_FIELDS)
    options = [option for decision in result.decisions for option in decision.options]
    maneuvers = [maneuver for corridor in result.corridors for maneuver in corridor.maneuvers]
    parts: list[Any] = [*result.caveats, *result.relies_on, *result.decisions, *options, *maneuvers]
    for part in parts:
        _require_types(part, [field.name for field in fields(part)])
    for corridor in result.corridors:
        _require_types(corridor, ["label"])
    converted("each id in reactions", list(result.reactions), tuple[int, ...])
    if not 1e-6 <= result.dt <= 1e6 or result.times.ndim != 1 or len(result.times) < 2:
        raise ValueError("it needs a positive dt and at least two times")
    witness = result.witness
    if witness is not None and not (len(result.intervals) and witness.time.ndim == witness.v_s.ndim == 1):
        raise ValueError("its witness or its intervals are incomplete")


def _require_types(part: Any, names: Any) -> None:
    for name in names:
        converted(name, getattr(part, name), hints_of(part.__class__)[name])
