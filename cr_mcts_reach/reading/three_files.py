"""From any one of a protobuf scenario's three files to the other two, which lie in the same folder."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from cr_mcts_reach.decoding import MAX_SCENARIO_BYTES, File, read_bytes
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.reading.protobuf_files import (
    Kind,
    header_in,
    kind_of,
    map_name,
    message_in,
    scenario_name,
)

_HEAD = 1 << 17  # bytes that hold any header, a licence's text included
_WHOLE = (None, Kind.WHOLE)


class Folder:
    """The three-file scenarios in one folder. Files are found by their names, or else by their headers."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._named: dict[tuple[Kind, str], list[Path]] | None = None
        self._maps: dict[Path, str] = {}

    def scenarios_with(self, path: Path) -> list[list[Path]]:
        """The files of each scenario that this file is part of, with the one that names the scenario first.

        Raises:
            InputError: if one of them is missing.
        """
        head = _head(path)
        kind = kind_of(head.data)
        if kind in _WHOLE:
            return [[path]]
        identity = header_in(head).id
        if kind is Kind.PROBLEMS:
            problems = message_in(File(str(path), read_bytes(path, MAX_SCENARIO_BYTES)))
            dynamic = self._find(Kind.DYNAMIC, str(problems.dynamic_id) or scenario_name(identity), path)
            return [[path, dynamic, self._find(Kind.MAP, str(problems.map_id), path, map_name(identity.map))]]
        if kind is Kind.DYNAMIC:
            usual = path.with_name(f"{path.stem}-SC{path.suffix}")
            if kind_of(_head(usual).data) is Kind.PROBLEMS:
                return self.scenarios_with(usual)
            users = self._index().get((Kind.PROBLEMS, scenario_name(identity)), [])
            found = [
                files for user in users for files in self.scenarios_with(user) if files[1].samefile(path)
            ]
            return found or [[path, self._find(Kind.MAP, map_name(identity.map), path)]]
        self._index()
        dynamics = [other for other, name in self._maps.items() if name == map_name(identity)]
        if not dynamics:
            raise InputError(f"{path} holds only a map, and no dynamic file in its folder belongs to it")
        return [files for dynamic in dynamics for files in self.scenarios_with(dynamic)]

    def _find(self, kind: Kind, name: str, user: Path, other_name: str = "") -> Path:
        # A name from a file must not lead out of the folder.
        usual = self._path / f"{name.replace('/', '_')}.pb"
        if kind_of(_head(usual).data) is kind:
            return usual
        found = self._index().get((kind, name)) or self._index().get((kind, other_name), [])
        if len(found) != 1:
            what = "map" if kind is Kind.MAP else "dynamic file"
            raise InputError(f"{user} needs its {what} {name or other_name:.100}.pb in the same folder")
        return found[0]

    def _index(self) -> dict[tuple[Kind, str], list[Path]]:
        """The files by their kind and by the name that their header gives."""
        if self._named is None:
            self._named = {}
            for path, head in self._heads():
                with suppress(InputError):  # a damaged neighbour is not this scenario's concern
                    kind, identity = kind_of(head.data), header_in(head).id
                    assert kind is not None
                    name = map_name(identity) if kind is Kind.MAP else scenario_name(identity)
                    self._named.setdefault((kind, name), []).append(path)
                    if kind is Kind.DYNAMIC:
                        self._maps[path] = map_name(identity.map)
        return self._named

    def _heads(self) -> Iterator[tuple[Path, File]]:
        for path in sorted(self._path.glob("*.[pP][bB]")):
            if kind_of((head := _head(path)).data) not in _WHOLE:
                yield path, head


def _head(path: Path) -> File:
    """Empty for what is no readable file."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return File(str(path), file.read(_HEAD))
    return File(str(path), b"")
