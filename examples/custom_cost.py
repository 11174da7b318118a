"""A cost term of your own: `python examples/custom_cost.py`.

It also works in every command, as `--cost-term examples/custom_cost.py:long_headway`.
"""

import numpy as np

import cr_mcts_reach as crm


def long_headway(path: crm.Witness, scene: crm.Scene) -> float:
    """Two points for each second by which the path ends less than three seconds from another vehicle."""
    distances = [
        np.hypot(other.x[-1] - path.x[-1], other.y[-1] - path.y[-1]) for other in scene.others.values()
    ]
    headway = np.nanmin([np.inf, *distances]) / max(path.v_s[-1], 1.0)
    return 2.0 * max(3.0 - float(headway), 0.0)


if __name__ == "__main__":
    scenario = crm.example_path("following")
    print(crm.compute(scenario).summary())
    print(crm.compute(scenario, cost_terms=[long_headway]).summary())
