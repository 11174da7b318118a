"""The speed limits along the reference path and on the lanes beside it."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.frame import SPACING, Frame
from cr_mcts_reach.scene.lanes import Lanes, side_lanelets
from cr_mcts_reach.scene.reference import Section
from cr_mcts_reach.scene.route import lead_in, main_predecessor
from cr_mcts_reach.scene.sign_table import Meaning
from cr_mcts_reach.scene.signs import Sign, signs_on
from cr_mcts_reach.scene.turns import Turns

# [m/s] Germany's, as commonroad-io has these signs for no other country
_AREAS = {Meaning.MOTORWAY: math.inf, Meaning.COUNTRYSIDE: 100 / 3.6, Meaning.TOWN: 50 / 3.6}
_USUAL_ZONE, _WALKING_PACE = 30 / 3.6, 7 / 3.6
_ENDS = {Meaning.LIMIT_END, Meaning.ZONE_END, Meaning.COUNTRYSIDE, Meaning.MOTORWAY}
_BEGINNINGS = {Meaning.LIMIT, Meaning.ZONE, Meaning.CALMED_ZONE, Meaning.TOWN}
_MOTORWAYS = {"highway", "interstate", "mainCarriageWay"}
_UPSTREAM = 1000.0  # [m] over which earlier signs are looked for


class _InForce(NamedTuple):
    """Limits in m/s, infinite where there is none. When one ends, the next wider one holds again."""

    area: float = math.inf
    zone: float = math.inf
    posted: float = math.inf

    @property
    def limit(self) -> float:
        return next(filter(math.isfinite, (self.posted, self.zone)), self.area)

    def after(self, signs: list[Sign]) -> "_InForce":
        """With the signs of one lanelet. What they end is ended first."""
        meanings, now = {sign.meaning for sign in signs}, self
        for meaning, speed in _AREAS.items():
            if meaning in meanings:
                now = _InForce(area=speed)
        if Meaning.ZONE_END in meanings:
            now = _InForce(now.area)
        if Meaning.LIMIT_END in meanings:
            now = _InForce(now.area, now.zone)
        if Meaning.CALMED_ZONE in meanings:
            now = _InForce(now.area, _WALKING_PACE)
        elif Meaning.ZONE in meanings:
            speed = _lowest(signs, Meaning.ZONE)
            now = _InForce(now.area, speed if math.isfinite(speed) else _USUAL_ZONE)
        return now._replace(posted=_lowest(signs, Meaning.LIMIT)) if Meaning.LIMIT in meanings else now


def speed_limits(network: LaneletNetwork, frame: Frame, sections: list[Section], bounds: Floats) -> Floats:
    """[stations] in m/s, infinite where there is none. A limit holds until the next sign or another road."""
    limits = np.full(len(frame.table), np.inf)
    if not network.traffic_signs:
        return limits
    turns, signed = Turns(network), None
    now = _InForce() if sections[0].backwards else _arriving_at(network, sections[0].lanelet)
    for index, section in enumerate(sections):
        lanelet, signs = section.lanelet, signs_on(network, section.lanelet)
        if index and not section.backwards:
            now = _carried_over(network, turns, now, sections[index - 1].lanelet, lanelet, signed)
        begin, end = bounds[index : index + 2].tolist()
        limits[max(math.ceil(begin / SPACING), 0) :] = now.limit
        meanings = {sign.meaning for sign in signs}
        if meanings & _ENDS and not meanings & _BEGINNINGS:
            # A limit begins with its lanelet, but lasts up to the sign that ends it.
            begin = max(sign.place(frame, begin, end) for sign in signs if sign.meaning in _ENDS)
        now, signed = now.after(signs), lanelet if Meaning.LIMIT in meanings else signed
        limits[max(math.ceil(begin / SPACING), 0) :] = now.limit
    return limits


def lane_limits(network: LaneletNetwork, lanes: Lanes) -> Floats:
    """[stations, COLUMNS] in m/s: what a side lane's own signs say, and a ramp's earlier ones too."""
    limits = np.full(lanes.direction.shape, np.inf)
    for lanelet, column, stations in side_lanelets(network, lanes):
        before = _arriving_at(network, lanelet) if net.is_ramp(lanelet) else _InForce()
        limits[stations, column] = before.after(signs_on(network, lanelet)).limit
    return limits


def limit_on(network: LaneletNetwork, lanelet: Lanelet) -> float:
    """For through traffic [m/s], or infinite if there is none."""
    if not network.traffic_signs:
        return math.inf
    return _arriving_at(network, lanelet).after(signs_on(network, lanelet)).limit


def _lowest(signs: list[Sign], meaning: Meaning) -> float:
    return min(sign.speed for sign in signs if sign.meaning is meaning)


def _leaves_ramp(before: Lanelet, after: Lanelet) -> bool:
    onto_motorway = "accessRamp" in net.types_of(before) or bool(net.types_of(after) & _MOTORWAYS)
    return net.is_ramp(before) and not net.is_ramp(after) and onto_motorway


def _arriving_at(network: LaneletNetwork, lanelet: Lanelet) -> _InForce:
    """What holds for through traffic at the lanelet's beginning."""
    upstream, now = lead_in(network, lanelet, _UPSTREAM), _InForce()
    for before, after in zip(upstream, [*upstream[1:], lanelet], strict=False):
        now = _InForce() if _leaves_ramp(before, after) else now.after(signs_on(network, before))
    return now


def _carried_over(
    network: LaneletNetwork,
    turns: Turns,
    now: _InForce,
    before: Lanelet,
    after: Lanelet,
    signed: Lanelet | None,
) -> _InForce:
    """What holds on passing from one lanelet to the next. `signed` bore the latest speed limit sign."""
    if _leaves_ramp(before, after):
        # A ramp that becomes an added lane has no through traffic of its own.
        lanes = itertools.filterfalse(net.is_ramp, net.existing(network, list(net.abreast(network, after))))
        found = (_arriving_at(network, lane).after(signs_on(network, lane)) for lane in lanes)
        return next((limits for limits in found if math.isfinite(limits.limit)), _InForce())
    main = main_predecessor(network, after)
    if main is None or main is before or any(s.meaning is Meaning.LIMIT for s in signs_on(network, after)):
        return now
    through = _arriving_at(network, after)
    if math.isinf(through.posted):
        # Maps often sign only one lane of a road, or only one arm of a junction.
        through_ids = {lanelet.lanelet_id for lanelet in (after, *lead_in(network, after, _UPSTREAM))}
        same_road = signed is not None and bool(through_ids & net.abreast(network, signed).keys())
        if same_road or turns.within(before) or "intersection" in net.types_of(before):
            through = through._replace(posted=now.posted)
    return _InForce(min(now.area, through.area), min(now.zone, through.zone), through.posted)
