"""Which of the lanelets that can carry a car the traffic rules open to it."""

from collections.abc import Collection

from commonroad.scenario.lanelet import Lanelet, LaneletNetwork

from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.sign_table import Meaning
from cr_mcts_reach.scene.signs import signs_on

_RESERVED = {"busLane": "is a bus lane", "shoulder": "is a shoulder", "restricted": "is restricted"}
_BAYS = {"parking", "busStop"}


def is_signed_off(network: LaneletNetwork, lanelet: Lanelet) -> bool:
    """Whether a sign forbids cars to enter."""
    signs = signs_on(network, lanelet)
    exempt = {sign.pole for sign in signs if sign.meaning is Meaning.CARS_EXEMPT}
    return any(sign.meaning is Meaning.NO_ENTRY and sign.pole not in exempt for sign in signs)


def closure(network: LaneletNetwork, lanelet: Lanelet) -> str | None:
    """Why a car must not drive here, as a clause such as "is a bus lane"; None if it may."""
    users = net.users_of(lanelet)
    if not net.is_for_cars(lanelet) or (users and not users & net.CARS):
        return "is not for cars"
    if is_signed_off(network, lanelet):
        return "a sign closes to cars"
    reserved = sorted(net.types_of(lanelet) & _RESERVED.keys())
    return _RESERVED[reserved[0]] if reserved and "car" not in users else None


def is_bay(lanelet: Lanelet) -> bool:
    """Whether it is for parking or a bus stop. A car drives there only if its route says so."""
    types = net.types_of(lanelet)
    return bool(types & _BAYS) and not types & net.CARRIAGEWAYS


def is_usable(network: LaneletNetwork, lanelet: Lanelet, admitted: Collection[int] = ()) -> bool:
    """Whether a planner may choose the lanelet: it is open and no bay, or its id is `admitted`."""
    return lanelet.lanelet_id in admitted or (closure(network, lanelet) is None and not is_bay(lanelet))


def usable_abreast(
    network: LaneletNetwork, lanelet: Lanelet, admitted: Collection[int] = ()
) -> dict[int, int]:
    """Like `lanelets.abreast`, but only up to the first lane on each side that is not usable."""
    offsets = net.abreast(network, lanelet)
    others = net.existing(network, [key for key, offset in offsets.items() if offset])
    barred = [offsets[other.lanelet_id] for other in others if not is_usable(network, other, admitted)]
    return {key: offset for key, offset in offsets.items() if not any(offset / bar >= 1 for bar in barred)}


def is_two_way(lanelet: Lanelet) -> bool:
    """Whether the map lets cars drive along the lanelet in both directions."""
    return bool({user.value for user in lanelet.user_bidirectional or ()} & net.CARS)
