"""Calls from compiled code to a user's Python function.

A kernel gets the function's address as a plain number, so it is compiled once and serves every plug-in.
"""

import ctypes
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

NO_CALLBACK = 0
_Signature = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.POINTER(ctypes.c_double))


@contextmanager
def address_of(function: Callable[..., float], arguments: int) -> Iterator[int]:
    """An address for `call_back`, valid within the block, of a function of so many floats.

    An exception cannot pass through compiled code. So once the function has raised one, further calls
    return 0, and the end of the block raises it.
    """
    raised: list[BaseException] = []

    # As a generator it is inside the `try` from its first instruction on, where Ctrl-C would strike.
    def answers() -> Generator[float, Any, None]:
        answer = 0.0
        try:
            while True:
                answer = function(*(yield answer)[:arguments])
        except (Exception, KeyboardInterrupt, SystemExit) as error:
            raised.append(error)
        while True:
            yield 0.0

    server = answers()
    next(server)
    pointer = _Signature(server.send)
    try:
        yield ctypes.cast(pointer, ctypes.c_void_p).value or NO_CALLBACK
    finally:
        if raised:
            raise raised[0]


@intrinsic
def _compiled_call(typing_context: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        double = ir.DoubleType()
        first = builder.bitcast(cgutils.alloca_once_value(builder, values[1]), double.as_pointer())
        kind = ir.FunctionType(double, [double.as_pointer()])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), [first])

    return types.float64(types.int64, types.UniTuple(types.float64, len(arguments))), generate


def _interpreted_call(address: int, arguments: tuple[float, ...]) -> float:
    return float(_Signature(address)((ctypes.c_double * len(arguments))(*arguments)))


call_back: Callable[[int, tuple[float, ...]], float] = (
    _interpreted_call if config.DISABLE_JIT else _compiled_call
)
