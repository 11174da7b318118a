"""Array types and the ways in which this package compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first use and cache on disk."""
    return cast(_Function, njit(cache=True, error_model="numpy")(function))


def kernel(function: _Function) -> _Function:
    """Like `compiled`, for hot functions that neither allocate nor return an array.

    Without Numba's runtime, passing a tuple of arrays costs no reference counting.
    """
    return cast(_Function, njit(cache=True, error_model="numpy", _nrt=False)(function))


def inlined(function: _Function) -> _Function:
    """Like `kernel`, but merged into its callers: a call would copy every array header of a large tuple."""
    return cast(_Function, njit(cache=True, error_model="numpy", _nrt=False, forceinline=True)(function))
