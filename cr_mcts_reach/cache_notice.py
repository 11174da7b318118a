"""Saying once that compiled code cannot be cached."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass
class _Notice:
    show: Callable[[str], None] | None = None  # None: as a warning
    given: bool = False


_notices = [_Notice()]  # the last one counts


def cannot_cache(cause: str) -> None:
    """Only the first call says anything."""
    pass_on(
        f"cannot cache compiled code ({cause}), so every run may have to compile anew; "
        "set the environment variable NUMBA_CACHE_DIR to a folder that can be written"
    )


def pass_on(message: str) -> None:
    """Like `cannot_cache`, with the finished message of another process."""
    notice = _notices[-1]
    if not notice.given:
        notice.given = True
        (notice.show or warnings.warn)(message)


@contextmanager
def shown_by(show: Callable[[str], None]) -> Iterator[None]:
    """Within the block, the message goes to `show` and is no warning."""
    _notices.append(_Notice(show))
    try:
        yield
    finally:
        _notices.pop()


def drop_matplotlib_notice() -> None:
    """Matplotlib logs several lines if it is imported with a read-only home, although it then works."""
    logging.getLogger("matplotlib").addFilter(_is_no_cache_notice)


def _is_no_cache_notice(record: logging.LogRecord) -> bool:
    return record.funcName != "_get_config_or_cache_dir"
