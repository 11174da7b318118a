"""A user's file as bytes or text, with one line on what is wrong if it cannot be had."""

import codecs
import os
import re
import stat
from pathlib import Path
from typing import NamedTuple

from cr_mcts_reach.errors import InputError

MAX_SCENARIO_BYTES = 200_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)["']""")


class File(NamedTuple):
    name: str  # for messages
    data: bytes


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """At most `limit` bytes; a larger file is refused unread."""
    try:
        status = Path(path).stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder, not a file")
        if status.st_size <= limit:
            with Path(path).open("rb") as file:
                data = file.read(status.st_size if stat.S_ISREG(status.st_mode) else limit + 1)
    except FileNotFoundError as error:
        raise InputError(f"{path} does not exist") from error
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if status.st_size > limit or len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit / 1e6:g} MB")
    if data.startswith(b"version https://git-lfs"):
        raise InputError(f"{path} is a Git LFS pointer, not the file itself; run `git lfs pull`")
    return data


def encoding_of(data: bytes) -> str:
    """By the byte-order mark, the zero bytes of UTF-16 or an XML declaration; else UTF-8."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 4 and data[1] == data[3] == 0 and data[0] and data[2]:
        return "utf-16-le"
    if len(data) >= 4 and data[0] == data[2] == 0 and data[1] and data[3]:
        return "utf-16-be"
    declared = _DECLARED.match(data)
    # A declaration that can be read byte by byte is not in UTF-16, whatever it says.
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return "utf-8"


def decoded(data: bytes, path: str | os.PathLike[str]) -> str:
    """The bytes as text. `path` only names the file in the InputError for a bad encoding."""
    encoding = encoding_of(data)
    try:
        return data.decode(encoding)
    except LookupError as error:
        raise InputError(f"{path} declares the unknown encoding {encoding}") from error
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        advice = "save it as UTF-8" + ("" if encoding.startswith("utf") else ', and declare encoding="UTF-8"')
        raise InputError(f"{path} is not valid {encoding} in line {line}; {advice}") from error
