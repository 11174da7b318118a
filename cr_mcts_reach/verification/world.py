"""What a trajectory is checked against: every obstacle at every scenario step, and the road's outline."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from cr_mcts_reach.arrays import Floats, Ints, Records, inlined, kernel
from cr_mcts_reach.motion import Trajectory, Witness
from cr_mcts_reach.parameters.driving import Ego
from cr_mcts_reach.scene.area import DrivableArea
from cr_mcts_reach.scene.frame import Frame
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.surface import HALF_WIDTH
from cr_mcts_reach.scene.tracks import Track
from cr_mcts_reach.scene.traffic import Pieces, Traffic, pieces_of, traffic_over
from cr_mcts_reach.verification.contact import MOVE, Moves

WAY_OUT = 2.0  # [s] past the horizon for which some continuation must stay clear
_FLIP = 2.5  # [rad] within one step: a recording that swaps front and rear, not a turn
_SAME_CORNER = 0.7  # [rad] by which an edge may turn for its vertices to be the same ones

Reactions = Mapping[int, Sequence[Floats | None]]  # an outline per planning step, by obstacle id
_Motion = TypeVar("_Motion", bound=Witness | Trajectory)
_Found = TypeVar("_Found")
_of_scene: WeakKeyDictionary[Scene, "World"] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False, kw_only=True)
class World:
    """For trajectories of `steps` steps, each `stride` scenario steps long, from `first_step`."""

    tracks: tuple[Track, ...]
    area: DrivableArea
    frame: Frame  # along which ways out are sought, and in which corridors are stated
    ego: Ego
    scenario_dt: float
    first_step: int
    stride: int
    steps: int
    reactions: Reactions = field(default_factory=dict)  # replace the predictions up to the horizon
    yielding: Collection[int] = ()  # of those, the ones who go on giving way after it
    leading: Collection[int] = ()  # and the ones who end up ahead of the ego

    @cached_property
    def findings(self) -> WeakKeyDictionary[Witness | Trajectory, dict[str, Any]]:
        """What the checks have found so far, so that a result does not repeat those of its plan."""
        return WeakKeyDictionary()

    @property
    def dt(self) -> float:
        return self.stride * self.scenario_dt

    @property
    def way_out_steps(self) -> int:
        return math.ceil(WAY_OUT / self.dt - 1e-6)

    def with_reactions(self, reactions: Reactions, relied_on: Collection[int], witness: Witness) -> "World":
        if not reactions:
            return self
        forwards = np.array([math.cos(witness.orientation[-1]), math.sin(witness.orientation[-1])])
        last = np.array([witness.x[-1], witness.y[-1]])
        leading = {
            key
            for key, outlines in reactions.items()
            if outlines[-1] is not None and ((outlines[-1] - last) @ forwards).min() > 0
        }
        world = replace(self, reactions=reactions, yielding=set(relied_on) - leading, leading=leading)
        vars(world).update(traffic=self.traffic, road=self.road)
        return world

    @cached_property
    def traffic(self) -> Traffic:
        """Everyone, however far away."""
        steps = self.first_step + np.arange((self.steps + self.way_out_steps) * self.stride + 1)
        return traffic_over(self.tracks, steps, self.scenario_dt, np.zeros(2), math.inf)

    @cached_property
    def obstacles(self) -> Moves:
        traffic = self.traffic
        pieces = traffic.pieces
        for key, outlines in self.reactions.items():
            for owner in np.flatnonzero(traffic.ids == key):
                pieces = self._reacting(pieces, int(owner), outlines)
        return _moves_of(pieces, traffic)

    @cached_property
    def road(self) -> Moves:
        edges = self.area.edges_around(self.frame.points, HALF_WIDTH + self.ego.length)
        rows = np.zeros(len(edges), MOVE)
        rows["first"] = rows["next_first"] = 2 * np.arange(len(edges))
        rows["end"] = rows["next_end"] = rows["first"] + 2
        rows["x"], rows["y"] = ((edges[:, :2] + edges[:, 2:]) / 2).T
        rows["radius"], rows["rigid"] = np.hypot(*(edges[:, :2] - edges[:, 2:]).T) / 2, True
        return Moves(edges.reshape(-1, 2), rows, np.array([len(edges)]))

    @property
    def edges(self) -> Floats:
        """[E, 4] the road's outline."""
        return self.road.vertices.reshape(-1, 4)

    def _reacting(self, pieces: Pieces, owner: int, outlines: Sequence[Floats | None]) -> Pieces:
        key, horizon = int(self.traffic.ids[owner]), self.steps * self.stride
        given = {k * self.stride: outline for k, outline in enumerate(outlines) if outline is not None}
        for step in range(horizon):
            share = step % self.stride / self.stride
            before = step - step % self.stride
            if share and before in given and before + self.stride in given:
                given[step] = _blend(given[before], given[before + self.stride], share)
        if key in self.leading:
            # It may make up its lag or not, so it counts both where it is and where it was predicted.
            moved = self.traffic.poses[owner, horizon:, :2] - self.traffic.poses[owner, horizon, :2]
            given |= {horizon + k: given[horizon] + by for k, by in enumerate(moved) if np.isfinite(by[0])}
        replaced = (pieces.owner == owner) & ((pieces.step <= horizon) | (key in self.yielding))
        return pieces.where(~replaced).plus(pieces_of([*given.values()], [owner] * len(given), [*given]))


def remembered(check: Callable[[World, _Motion], _Found]) -> Callable[[World, _Motion], _Found]:
    """Run a check only once on the same motion in the same world."""

    @wraps(check)
    def once(world: World, motion: _Motion) -> _Found:
        known = world.findings.setdefault(motion, {})
        if check.__name__ not in known:
            known[check.__name__] = check(world, motion)
        return cast(_Found, known[check.__name__])

    return once


def world_of(scene: Scene) -> World:
    if scene not in _of_scene:
        _of_scene[scene] = World(
            tracks=scene.tracks,
            area=scene.road.area,
            frame=scene.frame,
            ego=scene.ego,
            scenario_dt=float(scene.scenario.dt),
            first_step=scene.time_step,
            stride=scene.stride,
            steps=scene.steps,
        )
    return _of_scene[scene]


def _blend(before: Floats, after: Floats, share: float) -> Floats:
    points = ((1 - share) * before[:, None] + share * after).reshape(-1, 2)
    return np.asarray(shapely.get_coordinates(shapely.multipoints(points).convex_hull)[:-1])


def _moves_of(pieces: Pieces, traffic: Traffic) -> Moves:
    order = np.lexsort((pieces.step, pieces.owner))
    keys = pieces.owner[order] * (traffic.poses.shape[1] + 2) + pieces.step[order]
    groups = np.column_stack(
        [np.searchsorted(keys, keys + later, side) for later in (0, 1) for side in ("left", "right")]
    )
    rows, steps = np.zeros(2 * len(order), MOVE), np.empty(2 * len(order), np.int64)
    count = _pair_pieces(pieces, order, groups, traffic.poses, rows, steps)
    by_step = np.argsort(steps[:count], kind="stable")
    rows = rows[by_step]
    rows["obstacle"] = traffic.ids[rows["obstacle"]]
    return Moves(
        pieces.vertices, rows, np.searchsorted(steps[by_step], np.arange(traffic.poses.shape[1] + 1))
    )


@kernel
def _pair_pieces(pieces: Pieces, order: Ints, groups: Ints, poses: Floats, rows: Records, steps: Ints) -> int:
    """Give each piece its successor in the next step, and each successor a predecessor.

    `groups[i]` holds the ranges in `order` of the same obstacle's pieces at the step of piece `order[i]`,
    and at the next. A piece without a successor stays where it is for one step. Returns the rows filled.
    """
    count = 0
    for i in range(len(order)):
        begin, end, next_begin, next_end = groups[i, 0], groups[i, 1], groups[i, 2], groups[i, 3]
        piece = successor = order[i]
        paired = pieces.step[piece] < 0 or next_end == next_begin
        if not paired and next_end - next_begin == end - begin:
            successor = order[next_begin + i - begin]
            paired = end - begin == 1 or _all_congruent(pieces, order, begin, next_begin, end - begin)
        if not paired:
            successor = _nearest(pieces, piece, order[next_begin:next_end])
        steps[count] = pieces.step[piece]
        _enter(rows[count], pieces, piece, successor, poses)
        count += 1
        if not paired and i == begin:
            for j in range(next_begin, next_end):
                successor = order[j]
                steps[count] = pieces.step[piece]
                _enter(rows[count], pieces, _nearest(pieces, successor, order[begin:end]), successor, poses)
                count += 1
    return count


@kernel
def _middle(pieces: Pieces, piece: int) -> tuple[float, float]:
    x = y = 0.0
    count = pieces.offsets[piece + 1] - pieces.offsets[piece]
    for v in range(pieces.offsets[piece], pieces.offsets[piece + 1]):
        x, y = x + pieces.vertices[v, 0] / count, y + pieces.vertices[v, 1] / count
    return x, y


@kernel
def _nearest(pieces: Pieces, piece: int, candidates: Ints) -> int:
    x, y = _middle(pieces, piece)
    nearest, least = piece, np.inf
    for i in range(len(candidates)):
        other = candidates[i]
        other_x, other_y = _middle(pieces, other)
        distance = math.hypot(other_x - x, other_y - y)
        if distance < least:
            nearest, least = other, distance
    return nearest


@inlined
def _all_congruent(pieces: Pieces, order: Ints, begin: int, next_begin: int, count: int) -> bool:
    congruent = True
    for j in range(count):
        congruent = congruent and _congruent(pieces, order[begin + j], order[next_begin + j])
    return congruent


@kernel
def _congruent(pieces: Pieces, piece: int, other: int) -> bool:
    """Whether one is the other moved rigidly, with the vertices in the same order."""
    a, b, vertices = pieces.offsets[piece], pieces.offsets[other], pieces.vertices
    if pieces.offsets[piece + 1] - a != pieces.offsets[other + 1] - b:
        return False
    for v in range(1, pieces.offsets[piece + 1] - a):
        ax, ay = vertices[a + v, 0] - vertices[a, 0], vertices[a + v, 1] - vertices[a, 1]
        bx, by = vertices[b + v, 0] - vertices[b, 0], vertices[b + v, 1] - vertices[b, 1]
        squared = ax * ax + ay * ay
        if abs(bx * bx + by * by - squared) > 1e-4 or ax * bx + ay * by < math.cos(_SAME_CORNER) * squared:
            return False
    return True


@kernel
def _enter(row: Any, pieces: Pieces, piece: int, successor: int, poses: Floats) -> None:
    owner, step = pieces.owner[piece], pieces.step[piece]
    row.first, row.end = pieces.offsets[piece], pieces.offsets[piece + 1]
    row.next_first, row.next_end = pieces.offsets[successor], pieces.offsets[successor + 1]
    row.rigid, row.obstacle = _congruent(pieces, piece, successor), owner
    row.x, row.y = _middle(pieces, piece)
    radius = arm = turn = 0.0
    if successor != piece:
        turn = abs((poses[owner, step + 1, 2] - poses[owner, step, 2] + math.pi) % math.tau - math.pi)
    for part in (piece, successor):
        for v in range(pieces.offsets[part], pieces.offsets[part + 1]):
            x, y = pieces.vertices[v, 0], pieces.vertices[v, 1]
            radius = max(radius, (x - row.x) ** 2 + (y - row.y) ** 2)
            if part == piece and turn > 0.0:
                arm = max(arm, (x - poses[owner, step, 0]) ** 2 + (y - poses[owner, step, 1]) ** 2)
    # A point that turns about the obstacle's pose leaves its chord by at most arm · turn² / 8.
    row.bulge = math.sqrt(arm) * (math.pi - turn if turn > _FLIP else turn) ** 2 / 8 if turn > 0.0 else 0.0
    row.radius = math.sqrt(radius) + row.bulge
