"""`save_corridors`: corridors in the format that a file's suffix names."""

import os
from collections.abc import Sequence
from pathlib import Path

from cr_mcts_reach.errors import InputError
from cr_mcts_reach.output.corridor_files import save_csv, save_geojson, save_pickle, save_xml
from cr_mcts_reach.output.kinds import EXPORTS
from cr_mcts_reach.parameters.arguments import type_checked
from cr_mcts_reach.result_api.classes import Corridor, Result


@type_checked
def save_corridors(
    result: Result, path: str | os.PathLike[str], *, corridors: Sequence[Corridor] | None = None
) -> Path:
    """Write corridors for another program. docs/corridors.md describes the formats.

    Args:
        result: the result that the corridors come from.
        path: its suffix chooses the format: .csv (one box per step), .geojson (outlines), .xml (the
            scenario, with an obstacle per corridor) or .pickle (commonroad-reach's objects).
        corridors: defaults to all of the result's.

    Returns:
        The path written.

    Raises:
        InputError: for another suffix, if there is no corridor, if the file cannot be written, or for .xml
            if the result lacks its scenario.
    """
    target = Path(path)
    kind = target.suffix.lower()[1:]
    if kind not in EXPORTS:
        raise InputError(f"{target.name} must end in one of {', '.join('.' + name for name in EXPORTS)}")
    chosen = result.corridors if corridors is None else corridors
    if not chosen:
        raise InputError(f"there is no corridor to write{f': {result.reason}' if result.reason else ''}")
    if kind == "csv":
        save_csv(chosen, [corridor.bounds() for corridor in chosen], target)
    elif kind == "geojson":
        save_geojson(result, chosen, target)
    elif kind == "xml":
        save_xml(result, chosen, target)
    else:
        save_pickle([corridor.to_driving_corridor() for corridor in chosen], target)
    return target
