"""From a user's polyline to a path that is smooth enough to plan along, and has the same arc length."""

import math

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.scene.frame import COS, CURVATURE, SIN, SPACING, Frame, arc_lengths, resampled

_WIDTHS = (0.6, 0.9, 1.35, 2.0, 3.0, 4.5, 6.75)  # [m] of ever stronger smoothing; the first always applies
_CALMER = 0.88  # the next width leaves two thirds of a kink's curvature, and nearly all of a true curve's
_UNNOTICED, _MOST = 0.02, 1.6  # [m] by which any kink may be moved, and one that is too sharp to follow
_JERK = (-1.0, 3.0, -3.0, 1.0)  # the third difference
_SPREAD = 8.0  # [m] over which lost length is made up
_STRAIGHT = 2e-3  # [1/m] below this curvature, swinging out gains no length


def rounded(points: Floats, sharpest: float) -> Floats:
    """[n, 2] points SPACING apart from the polyline's first on, with its kinks rounded.

    A kink is spread until its curvature is below `sharpest` [1/m]. A true curve stays, however tight it is.
    """
    exact = resampled(points)
    path = _spline(exact, _widths(exact, sharpest))
    for _ in range(3):
        path = _lengthened(path, exact)
    return resampled(path)


def _widths(exact: Floats, sharpest: float) -> Floats:
    """[n] how widely [m] to smooth around each point."""
    widths, is_kink = np.full(len(exact), _WIDTHS[0]), np.ones(len(exact), bool)
    before = _curvatures(_spline(exact, widths))
    for width in _WIDTHS[1:]:
        wider = _spline(exact, np.full(len(exact), width))
        after, moved = _curvatures(wider), _most_within(np.hypot(*(wider - exact).T), 3 * width)
        was, now = _most_within(before, 2 * width), _most_within(after, 2 * width)
        is_kink &= (before > _CALMER * was) & (now < _CALMER * was)
        is_kink &= moved < np.where(was > sharpest, _MOST, _UNNOTICED)
        widths[_most_within(is_kink.astype(float), 4 * width) > 0] = width
        is_kink, before = _most_within(is_kink.astype(float), width) > 0, after
    return widths


def _spline(points: Floats, widths: Floats) -> Floats:
    """The smoothing spline through the first point. It weighs changes of curvature, so it cuts no curve."""
    count = len(points)
    bands, pull, jerks = np.zeros((4, count)), np.zeros((count, 2)), np.diff(points, 3, axis=0)
    for i, factor in enumerate(_JERK):
        pull[i : i + count - 3] -= factor * jerks
        for j in range(i, 4):
            bands[j - i, i : i + count - 3] += factor * _JERK[j]
    bands[0] += (SPACING / widths) ** 6
    bands[0, 0] += 1e9
    return np.asarray(points + solveh_banded(bands, pull, lower=True))


def _lengthened(path: Floats, exact: Floats) -> Floats:
    """The path swung outwards where rounding has made it shorter, so that s is right again after a bend."""
    table = Frame.along(path).table
    lost = 1.0 - np.gradient(arc_lengths(path), SPACING)
    bend = _averaged(table[:, CURVATURE], _SPREAD / 2)
    gain = _averaged(bend * table[:, CURVATURE], _SPREAD).clip(0.0) + _STRAIGHT**2
    # A jittery polyline is longer than any smooth line near it.
    most = _most_within(np.hypot(*(path - exact).T), _SPREAD) / 2
    outwards = _averaged(np.clip(bend * _averaged(lost, _SPREAD) / gain, -most, most), _SPREAD / 2)
    outwards *= np.tanh(SPACING * np.arange(len(path)) / _SPREAD)  # the first point stays
    return np.asarray(path + outwards[:, None] * table[:, [SIN, COS]] * [1, -1])


def _curvatures(points: Floats) -> Floats:
    return np.abs(Frame.along(points).table[:, CURVATURE])


def _most_within(values: Floats, distance: float) -> Floats:
    return np.asarray(maximum_filter1d(values, 2 * math.ceil(distance / SPACING) + 1))


def _averaged(values: Floats, deviation: float) -> Floats:
    return np.asarray(gaussian_filter1d(values, deviation / SPACING))
