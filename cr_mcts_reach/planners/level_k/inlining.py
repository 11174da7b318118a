"""Compilation for the small functions inside a rollout."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

_Function = TypeVar("_Function", bound=Callable[..., Any])


def inlined(function: _Function) -> _Function:
    """Like `arrays.kernel`, but always inlined: a call would copy every array header of a `Highway`."""
    return cast(_Function, njit(cache=True, error_model="numpy", _nrt=False, forceinline=True)(function))
