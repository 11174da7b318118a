"""A disk cache for compiled functions that notices every change to what they are made of.

Numba copies a function's callees and global constants into its machine code, but checks only the age of the
function's own file. Here a fingerprint of all those parts takes the place of that age.
"""

import dis
import hashlib
from collections.abc import Callable, Iterator
from enum import Enum, EnumMeta
from functools import cache
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache
from numba.core.types import BaseNamedTuple

from cr_mcts_reach.cache_notice import cannot_cache
from cr_mcts_reach.kernel_files import AnywhereImpl, ReadOnlyLocator, SealedFiles

_PLAIN = (bool, int, float, complex, str, bytes, range, np.generic, np.dtype, type(None))


class KernelCache(FunctionCache):
    """Takes the fingerprint on first use, since a callee may be defined after its caller."""

    _impl_class = AnywhereImpl

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = SealedFiles(self._cache_path, self._impl.filename_base, None)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        if isinstance(self._impl.locator, ReadOnlyLocator):
            cannot_cache("neither the installation nor the home folder can be written")
        self._cache_file._source_stamp = fingerprint(self._py_func)
        return super().load_overload(signature, target_context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            cannot_cache(f"{self._cache_path}: {error.strerror or error}")

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(signature, codegen), _field_names(signature)


def _field_names(kind: Any) -> tuple[Any, ...]:
    """Of all named tuples within a signature, since Numba does not notice when two fields swap places."""
    members = kind if isinstance(kind, tuple) else getattr(kind, "types", ())
    names = kind.fields if isinstance(kind, BaseNamedTuple) else ()
    return (*names, *map(_field_names, members))


@cache
def fingerprint(function: Callable[..., Any]) -> str:
    """A hash of the function's code, of the constants that it reads, and of its compiled callees."""
    codes = list(_nested(function.__code__))
    parts = [(code.co_code, code.co_names, _described(code.co_consts)) for code in codes]
    used = [_described(value) for value in _looked_up(function, codes)]
    used += [_described(cell.cell_contents) for cell in function.__closure__ or ()]
    return hashlib.sha256(repr((parts, used, _described(function.__defaults__))).encode()).hexdigest()


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _looked_up(function: Callable[..., Any], codes: list[CodeType]) -> Iterator[Any]:
    """The globals that the code reads, and the attributes that it may read of our own modules."""
    package, namespace = function.__module__.partition(".")[0], function.__globals__
    names = sorted({name for code in codes for name in code.co_names})
    # `names` also holds fields, and a field may be called like the function itself or like a caller.
    read = {op.argval for code in codes for op in dis.get_instructions(code) if op.opname == "LOAD_GLOBAL"}
    for value in (namespace[name] for name in sorted(read) if name in namespace):
        if isinstance(value, ModuleType) and value.__name__.partition(".")[0] == package:
            yield from (vars(value)[name] for name in names if name in vars(value))
        else:
            yield value


def _described(value: Any) -> object:
    """Something whose `repr` changes with the value, and is the same in every process."""
    if hasattr(value, "py_func"):
        return fingerprint(value.py_func), sorted(value.targetoptions.items(), key=str)
    if hasattr(value, "_defn"):  # an intrinsic
        return fingerprint(value._defn)
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_described(item) for item in value]
    if isinstance(value, Enum | EnumMeta):
        return [(member.name, member.value) for member in ([value] if isinstance(value, Enum) else value)]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, type) and hasattr(value, "_fields"):
        return value._fields, _described(value.__new__.__defaults__)
    return value if isinstance(value, _PLAIN) else type(value).__name__
