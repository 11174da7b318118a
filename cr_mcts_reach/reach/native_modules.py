"""Importing commonroad-reach's Python classes, which needs OpenCV and builds a Cython module."""

import atexit
import os
import shutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from cr_mcts_reach import progress
from cr_mcts_reach.cache_notice import cannot_cache
from cr_mcts_reach.destination import can_write_in
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.extras import pip_install

_CORRIDORS = "commonroad_reach.data_structure.reach.driving_corridor"


def import_native_modules() -> None:
    """Raises InputError with the command that installs what is missing."""
    if _CORRIDORS in sys.modules:
        return
    try:
        import_module("cv2")
    except ImportError as error:
        command = pip_install("--force-reinstall", "--no-deps", "opencv-python-headless")
        raise InputError(
            f"commonroad-reach's corridors need OpenCV, which does not load ({error}); "
            f"install its build without libGL: {command}"
        ) from error
    # The first to install the importer chooses its folder.
    import_module("pyximport").install(build_dir=str(_build_folder()))
    try:
        with progress.during(progress.COMPILING):
            import_module(_CORRIDORS)
    except ImportError as error:
        raise InputError(
            "commonroad-reach's corridors need a C compiler and Python's headers "
            f"(on Debian, apt install gcc python3-dev): {str(error)[:300]}"
        ) from error


def _build_folder() -> Path:
    """Cython's usual folder, or else one beside the compiled kernels, or else one for this run alone."""
    folders = [Path(os.path.expanduser("~/.pyxbld"))]  # noqa: PTH111, as pathlib raises without a home
    if kernels := os.environ.get("NUMBA_CACHE_DIR"):
        folders.append(Path(kernels, "pyxbld").absolute())
    for folder in folders:
        if folder.is_absolute() and can_write_in(folder):
            return folder
    cannot_cache("the home folder cannot be written")
    temporary = tempfile.mkdtemp(prefix="pyxbld-")
    atexit.register(shutil.rmtree, temporary, ignore_errors=True)
    return Path(temporary)
