"""From the paths that a user names to scenario files, each with an output folder of its own."""

import os
from collections.abc import Iterable
from pathlib import Path

from cr_mcts_reach.errors import InputError
from cr_mcts_reach.output.kinds import SUMMARY
from cr_mcts_reach.reading.three_files import Folder

_SUFFIXES = (".xml", ".pb")


def scenario_files(paths: Iterable[str | os.PathLike[str]], out: Path) -> dict[str, Path]:
    """By folder name. That is the file's name, with ~2, ~3 and so on if an earlier file has it too."""
    files: dict[Path, Path] = {}
    folders: dict[Path, Folder] = {}
    for path in map(Path, paths):
        if not path.exists():
            raise InputError(f"{path} does not exist")
        for file in _files_in(path, out.resolve()) if path.is_dir() else [path]:
            for scenario in _scenarios_with(file, folders.setdefault(file.parent, Folder(file.parent))):
                files.setdefault(scenario.resolve(), scenario)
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


def _scenarios_with(file: Path, folder: Folder) -> list[Path]:
    """A scenario of three protobuf files counts once, under the name of its scenario file."""
    try:
        return [files[0] for files in folder.scenarios_with(file)]
    except InputError:
        return [file]  # its row will say what is wrong


def _files_in(folder: Path, out: Path) -> list[Path]:
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name[0] != "." and Path(parent, name).resolve() != out]
        found += [Path(parent, name) for name in names if name[0] != "." and name.lower().endswith(_SUFFIXES)]
    return sorted(found)
