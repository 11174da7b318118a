"""One obstacle over time: its prediction, and its intent once that has ended."""

import copy
import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
from commonroad.scenario.lanelet import LaneletNetwork

from cr_mcts_reach.arrays import Ints, Records
from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.poses import absent_poses, as_numbers, is_present, joined, new_poses, positions_of
from cr_mcts_reach.scene.extension import extended
from cr_mcts_reach.scene.following import FORESIGHT
from cr_mcts_reach.scene.open_map import drives_on_beyond
from cr_mcts_reach.scene.outlines import Outlines
from cr_mcts_reach.scene.recording import (
    Recording,
    Replacements,
    centre,
    not_a_number,
    occupies_space,
    recording_of,
)
from cr_mcts_reach.scene.shapes import turned

__all__ = ["Track", "centre", "track_along", "track_of", "tracks_of", "tracks_with", "with_ended"]

_FIRST_SPAN = 8.0  # [s] for which tracks are extended at first; it doubles until it is enough
_LONGEST_SPAN = 700.0  # [s] after the last recording, which is more than the longest closed loop needs
_ABSENT = absent_poses(1)


class Track:
    """`poses` has a POSE for each scenario step from `first` to `last`.

    The rectangle `size` around a pose is the obstacle's occupancy or, if it is `shaped`, holds it.
    """

    def __init__(self, obstacle_id: int, recording: Recording, dt: float, network: LaneletNetwork) -> None:
        """`dt` [s] is the scenario's time step, and `network` the map along which the track is extended."""
        poses = recording.poses
        if not np.isfinite(as_numbers(poses)).all() or not np.isfinite(recording.size).all():
            raise not_a_number(obstacle_id)
        self.obstacle_id, self.recording, self.dt = obstacle_id, recording, dt
        self.first, self.last, self.poses, self.size = recording.first, recording.last, poses, recording.size
        self.static, self.reacts = recording.static, recording.driven
        self.outlines = recording.outlines  # None for a plain rectangle
        self.ends = False  # it is gone after its prediction, and not extended
        self._leaves, self._loaded = recording.phantom, False
        self._future, self._row = _Future([recording], dt, network), 0
        self._table = joined(_ABSENT, poses)  # from the step before `first`

    @property
    def is_observable(self) -> bool:
        """Whether it is a real, moving road user. A phantom only stands for someone who may be hidden."""
        return not (self.static or self.recording.phantom)

    def has_left(self, step: int) -> bool:
        """Whether it is gone, and not merely unpredicted, for a plan that starts at this scenario step."""
        return self._leaves and self.last < step

    def staying(self) -> "Track":
        """The track that is extended for every plan, even for one that starts after its prediction."""
        track = copy.copy(self)
        track.ends = track._leaves = False
        return track

    def ending(self) -> "Track":
        """The track that is gone after its prediction, as the CommonRoad benchmark takes it to be."""
        track = copy.copy(self)
        track.ends = track._leaves = not self.static
        return track

    def poses_at(self, steps: Ints) -> Records:
        """[steps] of POSE; NaN before the obstacle appears and after it has left the map."""
        if self.static:
            return np.repeat(self.poses[:1], len(steps))
        rows, table = steps - (self.first - 1), self._table
        if self.ends:
            table = joined(_ABSENT, self.poses, _ABSENT)
        elif (needed := int(rows.max(initial=0))) >= len(table):
            onward = self._future.poses_of(self._row, needed + self.first - 1)
            table = joined(_ABSENT, self.poses, onward)
            if needed < len(table):
                self._table = table
            elif table[-1].speed != 0:  # past the longest span, only those who stand are still there
                table = joined(table, _ABSENT)
        return table.take(rows, mode="clip")

    def outlines_at(self, steps: Ints, poses: Records) -> Outlines:
        """The pieces at many steps. After its prediction the last ones move with the [steps] poses."""
        assert self.outlines is not None, "a plain rectangle has no outlines"
        if self.static:
            return self.outlines.at(np.zeros_like(steps))
        found = self.outlines.at(np.where(is_present(poses), np.minimum(steps, self.last) - self.first, -1))
        rows = found.vertex_rows
        if (beyond := steps[rows] > self.last).any():
            to, end = poses[rows[beyond]], self.poses[-1]
            arms, turn = found.vertices[beyond] - positions_of(end), to["orientation"] - end.orientation
            found.vertices[beyond] = turned(arms, turn) + positions_of(to)
        return found


class _Future:
    """The extension of tracks that brake for each other, and for those `among` whom they drive."""

    def __init__(
        self, recordings: list[Recording], dt: float, network: LaneletNetwork, among: Sequence[Track] = ()
    ) -> None:
        self._among, self._recordings, self._dt, self._network = among, recordings, dt, network
        self._known: tuple[float, list[Records]] = (-math.inf, [])  # up to which step, and the poses

    def poses_of(self, row: int, step: int) -> Records:
        """[n] poses after the last pose of one recording, up to this step at least or to the longest span."""
        ends = [recording.last for recording in self._recordings if not recording.static]
        begin, latest = min(ends), max(ends) + math.ceil(_LONGEST_SPAN / self._dt)
        if self._known[0] < min(step, latest):
            span = math.ceil(_FIRST_SPAN / self._dt)
            while begin + span < step:
                span *= 2
            until = min(begin + span, latest)
            others = [_as_given(track, begin, until, self._dt) for track in self._among]
            self._known = (until, extended(self._recordings + others, until, self._dt, self._network))
        return self._known[1][row]


def _as_given(track: Track, begin: int, until: int, dt: float) -> Recording:
    """A track with its extension as a recording, as far as a driver at step `until` looks ahead."""
    if track.static:
        return track.recording
    steps = np.arange(begin, until + math.ceil(FORESIGHT / dt) + 1)
    return track.recording._replace(first=begin, poses=track.poses_at(steps))


def with_ended(tracks: Iterable[Track], ids: Collection[int | None]) -> tuple[Track, ...]:
    """The tracks, of which those with these ids are gone after their predictions."""
    return tuple(track.ending() if track.obstacle_id in ids else track for track in tracks)


def track_along(vehicle: int, motion: Trajectory, scenario: Any, among: Iterable[Track] = ()) -> Track:
    """A vehicle that drives as given. After that it brakes for the scenario's own tracks in `among`."""
    dt, network = float(scenario.dt), scenario.lanelet_network
    steps = np.arange(round(motion.time[0] / dt), round(motion.time[-1] / dt) + 1)
    columns = (motion.x, motion.y, np.unwrap(motion.orientation), motion.speed)
    poses = new_poses(*(np.interp(steps * dt, motion.time, column) for column in columns))
    track = Track(
        vehicle, Recording(int(steps[0]), poses, (motion.length, motion.width), driven=True), dt, network
    )
    others = [
        other
        for other in among
        if other._loaded and other.obstacle_id != vehicle and not other.has_left(track.first)
    ]
    track._future = _Future([track.recording], dt, network, others)
    return track


def track_of(obstacle: Any, dt: float, network: LaneletNetwork) -> Track:
    """Of one obstacle, as if it were alone on the map."""
    return Track(obstacle.obstacle_id, recording_of(obstacle, dt), dt, network)


def tracks_of(
    scenario: Any, ignored: Collection[int] = (), replacements: Replacements | None = None
) -> tuple[Track, ...]:
    """Of all obstacles but the ignored. They are extended together, once, when that is first needed."""
    dt, network = float(scenario.dt), scenario.lanelet_network
    tracks = tuple(
        track_of(obstacle, dt, network)
        for obstacle in scenario.obstacles
        if obstacle.obstacle_id not in ignored and occupies_space(obstacle)
    )
    end = max((one.last for one in tracks if one.is_observable), default=0)
    for track in tracks:
        track._leaves |= track.first < track.last < end and not drives_on_beyond(network, track.poses[-1])
    _extend_together(tracks, dt, network)
    return tracks_with(tracks, replacements, scenario) if replacements else tracks


def tracks_with(tracks: Iterable[Track], replacements: Replacements, scenario: Any) -> tuple[Track, ...]:
    """New tracks in which some are replaced, added or removed. A replacement never counts as having left."""
    dt, network = float(scenario.dt), scenario.lanelet_network
    together, planned = [], []
    for old in tracks:
        if old.obstacle_id in replacements:
            continue
        if old._loaded:
            together.append(Track(old.obstacle_id, old.recording, dt, network))
            together[-1]._leaves = old._leaves
        else:
            planned.append(old)
    together += [Track(key, new, dt, network) for key, new in sorted(replacements.items()) if new is not None]
    _extend_together(together, dt, network)
    return (*together, *planned)


def _extend_together(tracks: Sequence[Track], dt: float, network: LaneletNetwork) -> None:
    future = _Future([track.recording for track in tracks], dt, network)
    for row, track in enumerate(tracks):
        track._future, track._row, track._loaded = future, row, True
