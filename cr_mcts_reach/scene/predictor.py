"""A user's predictor: what it is shown, and the scene with its predictions in place of the scenario's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from commonroad.scenario.lanelet import LaneletNetwork

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import Occupancies, Trajectory, trajectory_from
from cr_mcts_reach.plugins import blamed, failure, started
from cr_mcts_reach.scene.copies import map_of
from cr_mcts_reach.scene.recording import Recording
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.supplied import observed, supplied_predictions
from cr_mcts_reach.scene.traffic import INTENT_BEYOND


@dataclass(frozen=True, eq=False, kw_only=True)
class Observation:
    """What a predictor may know: the map, the present and the past.

    Attributes:
        times: [M] the scenario times to predict [s], one for each step of the scenario. The first is the
            present, and the last lies 3 s beyond the horizon, where the way out is checked.
        others: the moving road users by id, each from its first state up to the present, which is its last.
            Speeds come from the positions so far, or from the initial state if that is the only one.
        types: the CommonRoad type of each, such as "car" or "pedestrian".
        ego: the ego's present state, as a trajectory with one entry.
        lanelet_network: the CommonRoad map.
    """

    times: Floats
    others: Mapping[int, Trajectory]
    types: Mapping[int, str]
    ego: Trajectory
    lanelet_network: LaneletNetwork


class Predictor(Protocol):
    """Predicts the other road users. A plain function with the arguments of `predict` works too."""

    def predict(self, observation: Observation, /) -> Mapping[int, Trajectory | Occupancies]:
        """Return predictions by obstacle id, in the scenario's frame and time.

        A road user who is left out is extended from its present state, which for a vehicle means along its
        lane. So `lambda observation: {}` is a predictor too.
        """


def predicted(scene: Scene) -> Scene:
    """The scene as its predictor expects it to go on, or the scene itself if there is no predictor."""
    if scene.config.predictor is None:
        return scene
    plugin, present = started("predictor", scene.config.predictor), observed(scene.tracks, scene.time_step)
    observation = _observation(scene, present)
    with blamed("predictor", plugin):
        answer = getattr(plugin.target, "predict", plugin.target)(observation)
        answer = dict(answer) if isinstance(answer, Mapping) else answer  # a lazy mapping runs its code here
    try:
        predictions = supplied_predictions(answer, present, float(scene.scenario.dt))
    except InputError as error:
        raise failure("predictor", plugin, f"returned {error}") from None
    moving = [track.obstacle_id for track in scene.tracks if track.is_observable]
    return scene.with_replacements({key: predictions.get(key, present.get(key)) for key in moving})


def _observation(scene: Scene, present: Mapping[int, Recording]) -> Observation:
    dt, now = float(scene.scenario.dt), scene.time_step
    last = scene.scenario_steps[-1] + scene.stride * math.ceil(INTENT_BEYOND / scene.dt)

    def trajectory(past: Recording) -> Trajectory:
        return trajectory_from(np.round(np.arange(past.first, now + 1) * dt, 9), past.poses, past.size)

    return Observation(
        times=np.round(np.arange(now, last + 1) * dt, 9),
        others={key: trajectory(past) for key, past in present.items()},
        types={key: past.kind for key, past in present.items()},
        ego=scene.ego_state,
        lanelet_network=map_of(scene),
    )
