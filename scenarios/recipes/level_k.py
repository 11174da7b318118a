"""Scenarios for the level-k planner."""

from scenarios.builder import LANE_WIDTH, Sketch, line, path_along


def contested_lane() -> Sketch:
    """Both outer lanes are blocked, so two steered cars abreast want the middle one, ahead of a third car."""
    sketch = Sketch("ContestedLane", duration=8)
    _, middle, _ = sketch.road(line((0, 0), (350, 0)), 3)
    sketch.parked((120, 0))
    sketch.parked((120, 2 * LANE_WIDTH))
    sketch.vehicle(path_along(middle), 10, 20)
    sketch.ego((55, 0), 20, goal_speed=(10, 30))
    sketch.ego((57, 2 * LANE_WIDTH), 20, goal_speed=(10, 30))
    return sketch


SCENARIOS = {"contested_lane": contested_lane}
