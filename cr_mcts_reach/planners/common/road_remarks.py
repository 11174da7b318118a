"""What a user must be told about a road that is not quite the one that was given."""

from cr_mcts_reach.motion import Witness
from cr_mcts_reach.planners.common.map_end import beyond_map_caveats
from cr_mcts_reach.result import Caveat, CorridorData
from cr_mcts_reach.scene.scene import Scene

PATH_LENGTHENED = "path_lengthened"


def road_caveats(scene: Scene, witness: Witness, corridor: CorridorData) -> tuple[Caveat, ...]:
    """On a plan that leaves the map, and on an s that does not begin with the user's path."""
    caveats = beyond_map_caveats(scene, witness, corridor)
    if not (lead_in := scene.road.lead_in):
        return caveats
    message = f"the reference path begins ahead of the ego, so s is {lead_in:g} m at its first point, not 0"
    return (*caveats, Caveat(PATH_LENGTHENED, message))
