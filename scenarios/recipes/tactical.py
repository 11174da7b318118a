"""The three merges of Lenz et al. (2016), section V. Each vehicle that is steered is a planning problem."""

from collections.abc import Sequence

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


def merge_open_gap(
    merger: float = 10.0, room: float = 65.0, speed: float = 12.0, flow: Sequence[float] = (-16.0, 16.0)
) -> Sketch:
    """Fig. 7: a car must merge into a steady flow, and the gap ahead of the ego is too small for it.

    That car is `merger` metres ahead of the ego, and its lane ends after `room` metres. `flow` says how far
    ahead of the ego its follower and its leader are.
    """
    sketch, ego, (follower, leader) = Sketch("MergeOpenGap", duration=12), 60.0, flow
    (through,) = lane_drop(sketch, 2, ego + merger + room)
    sketch.ego((ego, LANE_WIDTH), speed, goal_speed=(speed - 5, speed + 5))
    sketch.ego((ego + merger, 0), speed)
    sketch.ego((ego + follower, LANE_WIDTH), speed)
    sketch.vehicle(path_along(*through), ego + leader, speed)
    return sketch


def merge_make_room(
    lead: float = 0.0,
    room: float = 70.0,
    speed: float = 12.0,
    flow: Sequence[float] = (-22.0, 22.0, 42.0),
    left_flow: Sequence[float] = (-22.0, 26.0),
) -> Sketch:
    """Fig. 8: the ego's lane ends beside a congested one, from which a car can move to the left lane.

    That car is `lead` metres behind the ego, whose lane ends after `room` metres. `flow` and `left_flow` say
    how far ahead of that car the others in its lane and in the left lane are, the one behind it first.
    """
    sketch, ego = Sketch("MergeMakeRoom", duration=12), 70.0
    middle, left = lane_drop(sketch, 3, ego + room)
    beside = ego - lead
    sketch.ego((ego, 0), speed, goal_speed=(speed - 5, speed + 5))
    sketch.ego((beside, LANE_WIDTH), speed)
    sketch.ego((beside + left_flow[0], 2 * LANE_WIDTH), speed)
    sketch.ego((beside + flow[0], LANE_WIDTH), speed)
    for lane, leaders in ((middle, flow[1:]), (left, left_flow[1:])):
        for ahead in leaders:
            sketch.vehicle(path_along(*lane), beside + ahead, speed)
    return sketch


SCENARIOS = {
    "merge_two_cars": merge_two_cars,
    "merge_open_gap": merge_open_gap,
    "merge_make_room": merge_make_room,
}
