"""Compilation of the functions that run once per vehicle and step."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

_Function = TypeVar("_Function", bound=Callable[..., Any])


def inlined(function: _Function) -> _Function:
    """Like `arrays.kernel`, but merged into its callers: a call copies all the model's array headers."""
    return cast(_Function, njit(cache=True, error_model="numpy", _nrt=False, forceinline=True)(function))
