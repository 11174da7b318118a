"""Corridors of several vehicles, cut so that their bodies can never meet."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Witness, poses_along
from cr_mcts_reach.poses import joined, new_poses
from cr_mcts_reach.reach.pruning import bounds_of, within
from cr_mcts_reach.result import ResultData
from cr_mcts_reach.scene.frame import SPACING
from cr_mcts_reach.scene.shapes import rectangles

_GAP = 0.05  # [m] kept between two bodies; it covers the curvature between sampled poses
_FACING = 0.25  # a window's side faces the other vehicle if the cosine between them is above this
_SCALES = np.linspace(1.0, 0.0, 21)
_POINT = 1e-3  # [m] the least that a window keeps around its witness


def separated(results: list[ResultData]) -> list[ResultData]:
    """Each result with one corridor, in which the vehicle may be anywhere whatever the others do in theirs.

    A body is taken along its own path, or turned against it as its witness is. Where two could meet, a
    line midway between the witnesses parts them.
    """
    windows = [bounds_of([step.boxes for step in result.corridors[0].steps]) for result in results]

    @functools.lru_cache(maxsize=4 * len(results))
    def sweep(i: int, k: int, window: tuple[float, ...]) -> shapely.Geometry:
        return shapely.linestrings(_corners(results[i], k, np.array(window))).convex_hull

    for pair in _at_the_same_time(results):
        first, second = (sweep(i, k, tuple(windows[i][k])) for i, k in pair)
        if first.distance(second) > _GAP:
            continue
        near, far = shapely.get_coordinates(shapely.shortest_line(*(_body(results[i], k) for i, k in pair)))
        normal = (far - near) / max(math.dist(far, near), 1e-9)
        for (i, k), towards in zip(pair, (normal, -normal), strict=True):
            limit = float(towards @ (near + far) / 2) - _GAP / 2
            windows[i][k] = _behind_line(results[i], k, windows[i][k], towards, limit)
    cut = []
    for result, window in zip(results, windows, strict=True):
        corridor = result.corridors[0]
        kept = within([step.boxes for step in corridor.steps], window, result.dt)
        steps = tuple(replace(step, boxes=boxes) for step, boxes in zip(corridor.steps, kept, strict=True))
        cut.append(replace(result, corridors=(replace(corridor, steps=steps),)))
    return cut


def _at_the_same_time(results: list[ResultData]) -> Iterator[tuple[tuple[int, int], ...]]:
    """Each two results' steps that have one time, as pairs of a result's index and its step."""
    steps = defaultdict(list)
    for i, result in enumerate(results):
        for k, time in enumerate(result.times.round(6).tolist()):
            steps[time].append((i, k))
    for present in steps.values():
        yield from itertools.combinations(present, 2)


def _size(result: ResultData) -> tuple[float, float]:
    return result.ego_length, result.ego_width


def _witness(result: ResultData) -> Witness:
    assert result.witness is not None
    return result.witness


def _body(result: ResultData, k: int) -> shapely.Polygon:
    return shapely.Polygon(rectangles(poses_along(_witness(result))[k], *_size(result)))


def _corners(result: ResultData, k: int, window: Floats) -> Floats:
    """[n, 2] corners of the body at poses all around a window."""
    witness = _witness(result)
    s = np.repeat(np.linspace(window[0], window[1], 2 + int((window[1] - window[0]) / SPACING)), 2)
    (x, y), heading = result.frame.to_cartesian(s, np.resize(window[2:4], len(s))).T, result.frame.heading(s)
    angles = (0.0, witness.orientation[k] - float(result.frame.heading(witness.s[k])))
    poses = joined(*(new_poses(x, y, heading + angle) for angle in angles))
    return rectangles(poses, *_size(result)).reshape(-1, 2)


def _behind_line(result: ResultData, k: int, window: Floats, towards: Floats, limit: float) -> Floats:
    """Shrink the window until every body in it has `point @ towards <= limit` [m].

    The sides that face that line move towards the witness first, and the others only if that is not enough.
    """
    s, d = _witness(result).s[k], _witness(result).d[k]
    heading = float(result.frame.heading(s))
    along = towards @ [math.cos(heading), math.sin(heading)]
    across = towards @ [-math.sin(heading), math.cos(heading)]
    facing = np.array([-along, along, -across, across]) > _FACING
    core, shrunk = np.array([s, s, d, d]) + _POINT * np.array([-1, 1, -1, 1]), window.copy()
    for others, scale in itertools.product((1.0, 0.5, 0.2, 0.0), _SCALES):
        shrunk[:4] = core + (window[:4] - core) * np.where(facing, scale, others)
        if (_corners(result, k, shrunk) @ towards).max() <= limit:
            break
    return shrunk
