"""The flags that name plug-ins. Only here can text name a user's own file or module."""

import argparse
import hashlib
import importlib
import sys
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from cr_mcts_reach.parameters.planners import MAIN_PLANNER, PLANNERS
from cr_mcts_reach.plugins import FROM_FILE, KINDS, Kind, blamed, failure

_FORMS = "an installed one, FILE.py:NAME or MODULE:NAME"


def add_plugin_flags(parser: argparse.ArgumentParser, *, planner: bool) -> None:
    add = parser.add_argument
    if planner:
        add("--planner", metavar="NAME", help=f"{', '.join(PLANNERS)}, {_FORMS} (default: {MAIN_PLANNER})")
    add("--predictor", metavar="NAME", help=f"replaces the scenario's predictions: {_FORMS}")
    add("--cost-term", dest="cost_terms", action="append", metavar="NAME", help="adds to the search's cost")
    add("--driver-model", metavar="NAME", help="replaces IDM; both are named like a predictor")


def plugins_from(options: argparse.Namespace) -> dict[str, Any]:
    """By configuration key, for the flags that were given."""
    return {
        key: [named(kind, one) for one in text] if isinstance(text, list) else named(kind, text)
        for key, kind in KINDS.items()
        if (text := getattr(options, key, None)) is not None
    }


def named(kind: Kind, text: str) -> object:
    """The object for FILE.py:NAME or MODULE:NAME. Any other text is a name for `Config` to look up."""
    source, colon, attribute = text.rpartition(":")
    if text.endswith(".py"):
        raise failure(kind, text, f"lacks the name of a class or function, as in {text}:NAME")
    if not colon:
        return text
    if source.endswith(".py") and not Path(source).is_file():
        raise failure(kind, text, f"cannot be loaded: {source} does not exist")
    with blamed(kind, text, doing="cannot be loaded:"):
        if source.endswith(".py"):
            module = _module_in(Path(source).resolve())
        else:
            _search_also(Path.cwd())
            module = importlib.import_module(source)
        return reduce(getattr, attribute.split("."), module)


def _search_also(folder: Path) -> None:
    """It goes last, so that a user's file cannot hide a library."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def _module_in(file: Path) -> ModuleType:
    """The file runs once, even if several flags name it. Like a script, it can import its neighbours."""
    code = file.read_bytes()
    name = FROM_FILE + hashlib.sha256(bytes(file) + code).hexdigest()[:16]
    if name not in sys.modules:
        _search_also(file.parent)
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(file)
        try:
            exec(compile(code, file, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
