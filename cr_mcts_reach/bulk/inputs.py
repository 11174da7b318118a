"""From the paths that a user names to scenario files, each with an output folder of its own."""

import os
from collections.abc import Iterable
from pathlib import Path

from cr_mcts_reach.errors import InputError

SUMMARY = "summary.csv"
_SUFFIXES = (".xml", ".pb")


def scenario_files(paths: Iterable[str | os.PathLike[str]], out: Path) -> dict[str, Path]:
    """By folder name. That is the file's name, with ~2, ~3 and so on if an earlier file has it too."""
    files: dict[Path, Path] = {}
    for path in map(Path, paths):
        if not path.exists():
            raise InputError(f"{path} does not exist")
        for file in _files_in(path, out.resolve()) if path.is_dir() else [path]:
            files.setdefault(file.resolve(), file)
    if not files:
        raise InputError("there is no .xml or .pb file in the given paths")
    named, taken = {}, {SUMMARY}
    for file in files.values():
        name, count = file.name, 1
        while name.casefold() in taken:
            count += 1
            name = f"{file.name}~{count}"
        taken.add(name.casefold())
        named[name] = file
    return named


def _files_in(folder: Path, out: Path) -> list[Path]:
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name[0] != "." and Path(parent, name).resolve() != out]
        found += [Path(parent, name) for name in names if name[0] != "." and name.lower().endswith(_SUFFIXES)]
    return sorted(found)
