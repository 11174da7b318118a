"""Naming what a trajectory has done, by the horizon, about its lanes and those who constrain it."""

from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Ints, Records, latest_where
from cr_mcts_reach.poses import as_numbers, as_poses, positions_of
from cr_mcts_reach.result import Maneuver
from cr_mcts_reach.scene.footprints import BOX, PARALLEL, Footprints
from cr_mcts_reach.scene.frame import all_within_pi
from cr_mcts_reach.scene.lanes import ABSENT, ONCOMING
from cr_mcts_reach.scene.scene import LOOK_BEHIND, Scene
from cr_mcts_reach.scene.shapes import rectangles
from cr_mcts_reach.scene.sides import row_steps
from cr_mcts_reach.scene.traffic import pieces_of
from cr_mcts_reach.traffic.risk import SAFE_DISTANCE_FLOOR, SAFE_TIME

_CROSSING_GAP = 3.0  # [s] between two road users at one place, up to which they constrain each other
_GENTLE_BRAKING = 2.0  # [m/s²] a gap constrains whoever would have to brake harder to keep it safe
STOPPED = 0.1  # [m/s]
_AHEAD = ("lead", "pass_before", "overtake")  # the relations in which the ego goes first


class Identity(NamedTuple):
    """Equal for two trajectories that make the same maneuver."""

    lane_shift: int
    uses_oncoming_lane: bool
    ahead_of: frozenset[int]  # obstacle ids


class _Encounters(NamedTuple):
    """How each of F footprints lies to one trajectory of the ego. All are [F]."""

    owner: Ints  # row in Traffic
    step: Floats  # fractional between two steps
    behind: Bools  # its centre is behind the ego's
    gap: Floats  # [m] between the bumpers along the path; negative while they are abreast
    aside: Floats  # [m] between the centres across the path
    parallel: Bools  # it goes the ego's way, or never moves
    oncoming: Bools
    in_line: Bools  # with the ego at that time
    in_final_line: Bools  # with the ego at the horizon
    on_path: Bools  # where the ego has driven since the start, or will if it drives on
    reached: Bools  # the ego's nose gets to this place by the horizon
    close_in_line: Bools  # the one behind is too close to ignore the other
    close_crossing: Bools  # both are at this place within _CROSSING_GAP
    nearest: Bools  # in line, with nobody between it and the ego


def maneuvers_of(
    scene: Scene, footprints: Footprints, s: Floats, d: Floats, classes: dict[int, str]
) -> tuple[Maneuver, ...]:
    """The relation to each road user who constrains a trajectory, nearest first.

    In a queue only the vehicle directly ahead and the one directly behind are named.

    Args:
        scene: the scene of the trajectory.
        footprints: of the traffic that the trajectory avoids.
        s: [N + 1] positions along the path [m].
        d: [N + 1] positions across it [m].
        classes: the class of each obstacle, by id.
    """
    met = _encounters(scene, footprints, s, d)
    found = []
    for owner, rows in _close_ones(met):
        relation = _crossing_relation(met, rows, scene.steps) or _parallel_relation(met, rows)
        if relation == "overtake" and met.step[rows[-1]] < scene.steps and _ends_ahead(scene, owner, s):
            continue
        if relation is not None:
            obstacle = int(scene.traffic.ids[owner])
            distance = np.hypot(np.maximum(met.gap[rows], 0), met.aside[rows]).min()
            found.append((distance, Maneuver(obstacle, classes[obstacle], relation)))
    return tuple(maneuver for _, maneuver in sorted(found, key=lambda entry: entry[0]))


def meetings_of(scene: Scene, s: Floats, d: Floats, classes: dict[int, str]) -> list[tuple[int, Maneuver]]:
    """Each relation with the step at which it begins, even if it is over by the horizon."""
    met, found = _encounters(scene, scene.footprints, s, d), []
    met = met._replace(in_final_line=met.in_line)
    for owner, rows in _close_ones(met):
        if relation := _crossing_relation(met, rows, scene.steps) or _parallel_relation(met, rows):
            obstacle = int(scene.traffic.ids[owner])
            when = (met.gap[rows] < 0) & ~met.behind[rows] if relation == "overtake" else _is_close(met)[rows]
            found.append(
                (int(met.step[rows[when.argmax()]]), Maneuver(obstacle, classes[obstacle], relation))
            )
    return found


def _is_close(met: _Encounters) -> Bools:
    return met.in_line & met.close_in_line | met.on_path & met.close_crossing


def _close_ones(met: _Encounters) -> list[tuple[int, Ints]]:
    """Each road user who is ever close, with all of its rows."""
    return [
        (owner, np.flatnonzero(met.owner == owner)) for owner in np.unique(met.owner[_is_close(met)]).tolist()
    ]


def _crossing_relation(met: _Encounters, rows: Ints, last_step: int) -> str | None:
    """Who went first, if the road user of these rows has come onto the ego's path from another direction."""
    shared = rows[met.on_path[rows]]
    if len(shared) == 0 or met.parallel[rows[rows <= shared[0]]].all():
        return None
    # One who merges has crossed only where it entered the path. After that it leads or follows.
    entering = shared[~met.parallel[shared] | (met.step[shared] == met.step[shared[0]])]
    close = entering[met.close_crossing[entering]]
    if len(close) == 0:
        return None
    if met.behind[close[0]]:
        return "pass_before"
    # One who comes head-on along the path, and is still on it at the horizon, has not been let through.
    head_on = met.oncoming[shared].all() and shared[0] == rows[0] and met.step[shared[-1]] == last_step
    return None if head_on and not met.reached[close].any() else "yield"


def _parallel_relation(met: _Encounters, rows: Ints) -> str | None:
    """The order along the path, if the road user of these rows has been close in the ego's line."""
    close = rows[met.parallel[rows] & met.in_line[rows] & met.close_in_line[rows]]
    if len(close) == 0:
        return None
    final = rows[met.step[rows] == met.step[rows[-1]]]
    ends_behind = bool(met.behind[final].all())
    ahead = rows[~met.behind[rows]]
    # One who turns off before the ego draws level is not overtaken.
    if len(ahead) and met.parallel[ahead[-1]] and ends_behind and met.gap[final].min() > 0:
        return "overtake"
    # Nobody is followed or led whose line the ego has left, or with whom it has changed places.
    lined = rows[met.in_line[rows]]
    if (
        not met.in_final_line[lined[-1]]
        or not (met.nearest[close] & (met.behind[close] == ends_behind)).any()
    ):
        return None
    return "lead" if ends_behind else "follow"


def _ends_ahead(scene: Scene, owner: int, s: Floats) -> bool:
    """Whether a road user who has left the lanes beside the path is ahead of the ego at the horizon."""
    position = positions_of(scene.traffic.poses[owner, -1])
    if np.isnan(position).any():
        return False
    near = (s[0] - LOOK_BEHIND, s[-1] + LOOK_BEHIND)
    return bool(scene.frame.to_curvilinear(position, near)[0, 0] > s[-1])


def _encounters(scene: Scene, footprints: Footprints, s: Floats, d: Floats) -> _Encounters:
    boxes, step = _footprint_rows(scene, footprints)
    s_low, s_high, d_low, d_high = boxes["s_low"], boxes["s_high"], boxes["d_low"], boxes["d_high"]
    speed, alignment, owner = boxes["speed"], boxes["alignment"], boxes["owner"]
    half_length, half_width = scene.ego.half_size
    steps, onward = np.arange(len(s)), np.maximum.accumulate(s)
    speeds = np.append(scene.start.v_s, np.diff(onward) / scene.dt)
    own_s, own_d, own_speed = (np.interp(step, steps, values) for values in (s, d, speeds))
    middle = (s_low + s_high) / 2
    behind = middle < own_s
    gap = np.maximum(s_low - own_s, own_s - s_high) - half_length
    standing = np.asarray(~(scene.traffic.poses["speed"] > STOPPED).any(axis=1))[owner]

    def in_line_with(offset: Floats) -> Bools:
        return (d_low < offset + half_width) & (d_high > offset - half_width)

    in_line = in_line_with(own_d)
    rear_speed = np.where(behind, speed, own_speed)
    closing = np.maximum(np.where(behind, speed - own_speed, own_speed - speed), 0)
    safe_gap = np.maximum(SAFE_TIME * rear_speed, SAFE_DISTANCE_FLOOR) + closing**2 / (2 * _GENTLE_BRAKING)
    since_left = (step - np.interp(s_high + half_length, onward, steps)) * scene.dt
    # An ego that gives way has slowed down for it, so the gap is judged at its highest speed until then.
    approach = _CROSSING_GAP * np.interp(step, steps, np.maximum.accumulate(speeds))
    queue = 2 * step.astype(np.int64) + behind
    least = np.full(2 * len(s), np.inf)
    np.minimum.at(least, queue[in_line], gap[in_line])
    return _Encounters(
        owner=owner,
        step=step,
        behind=behind,
        gap=gap,
        aside=np.abs(own_d - (d_low + d_high) / 2),
        parallel=(alignment > PARALLEL) | standing,
        oncoming=alignment < -PARALLEL,
        in_line=in_line,
        in_final_line=in_line_with(d[-1]),
        on_path=in_line_with(np.interp(middle, onward, d))
        & (s_high > s[0] - half_length)
        & ~(behind & (s_high + half_length > onward[-1])),
        reached=s_low < onward[-1] + half_length,
        close_in_line=(gap < safe_gap) & ~(behind & (speed < STOPPED)),
        close_crossing=np.where(
            behind, since_left < _CROSSING_GAP, gap < np.maximum(approach, SAFE_DISTANCE_FLOOR)
        ),
        nearest=in_line & (gap <= least[queue]),
    )


def _footprint_rows(scene: Scene, footprints: Footprints) -> tuple[Records, Floats]:
    """[F] boxes and their [F] steps, in the order of time.

    Whoever is fast enough to cross the ego's line between two steps also gets rows at fractional steps.
    """
    traffic = scene.traffic
    parts = [(footprints.boxes, row_steps(footprints).astype(float))]
    moves = as_poses(np.diff(as_numbers(traffic.poses), axis=1))
    strides = np.nan_to_num(np.hypot(moves["x"], moves["y"])) / (traffic.size[:, :1] + scene.ego.width)
    owner, step = np.nonzero(strides > 1)
    if len(owner) == 0:
        return parts[0]
    moves["orientation"] = all_within_pi(moves["orientation"])
    count = int(strides.max()) + 1
    for share in np.arange(1, count) / count:
        poses = as_poses(as_numbers(traffic.poses)[owner, step] + share * as_numbers(moves)[owner, step])
        found = scene.footprints_of(pieces_of(rectangles(poses, *traffic.size[owner].T), owner, step))
        # Those who go the ego's way are seen at the steps, where they may depart from their prediction.
        keep = found.boxes["alignment"] <= PARALLEL
        parts.append((found.boxes[keep], row_steps(found)[keep] + share))
    boxes = np.concatenate([found for found, _ in parts], dtype=BOX)
    steps = np.concatenate([when for _, when in parts])
    order = np.argsort(steps, kind="stable")
    return boxes[order], steps[order]


def lane_columns(scene: Scene, s: Floats, d: Floats) -> tuple[Ints, Ints]:
    """[N + 1] the column in Lanes that each position is in, and the direction of that lane.

    Where the map has no lane at a position, as on a shoulder or in a junction, the last one stays in force.
    """
    lanes, stations = scene.road.lanes, scene.frame.stations(s)
    columns = (d[:, None] > lanes.edges[stations, 1:-1]).sum(axis=1)
    columns[0] = scene.start.lane
    direction = lanes.direction[stations, columns]
    known = latest_where(direction != ABSENT)
    return columns[known], direction[known]


def lanes_of(scene: Scene, s: Floats, d: Floats) -> tuple[int, bool]:
    """By how many lanes [N + 1] positions have moved left in the end, and whether one is an oncoming lane."""
    columns, direction = lane_columns(scene, s, d)
    return int(columns[-1] - columns[0]), bool((direction == ONCOMING).any())


def label_of(scene: Scene, s: Floats, d: Floats, maneuvers: tuple[Maneuver, ...]) -> str:
    """The maneuver of [N + 1] positions in words: its lanes, its relations, and whether it ends at rest."""
    columns, direction = lane_columns(scene, s, d)
    words = []
    if (direction == ONCOMING).any():
        words.append("use the oncoming lane")
    elif columns[-1] != columns[0]:
        words.append(f"change lane to the {'left' if columns[-1] > columns[0] else 'right'}")
    elif (columns != columns[0]).any():
        words.append("leave the lane and return")
    words += map(str, maneuvers)
    at_rest = np.hypot(np.diff(s), np.diff(d)) < STOPPED * scene.dt
    if at_rest[-1]:
        words.append("wait" if at_rest.all() else "stop")
    return ", ".join(words) or "keep the lane"


def identity_of(scene: Scene, s: Floats, d: Floats, maneuvers: tuple[Maneuver, ...]) -> Identity:
    """Two maneuvers are the same if they end in the same lane and ahead of the same road users.

    Using an oncoming lane on the way also makes a difference. Those who start behind the ego in its line
    make none, because it stays ahead of them whether or not they come close enough to be named.

    Args:
        scene: the scene of the trajectory.
        s: [N + 1] positions along the path [m].
        d: [N + 1] positions across it [m].
        maneuvers: from `maneuvers_of`.
    """
    met = _encounters(scene, scene.footprints, s, d)
    followers = scene.traffic.ids[met.owner[(met.step == 0) & met.in_line & met.behind]].tolist()
    ahead_of = {m.obstacle_id for m in maneuvers if m.relation in _AHEAD}
    ahead_of -= {m.obstacle_id for m in maneuvers if m.relation == "lead" and m.obstacle_id in followers}
    return Identity(*lanes_of(scene, s, d), frozenset(ahead_of))
