"""A Sight for one goal, and what it changes about the searches that use it.

The steered path follows the sight's advice as far as each interval allows, and a second path drives as it
would without it. A schedule costs what it does within the horizon plus the cost-to-go of its best path's last
state, so one free path is enough. The schedule that always takes the advice is the first candidate.
"""

from dataclasses import dataclass, replace

import numpy as np

from cr_mcts_reach.arrays import Bools
from cr_mcts_reach.planners.common.road import Roadway
from cr_mcts_reach.planners.sp_mcts.foresight import SAVING, outlook
from cr_mcts_reach.planners.sp_mcts.model import Model, road_of, start_paths
from cr_mcts_reach.planners.sp_mcts.sight.build import PULLING_OUT, aimed, sight_of
from cr_mcts_reach.planners.sp_mcts.sight.values import LOST, Sight
from cr_mcts_reach.scene.frame import SPACING
from cr_mcts_reach.scene.lanes import ABSENT
from cr_mcts_reach.scene.scene import Scene

# Factors on the weight of rules. With the first, rules count more than the goal; with the second, less.
_STRICT, _LENIENT = 10.0, 0.02
_CLEAR = 200.0  # a cost-to-go below this includes no touch of an obstacle


@dataclass(frozen=True, eq=False)
class Guidance:
    """It holds for every later scene with the same road and traffic."""

    scene: Scene  # that it was built from
    sight: Sight
    oncoming: Bools  # [stations] where an oncoming lane may be used
    lawless: bool  # rules may be broken to reach the goal

    def steps_left(self, scene: Scene) -> int:
        """The planning steps from a scene's start to the last at which the goal counts."""
        return self.sight.aim.last_step - self._elapsed(scene)

    def may_arrive(self, scene: Scene) -> bool:
        """Whether the goal's time and place come within the scene's horizon."""
        aim, reach = self.sight.aim, slice(int(scene.frame.stations(scene.travel[-1, 1])) + 1)
        is_near = bool((aim.places["depth"][reach] > 0).any())
        return is_near and aim.first_step < self._elapsed(scene) + scene.steps

    def suits(self, scene: Scene) -> bool:
        """Whether it holds for a later scene."""
        own = self.scene
        return scene.road is own.road and scene.tracks == own.tracks and self.steps_left(scene) > 0

    def reaches_goal(self, scene: Scene) -> bool:
        """Whether the coarse model sees a way from the scene's start to the goal."""
        return self.cost_from(scene) < LOST

    def cost_from(self, scene: Scene) -> float:
        """The cost-to-go of the scene's start."""
        return self._cost_to_go(scene, self._road(road_of(scene)))

    def applied(self, scene: Scene, model: Model) -> Model:
        """The model of a search that is to head for the goal."""
        road = self._road(model.road)
        task = model.task._replace(
            blockage=self._blockage(scene, model),
            collision_threshold=1.0,  # a narrow way to the goal has room for few of the sampled paths
            least_to_go=self._least_to_go(scene, road),
            lane_change_time=0.0,
            heeds_stops=not self.lawless,
        )
        costs = model.costs._replace(rules=model.costs.rules * (_LENIENT if self.lawless else _STRICT))
        return model._replace(task=task, costs=costs, road=road, sight=self._sight(scene))

    def _elapsed(self, scene: Scene) -> int:
        return (scene.time_step - self.scene.time_step) // scene.stride

    def _sight(self, scene: Scene) -> Sight:
        return self.sight._replace(now=self._elapsed(scene))

    def _road(self, road: Roadway) -> Roadway:
        return aimed(_unmarked(road) if self.lawless else road, self.sight.aim)

    def _cost_to_go(self, scene: Scene, road: Roadway) -> float:
        path, sight = start_paths(scene)[0], self._sight(scene)
        lanes = range(max(path.target - 1, 0), min(path.target + 2, road.lanes.shape[1]))
        return min(outlook(sight, road, path, 0, lane)[0] for lane in lanes)

    def _least_to_go(self, scene: Scene, road: Roadway) -> float:
        cost = self._cost_to_go(scene, road)
        return max(cost - SAVING, 0.0) if cost < _CLEAR else 0.0

    def _blockage(self, scene: Scene, model: Model) -> tuple[float, float]:
        """The next stretch on which the sight may pass, unless the search has its own reason to."""
        here = int(scene.frame.stations(scene.start.s))
        ahead = np.append(self.oncoming[here:], False)
        if not ahead.any():
            return model.task.blockage
        first = int(ahead.argmax())
        begin, end = SPACING * (here + first), SPACING * (here + first + int(ahead[first:].argmin()))
        return min((begin + PULLING_OUT / 2, end), model.task.blockage)


def guidance_for(scene: Scene, seconds: float, *, lawless: bool = False) -> Guidance | None:
    """For a scene whose problem has one goal state, and so many `seconds` ahead at most.

    Returns:
        None if the goal lies on no lane ahead, or does not count within that time.
    """
    far = replace(scene, fixed_steps=max(round(seconds / scene.dt), 1))
    road = road_of(far)
    found = sight_of(far, _unmarked(road) if lawless else road, scene.config.horizon, lawless=lawless)
    return None if found is None else Guidance(scene, *found, lawless)


def _unmarked(road: Roadway) -> Roadway:
    """The road without its solid lines."""
    lanes, present = road.lanes.copy(), road.lanes["direction"] != ABSENT
    lanes["may_go_left"][:, :-1] = lanes["may_go_right"][:, 1:] = present[:, :-1] & present[:, 1:]
    return road._replace(lanes=lanes)
