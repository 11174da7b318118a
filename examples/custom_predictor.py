"""A predictor of your own: `python examples/custom_predictor.py`.

It also works in every command, as `--predictor examples/custom_predictor.py:constant_velocity`.
"""

import numpy as np

import cr_mcts_reach as crm


def constant_velocity(observation: crm.Observation) -> dict[int, crm.Trajectory]:
    """Everyone goes straight on at their present speed."""
    elapsed = observation.times - observation.times[0]
    predictions = {}
    for key, past in observation.others.items():
        distance, heading = past.speed[-1] * elapsed, past.orientation[-1]
        x, y = past.x[-1] + distance * np.cos(heading), past.y[-1] + distance * np.sin(heading)
        predictions[key] = crm.Trajectory.through(observation.times, x, y)
    return predictions


if __name__ == "__main__":
    scenario = crm.example_path("crossing")
    print(crm.compute(scenario, predictor=constant_velocity).summary())
    # In closed loop the others keep to their recordings, and the predictor is asked at every decision.
    print(crm.simulate(scenario, predictor=constant_velocity, duration=4).summary())
