"""The three merges of Lenz et al. (2016), section V. Each vehicle that is steered is a planning problem."""

from commonroad.scenario.lanelet import Lanelet

from scenarios.builder import LANE_WIDTH, Sketch, connect, line, path_along

ROAD_LENGTH = 450.0  # [m]


def lane_drop(sketch: Sketch, lanes: int, end: float) -> list[tuple[Lanelet, Lanelet]]:
    """A straight road whose right lane, on y = 0, stops at x = `end`. Returns the lanes that go on."""
    before = sketch.road(line((0, 0), (end, 0)), lanes)
    after = sketch.road(line((end, LANE_WIDTH), (ROAD_LENGTH, LANE_WIDTH)), lanes - 1)
    through = list(zip(before[1:], after, strict=True))
    for pair in through:
        connect(*pair)
    return through


def merge_two_cars(lead: float = 0.0, room: float = 80.0, speed: float = 22.0) -> Sketch:
    """Fig. 5: the ego's lane ends after `room` metres; a car of equal speed is `lead` metres behind it."""
    sketch = Sketch("MergeTwoCars")
    lane_drop(sketch, 2, 30 + room)
    sketch.ego((30, 0), speed, goal_speed=(speed - 5, speed + 5))
    sketch.ego((30 - lead, LANE_WIDTH), speed)
    return sketch


def merge_open_gap() -> Sketch:
    """Fig. 7: a car must merge into a steady flow, and the gap ahead of the ego is too small for it."""
    sketch = Sketch("MergeOpenGap", duration=12)
    (through,) = lane_drop(sketch, 2, 135)
    sketch.ego((60, LANE_WIDTH), 12, goal_speed=(7, 17))
    sketch.ego((70, 0), 12)
    sketch.ego((44, LANE_WIDTH), 12)
    sketch.vehicle(path_along(*through), 76, 12)
    return sketch


def merge_make_room() -> Sketch:
    """Fig. 8: the ego's lane ends beside a congested one, from which a car can move to the left lane."""
    sketch = Sketch("MergeMakeRoom", duration=12)
    middle, left = lane_drop(sketch, 3, 140)
    sketch.ego((70, 0), 12, goal_speed=(7, 17))
    sketch.ego((70, LANE_WIDTH), 12)
    sketch.ego((48, 2 * LANE_WIDTH), 12)
    sketch.ego((48, LANE_WIDTH), 12)
    for lane, start in ((middle, 92), (middle, 112), (left, 96)):
        sketch.vehicle(path_along(*lane), start, 12)
    return sketch


SCENARIOS = {
    "merge_two_cars": merge_two_cars,
    "merge_open_gap": merge_open_gap,
    "merge_make_room": merge_make_room,
}
