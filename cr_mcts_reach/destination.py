"""Whether files can be written, found out before the work and without leaving a trace."""

import errno
import os
import stat
import tempfile
from collections.abc import Iterable
from pathlib import Path

from cr_mcts_reach.errors import InputError


def require_writable(files: Iterable[Path], remedy: str = "choose another output folder") -> None:
    """Raise InputError for the first file that could not be created or replaced."""
    probed: set[Path] = set()
    for file in files:
        folder = next((parent for parent in file.parents if os.path.lexists(parent)), Path())
        try:
            fault = _fault_of(file, folder)
            if fault is None and folder not in probed:
                # Only an attempt tells of a full disk, a read-only mount or a network drive's rules.
                with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
                    probe.write(b"\0")
                probed.add(folder)
        except OSError as error:
            fault = f"{error.strerror or error} in {folder.absolute()}"
        if fault is not None:
            raise InputError(f"cannot write {file}: {fault}; {remedy}")


def can_write_in(folder: Path) -> bool:
    try:
        require_writable([folder / "any file"])
    except InputError:
        return False
    return True


def _fault_of(file: Path, folder: Path) -> str | None:
    """`folder` is the nearest of the file's parents that exists."""
    if not folder.is_dir():
        return f"{folder} is not a folder"
    longest = os.pathconf(folder, "PC_NAME_MAX")
    if any(0 < longest < len(os.fsencode(name)) for name in file.relative_to(folder).parts):
        return os.strerror(errno.ENAMETOOLONG)
    if not os.path.lexists(file):
        return None
    own, parent = file.lstat(), folder.stat()
    if stat.S_ISDIR(own.st_mode):
        return "it is a folder"
    if parent.st_mode & stat.S_ISVTX and os.geteuid() not in (0, own.st_uid, parent.st_uid):
        return "it belongs to another user"
    return None
