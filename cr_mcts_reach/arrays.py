"""Array types and the ways in which this package compiles a function."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numba.core import event
from numpy.typing import ArrayLike, NDArray

from cr_mcts_reach import progress
from cr_mcts_reach.kernel_cache import KernelCache

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Records = NDArray[Any]  # of a type from `record_type`
Record = Any  # one item of those; writing to a field writes to the array

_Tuple = TypeVar("_Tuple")
_Function = TypeVar("_Function", bound=Callable[..., Any])


def record_type(
    floats: Sequence[str], integers: Sequence[str] = (), flags: Sequence[str] = ()
) -> np.dtype[Any]:
    """For arrays whose items have named fields: `array["name"]` of all, and `array[i].name` of one."""
    kinds = ((floats, np.float64), (integers, np.int64), (flags, np.bool_))
    fields = [(name, kind) for names, kind in kinds for name in names]
    return np.dtype((np.record, np.dtype(fields, align=True)))


def records_of(kind: np.dtype[Any], *columns: ArrayLike) -> Records:
    """An array of a `record_type`, from one column per field."""
    records = np.empty(np.broadcast_shapes(*map(np.shape, columns)), kind)
    for name, column in zip(kind.names or (), columns, strict=True):
        records[name] = column
    return records


def latest_where(holds: Bools, at_first: int | np.intp = 0) -> Ints:
    """[n] the latest index up to each at which `holds` is true, and `at_first` before the first such."""
    return np.maximum.accumulate(np.where(holds, np.arange(len(holds)), at_first))


def mirrored(kind: type[_Tuple], parameters: object, **given: Any) -> _Tuple:
    """A named tuple for compiled code, whose fields are `given` or else the attributes of `parameters`.

    Numbers get the type that the tuple declares, since an int in place of a float would compile anew.
    """
    fields = {}
    for name, declared in kind.__annotations__.items():
        if name in given or hasattr(parameters, name):
            value = given[name] if name in given else getattr(parameters, name)
            fields[name] = declared(value) if declared in (int, float, bool) else value
    return kind(**fields)


class _CompilingStage(event.Listener):
    """Reports the outermost compilation as a stage. Numba compiles in one thread at a time."""

    def __init__(self) -> None:
        self._depth, self._stage = 0, ExitStack()

    def on_start(self, started: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._stage.enter_context(progress.during(progress.COMPILING))

    def on_end(self, ended: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._stage.close()


event.register("numba:compile", _CompilingStage())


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


@kernel
def copy_into(source: NDArray[Any], target: NDArray[Any]) -> None:
    """`target[:] = source` for one-dimensional arrays, which a kernel cannot write as a slice."""
    for i in range(len(source)):
        target[i] = source[i]
