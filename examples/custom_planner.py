"""A planner of your own: `python examples/custom_planner.py`.

It also works in every command, as `--planner examples/custom_planner.py:ConstantSpeed`.
"""

import cr_mcts_reach as crm


class ConstantSpeed:
    """Follows the route at the speed that the ego has now."""

    name = "constant-speed"

    def unsuitable(self, scene: crm.Scene) -> str | None:
        return "the ego is standing" if scene.start.speed < 0.1 else None

    def plan(self, scene: crm.Scene) -> crm.Trajectory:
        return scene.along_path(scene.start.v_s)


if __name__ == "__main__":
    print(crm.compute(crm.example_path("following"), planner=ConstantSpeed()).summary())
