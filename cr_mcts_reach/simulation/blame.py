"""Whose fault a collision is. The rule reads only what was driven, and nothing that a planner assumed."""

import math

import numpy as np
import shapely
from commonroad.scenario.scenario import Scenario

from cr_mcts_reach.poses import is_present, positions_of
from cr_mcts_reach.scene.stops import AT_REST
from cr_mcts_reach.scene.tracks import track_of
from cr_mcts_reach.simulation.judging import Contact
from cr_mcts_reach.traffic.reaction import SAME_WAY

SETTLED = 3.0  # [s] for which a vehicle must have stood, or driven in another's way, to be blameless
_CORNER = 0.5  # [m] by which two may overlap lengthwise before one runs into the other's rear


def at_fault(driven: Scenario, contact: Contact) -> bool:
    """A vehicle is at fault unless it was standing, or was hit from behind by one whom it had been leading.

    Either must have held for SETTLED seconds, or ever since both were on the map.
    """
    dt, network = float(driven.dt), driven.lanelet_network
    own, other = (track_of(driven.obstacle_by_id(key), dt, network) for key in contact[:2])
    if other.static:
        return True
    steps = np.arange(contact.step - round(SETTLED / dt), contact.step + 1)
    ours, theirs = own.poses_at(steps), other.poses_at(steps)
    both = is_present(ours) & is_present(theirs)
    ours, theirs = ours[both], theirs[both]
    if not both.any():
        return True
    if ours["speed"].max() < AT_REST:
        return False
    forwards = np.array([math.cos(theirs[-1].orientation), math.sin(theirs[-1].orientation)])
    # At speed the two overlap deeply by the first step of contact, so the one before it counts.
    ahead = (positions_of(ours[-2:][0]) - positions_of(theirs[-2:][0])) @ forwards
    from_behind = ahead > (own.size[0] + other.size[0]) / 2 - _CORNER
    same_way = math.cos(ours[-1].orientation - theirs[-1].orientation) > SAME_WAY
    onward = positions_of(theirs[-1]) + forwards * (own.size[0] + other.size[0])
    way = shapely.LineString([*positions_of(theirs), onward])
    led = shapely.dwithin(way, shapely.points(positions_of(ours)), (own.size[1] + other.size[1]) / 2).all()
    return not (from_behind and same_way and led)
