"""A configuration file of this package."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from cr_mcts_reach.config_file.parsing import mapping_in, text_of
from cr_mcts_reach.config_file.reach_settings import is_reach_file
from cr_mcts_reach.errors import InputError

_NAMING_FILES = ("reference_path", "reach_config")


def keys_in(path: str | os.PathLike[str], known: Collection[str]) -> dict[str, Any]:
    """The file's keys with their values. The files that it names are found from its own folder.

    Raises:
        InputError: if it cannot be read, or if it has keys beside the `known` ones and is commonroad-reach's.
    """
    text = text_of(path)
    loose = mapping_in(text, path, aliases=True)
    if loose.keys() - known and is_reach_file(loose, path):
        raise InputError(
            f"{path} holds keys of commonroad-reach; give it as --reach-config (reach_config= in Python)"
        )
    keys = mapping_in(text, path)
    named = {key: name for key in _NAMING_FILES if isinstance(name := keys.get(key), str) and name}
    return keys | {key: str(Path(path).parent / name) for key, name in named.items()}
