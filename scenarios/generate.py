"""Write the scenario files: `python -m scenarios.generate [NAME ...]`, by default all."""

import pkgutil
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from scenarios import recipes
from scenarios.builder import Sketch


def all_recipes() -> dict[str, Callable[[], Sketch]]:
    modules = (import_module(f"{recipes.__name__}.{m.name}") for m in pkgutil.iter_modules(recipes.__path__))
    return {name: recipe for module in modules for name, recipe in module.SCENARIOS.items()}


if __name__ == "__main__":
    known = all_recipes()
    for stem in sys.argv[1:] or known:
        known[stem]().write(Path(__file__).parent / f"{stem}.xml")
