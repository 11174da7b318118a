"""A route's own path, restated in the frame of a user's reference path."""

from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.scene.bends import Path
from cr_mcts_reach.scene.frame import SPACING, Frame
from cr_mcts_reach.scene.given_path import GivenPath
from cr_mcts_reach.scene.reference import OVERHANG
from cr_mcts_reach.scene.surface import FOLD, HALF_WIDTH

_CHUNK = 20  # stations that are projected at once
_WINDOW = 20.0  # [m] around the last s, within which the next chunk lies
_WIDEST = HALF_WIDTH - 5.0  # [m] between the two paths
_STEEPEST = 1.2  # [rad] between them


class Restated(NamedTuple):
    """The part of a route that a user's frame holds."""

    path: Path
    sections: slice  # those of the route's that it holds
    centre: Floats  # [stations] the d [m] of the route's own path
    strays: bool  # it ends because the user's path leaves the route
    outlasts: bool  # the route goes on beyond the end of the user's path


def restated(own: Path, s: float, given: GivenPath) -> Restated:
    """`s` [m] is the ego's on the route's `own` path. Raises InputError if the frame does not hold it."""
    here, frame = int(own.frame.stations(s)), given.frame
    stations = np.arange(len(own.frame.table))
    behind, ahead = (
        _followed(own.frame, part, frame, given.s) for part in (stations[here::-1], stations[here:])
    )
    if len(ahead) < 2:
        raise InputError(
            "the reference path does not run along the ego's lane, or bends too tightly beside it"
        )
    along, across = np.vstack([behind[:0:-1], ahead]).T
    held = SPACING * (here - max(len(behind) - 1, 0) + np.arange(len(along)))
    last = min(held[-1], float(np.interp(frame.length - OVERHANG, along, held)))
    first = max(int(np.searchsorted(own.bounds, min(held[0], s), side="right")) - 1, 0)
    end = min(max(int(np.searchsorted(own.bounds, last)), first + 1), len(own.bounds) - 1)
    bounds = np.interp(np.minimum(own.bounds[first : end + 1], last), held, along)
    bounds[0] = max(min(bounds[0], given.s - 1.0), 0.0)
    cut = Frame(frame.table[: int(frame.stations(bounds[-1] + OVERHANG)) + 1])
    centre = np.interp(SPACING * np.arange(len(cut.table)), along, across)
    is_cut = bool(last < own.bounds[-1])
    strays = is_cut and bool(last == held[-1])
    return Restated(
        Path(cut, bounds, np.empty((0, 2))), slice(first, end), centre, strays, is_cut and not strays
    )


def _followed(own: Frame, stations: np.ndarray, frame: Frame, s: float) -> Floats:
    """[n, 2] (s, d) in `frame` of these stations of `own`, from near `s` for as long as it holds them."""
    found = []
    for begin in range(0, len(stations), _CHUNK):
        rows = stations[begin : begin + _CHUNK]
        places = frame.to_curvilinear(own.points[rows], (s - _WINDOW, s + _WINDOW))
        along, across = places.T
        held = (np.abs(across) < _WIDEST) & (frame.curvature(along.clip(0.0)) * across < FOLD)
        held &= np.abs(frame.angle_to(along.clip(0.0), own.heading(SPACING * rows))) < _STEEPEST
        held &= (along > -OVERHANG) & (along < frame.length)
        found.append(places[: int(np.append(held, False).argmin())])
        if not held.all():
            break
        s = float(along[-1])
    return np.vstack(found)
