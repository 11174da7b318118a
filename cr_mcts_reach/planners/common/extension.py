"""Caveats on road users who are carried on past the end of their prediction."""

from collections.abc import Collection

import numpy as np

from cr_mcts_reach.motion import Witness
from cr_mcts_reach.poses import is_present
from cr_mcts_reach.result import PREDICTION_EXTENDED, Caveat
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.traffic.risk import SAFE_DISTANCE_FLOOR, SAFE_TIME

_BESIDE = 6.0  # [m] between a road user's way and the witness's, beyond which they have nothing to do


def extension_caveats(scene: Scene, witness: Witness, named: Collection[int]) -> tuple[Caveat, ...]:
    """For those who matter: the `named`, and whoever is on the witness's way within the safe distance."""
    traffic, caveats = scene.traffic, []
    extended = ~traffic.predicted & is_present(traffic.poses)
    own = witness.x + 1j * witness.y
    for row in np.flatnonzero(extended.any(axis=1)):
        steps, key = np.flatnonzero(extended[row]), int(traffic.ids[row])
        poses = traffic.poses[row, steps]
        distances = np.abs((poses["x"] + 1j * poses["y"])[:, None] - own) - traffic.size[row, 0] / 2
        safe = np.maximum(SAFE_TIME * np.maximum(poses["speed"], witness.v_s[steps]), SAFE_DISTANCE_FLOOR)
        near = (distances[np.arange(len(steps)), steps] < safe).any() and distances.min() < _BESIDE
        if near or key in named:
            time = float(scene.times[steps[0]])
            message = f"obstacle {key} has no prediction from {time:g} s on, so its motion is extrapolated"
            caveats.append(Caveat(PREDICTION_EXTENDED, message, key, time))
    return tuple(caveats)
