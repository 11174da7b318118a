"""Array types and the ways in which this package compiles a function."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

from cr_mcts_reach.kernel_cache import KernelCache

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Records = NDArray[Any]  # of a type from `record_type`

_Function = TypeVar("_Function", bound=Callable[..., Any])


def record_type(floats: Sequence[str], integers: Sequence[str] = ()) -> np.dtype[Any]:
    """For arrays whose items have named fields, which read as attributes with and without compilation."""
    fields = [*((name, np.float64) for name in floats), *((name, np.int64) for name in integers)]
    return np.dtype((np.record, fields))


def _jit(function: _Function, *, cache: bool = True, **options: object) -> _Function:
    dispatcher = njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if cache and dispatcher is not function:  # it is the function itself if compiling is switched off
        dispatcher._cache = KernelCache(function)
    return cast(_Function, dispatcher)


def compiled(function: _Function) -> _Function:
    """Compile on first use and cache on disk."""
    return _jit(function)


def kernel(function: _Function) -> _Function:
    """Like `compiled`, for hot functions that neither allocate nor return an array.

    Without Numba's runtime, passing a tuple of arrays costs no reference counting.
    """
    return _jit(function, _nrt=False)


def inlined(function: _Function) -> _Function:
    """Like `kernel`, but merged into its callers: a call would copy every array header of a large tuple."""
    return _jit(function, _nrt=False, forceinline=True)


def merged(function: _Function) -> _Function:
    """For a thin layer above a large kernel, which would else be optimised once more for that layer."""
    return _jit(function, cache=False, _nrt=False, inline="always")
