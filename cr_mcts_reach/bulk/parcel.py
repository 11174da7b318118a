"""Plug-ins packed for a worker process, and a fingerprint that tells them apart when a run resumes."""

import hashlib
import io
import os
import pickle
import sys
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from cr_mcts_reach.config import Config, plugins_of
from cr_mcts_reach.plugins import FROM_FILE, Kind, Plugin, blamed, installed, name_of, started

_MADE_BY_PYTHON = ("__dict__", "__weakref__", "__slotnames__", "_abc_impl")  # attributes of a class


@dataclass(frozen=True)
class Parcel:
    """One plug-in. It is unpacked anew for each scenario, so no scenario sees what another did to it."""

    name: str
    pickled: bytes
    fingerprint: str
    folder: str  # the working directory, for the files that it reads
    paths: tuple[str, ...]  # where its modules are found


def packed(config: Config) -> tuple[Config, dict[str, Any]]:
    """The configuration without its plug-ins, and those as parcels by key.

    Raises:
        PluginError: for one that cannot be loaded, or cannot be sent to another process.
    """
    parcels, default = plugins_of(config, _parcel), Config()
    return replace(config, **{key: getattr(default, key) for key in parcels}), parcels


def _parcel(kind: Kind, value: object) -> Parcel:
    started(kind, value)  # fails here once, and not in every row
    for name, module in list(sys.modules.items()):
        if name.startswith(FROM_FILE):
            cloudpickle.register_pickle_by_value(module)
    with blamed(kind, value, doing="cannot be sent to a worker process:"):
        pickled, description = cloudpickle.dumps(value), io.BytesIO()
        if isinstance(value, Plugin):
            _Describer(description).dump(value)
        else:
            point = installed(kind)[name_of(value)]
            described = (point.name, point.value, point.dist.version, sys.modules.get(point.module))
            _Describer(description).dump((described, _source_of(getattr(point.load(), "__module__", ""))))
    paths = (Path(path).resolve() for path in sys.path)
    own = (path for path in paths if not any(map(path.is_relative_to, _libraries())))
    digest = hashlib.sha256(description.getvalue()).hexdigest()
    return Parcel(name_of(value), pickled, digest, str(Path.cwd()), tuple(map(str, own)))


def _libraries() -> list[Path]:
    """A worker has its own."""
    return [Path(prefix, "lib").resolve() for prefix in (sys.prefix, sys.base_prefix)]


def fingerprint_of(parcels: dict[str, Any]) -> str:
    """Empty without plug-ins."""
    groups = ((key, value if isinstance(value, tuple) else (value,)) for key, value in parcels.items())
    return "".join(f"{key} {parcel.fingerprint} " for key, group in groups for parcel in group)


def unpacked(kind: Kind, parcel: Parcel | tuple[Parcel, ...]) -> Any:
    """The value for the configuration, in a worker process."""
    if isinstance(parcel, tuple):
        return tuple(unpacked(kind, one) for one in parcel)
    sys.path += [path for path in parcel.paths if path not in sys.path]
    with suppress(OSError):  # a cluster's worker need not have that folder
        os.chdir(parcel.folder)
    with blamed(kind, parcel.name, doing="cannot be loaded in a worker process:"):
        return pickle.loads(parcel.pickled)


class _Describer(cloudpickle.Pickler):
    """Writes bytes that change with an object's state and code. They cannot be loaded again.

    A pickle itself would not do. It holds only an importable class's name, and a random id for any other.
    """

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, ModuleType):
            return str, (thing.__name__, _source_of(thing.__name__))
        if isinstance(thing, type | FunctionType) and thing.__module__ != "builtins":
            name, source = f"{thing.__module__}.{thing.__qualname__}", _source_of(thing.__module__)
            travels = not _is_importable(thing)
            if isinstance(thing, type):
                members = {key: value for key, value in vars(thing).items() if key not in _MADE_BY_PYTHON}
                return str, (name, source, thing.__bases__), members if travels else None
            if not travels:
                return str, (name, source)
        return super().reducer_override(thing)


def _is_importable(thing: type | FunctionType) -> bool:
    """False for a lambda, a closure and whatever else its name does not lead to."""
    found = sys.modules.get(thing.__module__)
    for part in thing.__qualname__.split("."):
        found = getattr(found, part, None)
    return found is thing and not _is_script(thing.__module__)


def _is_script(module: str | None) -> bool:
    """Whether a worker cannot import it, so that its code travels inside the pickle."""
    return module not in sys.modules or module == "__main__" or str(module).startswith(FROM_FILE)


def _source_of(module: str) -> str:
    """A hash of an importable module's file."""
    file = getattr(sys.modules.get(module), "__file__", None)
    if file is None or _is_script(module):
        return ""
    try:
        return hashlib.sha256(Path(file).read_bytes()).hexdigest()
    except OSError:
        return str(file)
