"""The check of a public function's arguments against its annotations."""

import inspect
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar, get_type_hints

from cr_mcts_reach.parameters.conversion import Rule, rule_for

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")


def type_checked(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Convert each argument to its annotated type, or raise an InputError that names the argument.

    `conversion.py` says what each type accepts. A call that fits no signature is still Python's TypeError.
    """

    @cache
    def signature() -> tuple[list[str], dict[str, Rule]]:
        """The names by position, and the rules by name. An annotation may name a class defined later."""
        hints, parameters = get_type_hints(function), inspect.signature(function).parameters.values()
        named = [one for one in parameters if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
        rules = {one.name: _rule(hints[one.name]) for one in named if one.name in hints}
        return [one.name for one in named if one.kind is not one.KEYWORD_ONLY], rules

    @wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> _Returned:
        names, rules = signature()
        given = list(arguments)
        for index, name in enumerate(names[: len(given)]):
            if name in rules:
                given[index] = rules[name].applied(name, given[index])
        for name, value in keywords.items():
            if name in rules:
                keywords[name] = rules[name].applied(name, value)
        return function(*given, **keywords)

    return checked


def _rule(hint: Any) -> Rule:
    """A flag may also be None, which argparse gives for one that is not set."""
    rule = rule_for(hint)
    return (
        rule._replace(convert=lambda value: value is not None and rule.convert(value))
        if hint is bool
        else rule
    )
