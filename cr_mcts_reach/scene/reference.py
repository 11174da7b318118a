"""From a route to a smooth reference path that keeps to one lane wherever it can.

A lane change on the route is not drawn into the path: it stays a decision for the planner.
"""

import itertools
import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.access import usable_abreast
from cr_mcts_reach.scene.frame import SPACING, Frame, arc_lengths, points_at, resampled

SMOOTHING = 1.5  # [m] standard deviation of the Gaussian that rounds the corners of centre lines
_WIDE_SMOOTHING = 8.0  # [m] a second, wider Gaussian, which removes ripples
_HARDLY = 0.15  # [m] the wider one applies in full only where it moves the path by no more than this
OVERHANG = 10.0  # [m] of straight path beyond both ends of the road
# Costs of a path: per lane that it drifts over, for not starting in the ego's lane, per lane off the route
_JUMP, _OTHER_START, _OFF_ROUTE = 1000.0, 10.0, 0.01


@dataclass(frozen=True)
class Section:
    """A stretch of the path, along one lanelet or drifting from `entry` over to `lanelet`."""

    lanelet: Lanelet
    entry: Lanelet
    wanted: int = 0  # the lane in which the route leaves the stretch, counted leftwards from `lanelet`
    backwards: bool = False

    @property
    def centre(self) -> Floats:
        """[n, 2] the line that the path follows in this section, in driving order."""
        line = net.centre_line(self.lanelet)
        if self.entry is not self.lanelet:
            entry = net.centre_line(self.entry)
            share = np.linspace(0, 1, max(int(arc_lengths(line)[-1] / SPACING), 2))
            blend = (share**2 * (3 - 2 * share))[:, None]
            before, after = (points_at(c, share * arc_lengths(c)[-1]) for c in (entry, line))
            line = before * (1 - blend) + after * blend
        return line[::-1] if self.backwards else line


def sections_along(network: LaneletNetwork, route: list[Lanelet], admitted: Collection[int]) -> list[Section]:
    """Choose one lane through the route: with the fewest lane changes, and the ego's own in a tie.

    `admitted` are the ids of the closed lanelets and bays that it may use.
    """
    exits = [a for a, b in itertools.pairwise(route) if b.lanelet_id in a.successor] + [route[-1]]
    chains: list[tuple[float, list[Section]]] = []
    for leaving in exits:
        offsets = usable_abreast(network, leaving, admitted)
        lanes = net.existing(network, list(offsets))
        longer = []
        for lane in lanes:
            wanted = -offsets[lane.lanelet_id]
            options = (
                [] if chains else [(_OTHER_START * (lane is not route[0]), [Section(lane, lane, wanted)])]
            )
            options += [
                (
                    cost + _jump_cost(offsets[entry.lanelet_id] + wanted, lane),
                    [*chain, Section(lane, entry, wanted)],
                )
                for (cost, chain), entry in itertools.product(chains, lanes)
                if entry.lanelet_id in chain[-1].lanelet.successor
            ]
            if options:
                cost, chain = min(options, key=lambda option: option[0])
                longer.append((cost + _OFF_ROUTE * abs(wanted), chain))
        chains = longer or chains
    return min(chains, key=lambda option: option[0])[1]


def _jump_cost(lanes: int, lanelet: Lanelet) -> float:
    """The cost of drifting over so many lanes within one lanelet. It is higher in a short one."""
    return _JUMP * abs(lanes) * (1 + 10 / (1 + lanelet.distance[-1]))


def frame_along(sections: list[Section]) -> tuple[Frame, Floats]:
    """The frame, and the s at which each section begins and the last one ends."""
    lines = [section.centre for section in sections]
    points = np.concatenate(lines)
    joints = arc_lengths(points)[np.cumsum([0, *map(len, lines)]).clip(max=len(points) - 1)]
    head, second, last_but_one, tail = points_at(points, np.array([0, 1, joints[-1] - 1, joints[-1]]))
    before = head + OVERHANG * _unit(head - second)
    beyond = tail + OVERHANG * _unit(tail - last_but_one)
    smooth = _without_ripple(_smoothed(resampled(np.vstack([before, points, beyond])), SMOOTHING))
    bounds = np.interp(joints + OVERHANG, SPACING * np.arange(len(smooth)), arc_lengths(smooth))
    return Frame.along(resampled(smooth)), bounds


def bent_through(
    frame: Frame, bounds: Floats, s: float, position: Floats, heading: float, speed: float
) -> tuple[Frame, Floats]:
    """The path bent to pass through a pose near s, for an ego that stands askew in its lane."""
    span = max(8.0, 1.5 * speed)
    leave, rejoin = max(s - span, 0.0), min(s + span, frame.length)
    ends = [(frame.to_cartesian(at, 0.0), float(frame.heading(at))) for at in (leave, rejoin)]
    head = frame.points[: math.ceil(leave / SPACING)]
    tail = frame.points[math.floor(rejoin / SPACING) + 1 :]
    bend = np.vstack([_hermite(*ends[0], position, heading), _hermite(position, heading, *ends[1])])
    gain = arc_lengths(bend)[-1] - (rejoin - leave)
    moved = bounds + np.interp(bounds, [leave, rejoin], [0.0, gain])
    return Frame.along(resampled(np.vstack([head, bend, tail]))), moved


def _unit(vector: Floats) -> Floats:
    return vector / max(float(np.hypot(*vector)), 1e-9)


def _without_ripple(points: Floats) -> Floats:
    """Smooth much more wherever that hardly moves the path.

    Beside the path, each ripple of its curvature would be a jolt in the speed.
    """
    once = _smoothed(points, _WIDE_SMOOTHING)
    change = 2 * once - _smoothed(once, _WIDE_SMOOTHING) - points  # smoothing once would cut curves
    reach = round(2 * _WIDE_SMOOTHING / SPACING)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(np.hypot(*change.T), reach), 2 * reach + 1)
    share = np.clip(2 - windows.max(axis=1, keepdims=True) / _HARDLY, 0, 1)
    return points + change * _smoothed(share, _WIDE_SMOOTHING / 2)


def _smoothed(points: Floats, deviation: float) -> Floats:
    reach = math.ceil(4 * deviation / SPACING)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) * SPACING / deviation) ** 2)
    padded = np.pad(points, ((reach, reach), (0, 0)), mode="reflect", reflect_type="odd")
    return np.column_stack([np.convolve(axis, weights / weights.sum(), "valid") for axis in padded.T])


def _hermite(start: Floats, start_heading: float, end: Floats, end_heading: float) -> Floats:
    t = np.linspace(0, 1, 200)[:, None]
    chord = np.hypot(*(end - start))
    leaving, arriving = (chord * np.array([math.cos(h), math.sin(h)]) for h in (start_heading, end_heading))
    return start + (end - start) * t**2 * (3 - 2 * t) + leaving * t * (1 - t) ** 2 - arriving * t**2 * (1 - t)
