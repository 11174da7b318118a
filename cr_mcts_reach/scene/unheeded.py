"""The signs along the road that no planner acts on, so that a result can name them."""

from typing import NamedTuple

from commonroad.scenario.lanelet import LaneletNetwork

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.scene.frame import SPACING, Frame
from cr_mcts_reach.scene.lanes import OWN, Lanes, side_lanelets
from cr_mcts_reach.scene.lights import is_always_lit, lights_by_lanelet
from cr_mcts_reach.scene.reference import Section
from cr_mcts_reach.scene.sign_table import Meaning
from cr_mcts_reach.scene.signs import Sign, signs_on

_UNHEEDED = {Meaning.UNKNOWN, Meaning.NOT_OBEYED, Meaning.GIVE_WAY}


class Unheeded(NamedTuple):
    """A sign that no planner acts on, and its place along the path."""

    sign: Sign
    s: float  # [m] where it stands
    end: float  # [m] the s at which its lanelet ends
    column: int  # of its lane; OWN concerns all


def unheeded_signs(
    network: LaneletNetwork, frame: Frame, sections: list[Section], bounds: Floats, lanes: Lanes
) -> tuple[Unheeded, ...]:
    """The unheeded signs on the path and on the lanes beside it, in the order of s."""
    spans = [
        (section.lanelet, OWN, float(begin), float(end))
        for section, begin, end in zip(sections, bounds, bounds[1:], strict=False)
    ] + [
        (lanelet, column, SPACING * float(stations[0]), SPACING * float(stations[-1] + 1))
        for lanelet, column, stations in side_lanelets(network, lanes)
    ]
    lights, found = lights_by_lanelet(network), []
    for lanelet, column, begin, end in spans:
        signalled = any(map(is_always_lit, lights.get(lanelet.lanelet_id, ())))
        found += [
            Unheeded(sign, sign.place(frame, begin, end), end, column)
            for sign in signs_on(network, lanelet)
            if sign.meaning in _UNHEEDED and not (signalled and sign.meaning is Meaning.GIVE_WAY)
        ]
    return tuple(sorted(found, key=lambda unheeded: unheeded.s))
