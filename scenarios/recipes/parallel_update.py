"""Scenarios for the parallel-update planner."""

from scenarios.builder import LANE_WIDTH, Sketch, area, line, path_along


def boxed_in() -> Sketch:
    """Section V-D5 of Han et al. (2024): the ego has a car ahead and one alongside, all at 10 m/s.

    The ego is the paper's vehicle 6, the other planning problem its vehicle 5, and 101 to 104 its humans.
    """
    sketch = Sketch("BoxedIn", duration=20)
    lanes = sketch.road(line((0, 0), (400, 0)), lanes=3)
    for position, lane in ((14.10, 2), (13.42, 1), (24.32, 0), (34.15, 2)):
        sketch.vehicle(path_along(lanes[lane]), position, 10)
    sketch.ego((15.47, 0), 10, goal=area((225, 0), 50))
    sketch.ego((23.52, LANE_WIDTH), 10, goal=area((150, 0), 30))
    return sketch


def shared_gap() -> Sketch:
    """Two connected cars side by side, and a broken-down one in the ego's lane."""
    sketch = Sketch("SharedGap")
    _, left = sketch.road(line((0, 0), (300, 0)), lanes=2)
    sketch.parked((85, 0))
    sketch.vehicle(path_along(left), 62, 14)
    sketch.ego((40, 0), 14, goal=area((150, 0), 30))
    sketch.ego((39, LANE_WIDTH), 14, goal=area((150, LANE_WIDTH), 30))
    return sketch


SCENARIOS = {"boxed_in": boxed_in, "shared_gap": shared_gap}
