"""The error for an optional dependency that is not installed."""

import shlex
import sys
from typing import Literal

from cr_mcts_reach.errors import InputError

# As in pyproject.toml. This package is not on PyPI, so pip would not find cr-mcts-reach[dask] there.
EXTRAS = {
    "dask": ["distributed>=2024.1"],
    "planner": ["commonroad-reactive-planner>=2025.1,<2026"],
    "sumo": ["libsumo>=1.24,<2", "eclipse-sumo>=1.24,<2", "commonroad-sumo>=2025.1.4,<2026"],
}


def pip_install(*arguments: str) -> str:
    """The command for this very environment, which need not be the active one."""
    return shlex.join([sys.executable, "-m", "pip", "install", *arguments])


def missing_extra(user: str, extra: Literal["dask", "planner", "sumo"]) -> InputError:
    return InputError(f"{user} needs the {extra} extra: {pip_install(*EXTRAS[extra])}")
