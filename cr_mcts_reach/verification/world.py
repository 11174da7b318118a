"""What a trajectory is checked against: every obstacle at every scenario step, and the road's outline."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Trajectory, Witness
from cr_mcts_reach.parameters.driving import Ego
from cr_mcts_reach.result import Reliance
from cr_mcts_reach.scene.area import DrivableArea
from cr_mcts_reach.scene.frame import Frame
from cr_mcts_reach.scene.reference import OVERHANG
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.surface import HALF_WIDTH
from cr_mcts_reach.scene.tracks import Track, with_ended
from cr_mcts_reach.scene.traffic import Pieces, Traffic, pieces_of, traffic_over
from cr_mcts_reach.vehicle.single_track import Car
from cr_mcts_reach.verification.contact import MOVE, Moves, encloses
from cr_mcts_reach.verification.moves import moves_of
from cr_mcts_reach.verification.reactions import braking_on, filled_in, lagging_on

WAY_OUT = 2.0  # [s] past the horizon for which some continuation must stay clear
_BEYOND = 4.0  # [m] ahead of the path's end and to its sides, where any lanelet shows that the map goes on
_SLANT = 1.5  # [m] for a map whose edge is not square to the path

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
    car: Car
    scenario_dt: float
    first_step: int
    stride: int
    steps: int
    reactions: Reactions = field(default_factory=dict)  # replace the predictions up to the horizon
    yielding: Mapping[int, float] = field(default_factory=dict)  # m/s² at which some of them brake after it
    leading: Collection[int] = ()  # those of them who end up ahead of the ego

    @cached_property
    def findings(self) -> WeakKeyDictionary[Witness | Trajectory, dict[str, Any]]:
        """What the checks have found so far, so that a result does not repeat those of its plan."""
        return WeakKeyDictionary()

    @property
    def dt(self) -> float:
        """The planning step [s]."""
        return self.stride * self.scenario_dt

    @property
    def way_out_steps(self) -> int:
        """The planning steps that cover WAY_OUT."""
        return math.ceil(WAY_OUT / self.dt - 1e-6)

    def with_ended(self, ids: Collection[int | None]) -> "World":
        """The world in which these road users are gone after their predictions."""
        if all(track.ends for track in self.tracks if track.obstacle_id in ids):
            return self
        return replace(self, tracks=with_ended(self.tracks, ids))

    def with_reactions(
        self, reactions: Reactions, relies_on: Sequence[Reliance], witness: Witness
    ) -> "World":
        """The world in which these outlines replace the predictions, and those relied on keep braking."""
        if not reactions:
            return self
        forwards = np.array([math.cos(witness.orientation[-1]), math.sin(witness.orientation[-1])])
        last = np.array([witness.x[-1], witness.y[-1]])
        leading = {
            key
            for key, outlines in reactions.items()
            if outlines[-1] is not None and ((outlines[-1] - last) @ forwards).min() > 0
        }
        yielding = {one.obstacle_id: one.braking_limit for one in relies_on if one.obstacle_id not in leading}
        world = replace(self, reactions=reactions, yielding=yielding, leading=leading)
        vars(world).update(traffic=self.traffic, road=self.road)
        return world

    @cached_property
    def traffic(self) -> Traffic:
        """Every road user at every scenario step up to the end of a way out, however far away."""
        steps = self.first_step + np.arange((self.steps + self.way_out_steps) * self.stride + 1)
        return traffic_over(self.tracks, steps, self.scenario_dt, np.zeros(2), math.inf)

    @cached_property
    def obstacles(self) -> Moves:
        """Every obstacle's motion up to the end of a way out, with the reactions in place."""
        traffic = self.traffic
        pieces = traffic.pieces
        for key, outlines in self.reactions.items():
            for owner in np.flatnonzero(traffic.ids == key):
                pieces = self._reacting(pieces, int(owner), outlines)
        return moves_of(pieces, traffic)

    @cached_property
    def road(self) -> Moves:
        """The road's edges, as polygons of two vertices that never move."""
        edges = self.area.edges_around(self.frame.points, HALF_WIDTH + self.ego.length)
        rows = np.zeros(len(edges), MOVE)
        rows["first"] = rows["next_first"] = 2 * np.arange(len(edges))
        rows["end"] = rows["next_end"] = rows["first"] + 2
        rows["x"], rows["y"] = ((edges[:, :2] + edges[:, 2:]) / 2).T
        rows["radius"], rows["rigid"] = np.hypot(*(edges[:, :2] - edges[:, 2:]).T) / 2, True
        return Moves(edges.reshape(-1, 2), rows, np.array([len(edges)]))

    @cached_property
    def map_edge(self) -> float:
        """The s [m] from which the body is about to leave the map. Infinite if the road ends within it."""
        end = self.frame.length - OVERHANG
        right, ahead, left = self.frame.to_cartesian(np.full(3, end + _BEYOND), [-_BEYOND, 0.0, _BEYOND])
        dead_end = not encloses(self.edges, *ahead) and self.area.is_mapped(np.array([right, left]))
        return math.inf if dead_end else end - _SLANT - self.ego.length / 2

    @property
    def edges(self) -> Floats:
        """[E, 4] the road's outline."""
        return self.road.vertices.reshape(-1, 4)

    def _reacting(self, pieces: Pieces, owner: int, outlines: Sequence[Floats | None]) -> Pieces:
        key, horizon = int(self.traffic.ids[owner]), self.steps * self.stride
        given = {k * self.stride: outline for k, outline in enumerate(outlines) if outline is not None}
        poses, brakes = self.traffic.poses[owner], False
        onward: Sequence[Floats] = ()
        if key in self.leading:
            # It may make up its lag or not, so it counts both where it is and where it was predicted.
            onward = lagging_on(given[horizon], poses[horizon:])
        elif key in self.yielding and {horizon - self.stride, horizon} <= set(given):
            times = self.scenario_dt * np.append(-self.stride, np.arange(1, len(poses) - horizon))
            last_two, size = (given[horizon - self.stride], given[horizon]), self.traffic.size[owner]
            onward, brakes = [*braking_on(*last_two, poses, size, self.yielding[key], times)], True
        given = filled_in(given, self.stride) | dict(enumerate(onward, start=horizon + 1))
        replaced = (pieces.owner == owner) & ((pieces.step <= horizon) | brakes)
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
    """The scene's world, which is built once and kept as long as the scene."""
    if scene not in _of_scene:
        _of_scene[scene] = World(
            tracks=scene.tracks,
            area=scene.road.area,
            frame=scene.frame,
            ego=scene.ego,
            car=scene.car,
            scenario_dt=float(scene.scenario.dt),
            first_step=scene.time_step,
            stride=scene.stride,
            steps=scene.steps,
        )
    return _of_scene[scene]
