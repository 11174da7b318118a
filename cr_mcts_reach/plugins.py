"""From the value of a configuration key to a user's plug-in, and the errors that name it.

Text only ever names an installed entry point, so the content of a file cannot make anything else run.
"""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from cr_mcts_reach.errors import InputError, PluginError, printable
from cr_mcts_reach.parameters.planners import PLANNERS

Kind = Literal["planner", "predictor", "cost term", "driver model"]
# By configuration key
KINDS: dict[str, Kind] = {
    "planner": "planner",
    "predictor": "predictor",
    "cost_terms": "cost term",
    "driver_model": "driver model",
}
FROM_FILE = "_cr_mcts_reach_file_"  # begins the name of a module that the command line read from a file
_METHODS = {"planner": "plan", "predictor": "predict"}  # an object may have these and not be callable
_LONGEST_NAME, _LONGEST_CAUSE = 80, 300  # characters
_found: dict[tuple[str, ...], Any] = {}  # entry points, as a search reads every installed package's metadata


class Plugin:
    """A user's object inside a `Config`. It compares by identity, so the object need not be hashable."""

    def __init__(self, target: Any, name: str | None = None) -> None:
        self.target, self.name = target, name or name_of(target)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plugin) and self.target is other.target and self.name == other.name

    def __hash__(self) -> int:
        return id(self.target)

    def __repr__(self) -> str:
        return f"Plugin({self.name})"


def name_of(value: object) -> str:
    """The name in results and errors: the text itself, an object's `name`, or its function's or class's."""
    if isinstance(value, str):
        return value
    for owner, attribute in ((value, "name"), (value, "__name__"), (getattr(value, "func", 0), "__name__")):
        name = getattr(owner, attribute, None)
        if isinstance(name, str) and printable(name):
            return printable(name)[:_LONGEST_NAME]
    return type(value).__name__


def failure(kind: Kind, value: object, what: str) -> PluginError:
    """The error for a plug-in. `what` goes on from its name, as in "returned NaN"."""
    return PluginError(f'the {kind} "{name_of(value)}" {what}')


def number_in(answer: Any) -> float | None:
    """What a plug-in returned, if that is one real number and not NaN; else None."""
    if type(answer) is not float:
        answer = answer.item() if getattr(answer, "shape", None) == () else answer
        if not isinstance(answer, int | float):
            return None
    return None if answer != answer else float(min(max(answer, -sys.float_info.max), sys.float_info.max))


@contextmanager
def blamed(
    kind: Kind, value: object, *, doing: str = "raised", passing: tuple[type[Exception], ...] = ()
) -> Iterator[None]:
    """Turn whatever a plug-in's code raises into a PluginError, apart from the errors in `passing`."""
    try:
        yield
    except passing:
        raise
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}".removesuffix(": ")[:_LONGEST_CAUSE]
        raise failure(kind, value, f"{doing} {cause}{_place_of(error)}") from error


def _place_of(error: BaseException) -> str:
    """The last line that ran in the plug-in's own file, since the command shows no traceback."""
    package, library = str(Path(__file__).parent), str(Path(traceback.__file__).parent)
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((f"{package}/", "<frozen"))
        and ("-packages" in frame.filename or not frame.filename.startswith(library))
    ]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    return f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""


def is_built_in(kind: Kind, value: object) -> bool:
    """Whether the value names one of our own planners."""
    return kind == "planner" and isinstance(value, str) and value in PLANNERS


def installed(kind: Kind) -> dict[str, Any]:
    """The entry points of a kind by name, none of them imported. A built-in's name cannot be taken."""
    from importlib.metadata import entry_points

    points = entry_points(group=f"cr_mcts_reach.{kind.replace(' ', '_')}s")
    return {
        point.name: point
        for point in sorted(points, key=lambda point: point.name)
        if not is_built_in(kind, point.name)
    }


def _entry_point(kind: Kind, name: str) -> Any:
    key = (kind, name, *map(str, sys.path))
    if key not in _found:
        points = installed(kind)
        if name not in points:
            names = ", ".join([*(PLANNERS if kind == "planner" else ()), *points])
            wanted = f"one of {names}" if names else "the name of an installed one (there is none)"
            hint = "; a file or module can be named only by a command-line flag; in Python, give the object"
            raise InputError(f"{kind} must be {wanted}, not {name!r:.80}{hint if ':' in name else ''}")
        _found[key] = points[name]
    return _found[key]


def checked(kind: Kind, value: object) -> str | Plugin:
    """The value as a `Config` holds it. Nothing is imported or called."""
    if isinstance(value, str):
        if not is_built_in(kind, value):
            _entry_point(kind, value)
        return value
    with blamed(kind, type(value)):
        plugin = value if isinstance(value, Plugin) else Plugin(value)
        usable = callable(plugin.target) or callable(getattr(plugin.target, _METHODS.get(kind, ""), None))
    if not usable:
        method = f" or an object with a method `{_METHODS[kind]}`" if kind in _METHODS else ""
        raise failure(kind, plugin, f"must be a function or a class{method}, not {plugin.target!r:.60}")
    if is_built_in(kind, plugin.name):
        raise failure(kind, plugin, "has the name of a built-in planner; give it another")
    return plugin


def started(kind: Kind, value: object) -> Plugin:
    """The plug-in ready to be called: an entry point is imported, and a class gives a new instance."""
    held = checked(kind, value)
    if isinstance(held, Plugin) and not isinstance(held.target, type):
        return held
    with blamed(kind, held, doing="cannot be loaded:"):
        target = _entry_point(kind, held).load() if isinstance(held, str) else held.target
        target = target() if isinstance(target, type) else target
        plugin = Plugin(target, held if isinstance(held, str) else None)
    checked(kind, plugin)
    return plugin


def resolved(kind: Kind, value: object) -> Any:
    """The object to call for a configuration's value, which must not be a built-in planner's name.

    A run starts its plug-ins once, so the values in its scene's `config` always give the same objects.
    """
    return started(kind, value).target
