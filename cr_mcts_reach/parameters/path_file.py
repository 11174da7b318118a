"""The points in a path's file: a table as text, JSON or a NumPy array."""

import io
import json
import os
import re
from typing import Any

from cr_mcts_reach.decoding import decoded, read_bytes
from cr_mcts_reach.errors import InputError

MAX_BYTES = 50_000_000
_NUMBER = re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|nan|inf(inity)?)", re.ASCII | re.IGNORECASE)
_DIGITS = re.compile(r"[-+]?[.,]?\d[\d\s.,eE+-]*$")  # numbers that were not split rightly
_AXIS = re.compile(r"(?:pos(?:ition)?[_. ]?)?([xy])(?:[_ ]?[(\[]?m[)\]]?)?", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]\w+[)\]]")

Path = str | os.PathLike[str]


def read_points(path: Path) -> Any:
    """The rows of numbers in a file, whose kind is told by its content. Raises InputError if it has none."""
    if not os.fspath(path) or "\0" in str(path):
        raise InputError(f"reference_path must name a file, not {os.fspath(path)!r:.60}")
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"\x93NUMPY"):
        return _array_in(data, path)
    if data.startswith((b"PK\x03\x04", b"\x80")):
        raise InputError(f"{path} is an archive or a pickle; save the points as CSV, JSON or .npy")
    text = decoded(data, path)
    return _json_in(text, path) if text.lstrip().startswith(("[", "{")) else _table_in(text, path)


def _array_in(data: bytes, path: Path) -> Any:
    import numpy as np  # not before it is needed, so that `--help` answers at once

    try:
        return np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # a damaged header fails in every way
        raise InputError(f"{path} is not a whole .npy file of numbers") from error


def _json_in(text: str, path: Path) -> Any:
    """A list of points, or an object with `x` and `y`, or with a `reference_path` as a result has it."""
    try:
        found = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from error
    found = found.get("reference_path", found) if isinstance(found, dict) else found
    try:
        if isinstance(found, dict):
            return list(zip(found["x"], found["y"], strict=True))
        return [(point["x"], point["y"]) if isinstance(point, dict) else point for point in found]
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f'{path} must hold a list of points, each [x, y] or with "x" and "y"') from error


def _table_in(text: str, path: Path) -> list[list[float]]:
    """One point in each line. A header, which may be a comment, can say which columns are x and y."""
    header: list[str] = []
    rows: list[list[float]] = []
    columns, width = [0, 1], 0
    for number, line in enumerate(text.splitlines(), start=1):
        content, _, comment = line.partition("#")
        cells, place = _cells(content), f"line {number} of {path}"
        if not any(cells):
            header = _cells(comment) if not rows and _named_columns(_cells(comment)) else header
        elif (
            not rows
            and not header
            and not any(_NUMBER.fullmatch(cell) or _DIGITS.match(cell) for cell in cells)
        ):
            header = cells
        else:
            if any("," in cell or len(cell.split()) > 1 for cell in cells if _DIGITS.match(cell)):
                raise InputError(f"{place} mixes separators or has decimal commas; write it like 1.5,2.5")
            if not rows:
                columns, width = _columns(header, len(cells), place), len(cells)
            if len(cells) != width:
                raise InputError(f"{place} has {len(cells)} values, but the lines before it have {width}")
            rows.append([_number(cells[column], place) for column in columns])
    return rows


def _cells(line: str) -> list[str]:
    separator = next((mark for mark in ";\t," if mark in line.strip()), None)
    if separator == "\t" and not re.search(r"[^\d\s.eE+-]|^\t", line):
        separator = None  # numbers may be aligned with both tabs and blanks
    cells = [cell.strip().strip("\"'") for cell in line.strip(" ").split(separator)]
    return [cell for cell in (cells[:-1] if cells[-1:] == [""] else cells) if not _UNIT.fullmatch(cell)]


def _named_columns(header: list[str]) -> list[int] | None:
    axes = [found[1].lower() if (found := _AXIS.fullmatch(name)) else None for name in header]
    return [axes.index("x"), axes.index("y")] if axes.count("x") == axes.count("y") == 1 else None


def _columns(header: list[str], width: int, place: str) -> list[int]:
    """Which of so many are x and y."""
    if header and len(header) != width:
        if len(header) == 1:
            raise InputError(f"{place} follows a line that names no two columns; begin a title with #")
        advice = "; decimals need a point, as in 1.5" * (width > len(header))
        raise InputError(f"{place} has {width} value{'s' * (width != 1)} for {len(header)} names{advice}")
    if named := _named_columns(header):
        return named
    if width == 2 or (width == 3 and not header):
        return [0, 1]
    if width == 1:
        raise InputError(f"{place} has one value, not x and y")
    raise InputError(
        f"{place} has {width} values; name the columns x and y in a header, and write decimals with a point"
    )


def _number(cell: str, place: str) -> float:
    if not _NUMBER.fullmatch(cell) or not abs(float(cell)) < float("inf"):
        raise InputError(f"{place} has {cell!r:.40} in place of a finite number")
    return float(cell)
