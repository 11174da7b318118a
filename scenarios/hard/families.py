"""One function for each kind of hard scene. Lengths are in metres, and speeds in m/s."""

import math
from collections.abc import Callable

import numpy as np
from commonroad.geometry.shape import Circle, Rectangle
from commonroad.scenario.obstacle import ObstacleType

from scenarios.builder import CAR, LANE_WIDTH, area, beside, connect, line, shifted
from scenarios.hard.draft import AHEAD, BEHIND, Draft, pose_on, straight, winding

TRUCK = Rectangle(12.0, 2.5)


def tight_curve(draft: Draft) -> None:
    radius = draft.between(9, 35)
    _bends(draft, radius, [(radius * draft.between(0.8, 2.2), draft.sign() / radius)])


def s_bend(draft: Draft) -> None:
    radius = draft.between(10, 40)
    length, bend = radius * draft.between(0.5, 1.2), draft.sign() / radius
    _bends(draft, radius, [(length, bend), (draft.between(0, 6), 0.0), (length, -bend)])


def _bends(draft: Draft, radius: float, pieces: list[tuple[float, float]]) -> None:
    speed, width = math.sqrt(radius * draft.between(1.5, 8)), draft.between(2.9, 3.8)
    centre = winding((draft.between(4, 20), 0.0), *pieces)
    lanes = draft.sketch.road(centre, 1 + draft.chance(0.3), oncoming=radius > 15, width=width)
    draft.ego(speed, width)
    if draft.chance(0.4):
        draft.sketch.vehicle(centre, BEHIND + draft.between(14, 30), speed * draft.between(0.3, 0.9))
    elif draft.chance(0.5):
        draft.sketch.parked(*pose_on(centre, draft.stopping_room(speed) + 6, -draft.between(1.2, 2.2)))
    if radius > 15:
        draft.sketch.vehicle(lanes[-1].center_vertices, AHEAD - draft.between(30, 70), draft.between(4, 9))


def narrow_lane(draft: Draft) -> None:
    width = draft.between(2.0, 2.7)
    bend = draft.sign() / draft.between(40, 200) if draft.chance(0.6) else 0.0
    centre = winding((draft.between(5, 20), 0.0), (40, bend))
    lanes = draft.sketch.road(centre, 1 + draft.chance(0.4), width=width)
    speed = draft.between(4, 14)
    draft.ego(speed, width)
    if len(lanes) > 1:
        draft.sketch.vehicle(lanes[1].center_vertices, BEHIND + draft.between(-8, 12), speed)


def narrowing(draft: Draft) -> None:
    """One or both edges close in, at times to less than the ego's width."""
    speed, rest = draft.between(5, 16), draft.between(1.4, 2.8)
    begin, taper, share = draft.stopping_room(speed), draft.between(3, 15), draft.random.choice([0, 0.5, 1])
    x = np.concatenate([straight(last=0)[:-1, 0], np.arange(0, 100.0), straight(first=100)[:, 0]])
    knots = begin + np.cumsum([0, taper, draft.between(5, 25), taper])
    lost = np.interp(x, knots, [0, 1, 1, 0]) * (LANE_WIDTH - rest)
    left, right = LANE_WIDTH / 2 - share * lost, (1 - share) * lost - LANE_WIDTH / 2
    draft.varying_lane(np.column_stack([x, left]), np.column_stack([x, right]))
    draft.ego(speed, LANE_WIDTH)


def lane_end(draft: Draft) -> None:
    """The ego's lane ends, squarely or in a wedge, beside one with traffic."""
    sketch, speed = draft.sketch, draft.between(7, 20)
    end = draft.stopping_room(speed) + draft.between(5, 25)
    centre = np.linspace((-BEHIND, 0), (end, 0), 60)
    wedge = np.interp(centre[:, 0], [max(end - 20, 6), end], [0, LANE_WIDTH - 0.1]) * draft.chance(0.5)
    edge = shifted(centre, -LANE_WIDTH / 2) + np.outer(wedge, [0, 1])
    ending = draft.varying_lane(shifted(centre, LANE_WIDTH / 2), edge)
    through = sketch.lane(shifted(centre, LANE_WIDTH))
    beside(ending, through)
    connect(through, sketch.lane(shifted(straight(first=end), LANE_WIDTH)))
    draft.ego(speed, LANE_WIDTH, goal=area((end + 120, LANE_WIDTH), 30) if draft.chance(0.7) else None)
    pace, first = speed * draft.between(0.8, 1.2), draft.between(-30, 5)
    for rank in range(draft.random.randint(0, 2)):
        sketch.vehicle(shifted(straight(), LANE_WIDTH), BEHIND + first + 28 * rank, pace)


def crossing(draft: Draft) -> None:
    """The ego and the cross traffic both reach the junction shortly before or after the horizon."""
    sketch, speed = draft.sketch, draft.between(6, 15)
    arrival = draft.horizon + draft.between(-1.0, 1.3)
    junction = np.array([max(speed * arrival, 14), 0])
    angle = draft.sign() * draft.between(1.1, 2.0)
    along = np.array([math.cos(angle), math.sin(angle)])
    ways = []
    for direction, (first, last) in (
        (np.array([1, 0]), (-BEHIND - junction[0], AHEAD)),
        (along, (-200, 200)),
    ):
        cuts = [tuple(junction + cut * direction) for cut in (first, -8, 8, last)]
        connect(*(sketch.lane(line(cuts[i], cuts[i + 1])) for i in range(3)))
        ways.append(line(cuts[0], cuts[-1]))
    draft.ego(speed, LANE_WIDTH)
    pace, due = draft.between(6, 18), arrival + draft.between(-0.6, 0.6)
    for _ in range(draft.random.randint(1, 3)):
        sketch.vehicle(ways[1], max(200 - pace * due, 0), pace, shape=TRUCK if draft.chance(0.2) else CAR)
        due += 14 / pace + draft.between(0, 1.5)


def oncoming(draft: Draft) -> None:
    """The lane is blocked, and the only way past has traffic against it."""
    sketch, speed, width = draft.sketch, draft.between(6, 15), draft.between(3.0, 3.6)
    lanes = sketch.road(straight(), oncoming=True, width=width)
    draft.ego(speed, width)
    blockage = draft.stopping_room(speed) + draft.between(2.5, 15)
    sketch.parked((blockage, draft.between(-0.9, 0.2)), draft.between(-0.15, 0.15))
    pace, meeting = draft.between(6, 14), draft.horizon + draft.between(-1.5, 2.0)
    sketch.vehicle(lanes[1].center_vertices, AHEAD - (speed + pace) * meeting, pace)


def parked_cars(draft: Draft) -> None:
    speed, width, lanes = draft.between(5, 14), draft.between(3.2, 4.2), 1 + draft.chance(0.6)
    centre = winding((10, 0.0), (60, draft.between(-0.012, 0.012)))
    draft.sketch.road(centre, lanes, width=width)
    draft.ego(speed, width)
    ahead = draft.stopping_room(speed) + 2.5
    for _ in range(draft.random.randint(2, 5)):
        inset = draft.between(-0.5, 0.7)
        left = (lanes - 0.5) * width - inset if draft.chance(0.3) else inset - width / 2
        position, heading = pose_on(centre, ahead, left)
        draft.sketch.parked(position, heading + draft.between(-0.3, 0.3))
        ahead += draft.between(6, 16)


def pillars(draft: Draft) -> None:
    _clutter(draft, pillar=True)


def odd_shapes(draft: Draft) -> None:
    _clutter(draft, pillar=False)


def _clutter(draft: Draft, *, pillar: bool) -> None:
    sketch, speed = draft.sketch, draft.between(5, 22)
    sketch.road(straight(), 1 + draft.chance(0.6))
    draft.ego(speed, LANE_WIDTH)
    ahead = draft.stopping_room(speed) + 2
    for _ in range(draft.random.randint(1, 3)):
        position, shape = (ahead, draft.between(-2.2, 2.2)), draft.odd_shape(draft.between(0.3, 2.4))
        if pillar:
            draft.pillar(position, shape)
        elif draft.chance(0.3):
            way = shifted(straight(), position[1])
            sketch.vehicle(way, BEHIND + ahead, draft.between(1, 6), shape=shape, kind=ObstacleType.UNKNOWN)
        else:
            sketch.parked(position, draft.between(-math.pi, math.pi), shape)
        ahead += draft.between(8, 25)


def sidewalk(draft: Draft) -> None:
    """The lane is blocked, and the tempting way past is not for cars."""
    sketch, speed, width = draft.sketch, draft.between(6, 15), draft.between(2.8, 3.5)
    verge = draft.verge(sketch.road(straight(), width=width)[0], draft.between(2.0, 3.5))
    draft.ego(speed, width)
    blockage = draft.stopping_room(speed) + 2.5
    if draft.chance(0.7):
        sketch.parked((blockage, draft.between(0, 1.5)))
    else:
        way = line((blockage, verge.center_vertices[0, 1]), (blockage, 30))
        sketch.vehicle(way, 0, draft.between(0.8, 2), shape=Circle(0.35), kind=ObstacleType.PEDESTRIAN)


def fast_follower(draft: Draft) -> None:
    sketch, speed, excess = draft.sketch, draft.between(6, 20), draft.between(3, 12)
    sketch.road(straight(), 1 + draft.chance(0.6))
    draft.ego(speed, LANE_WIDTH)
    catches_up = draft.between(0.5, draft.horizon + 1.5)
    sketch.vehicle(straight(), BEHIND - 5 - excess * catches_up, speed + excess)
    if draft.chance(0.4):
        sketch.vehicle(straight(), BEHIND + draft.between(30, 70), speed + excess * draft.between(0.3, 1))


def braking_leader(draft: Draft) -> None:
    """It may begin to brake only as the horizon ends."""
    sketch, speed = draft.sketch, draft.between(10, 28)
    lanes = sketch.road(straight(), 1 + draft.chance(0.6))
    draft.ego(speed, LANE_WIDTH)
    onset, braking = max(draft.between(-1.5, draft.horizon + 0.3), 0), draft.between(4, 10)
    gap = 9 + speed * draft.between(0.0, 1.2)
    shape = TRUCK if draft.chance(0.2) else CAR
    sketch.vehicle(straight(), BEHIND + gap, lambda t: speed - braking * max(t - onset, 0), shape=shape)
    if len(lanes) > 1 and draft.chance(0.6):
        pace = speed * draft.between(0.9, 1.15)
        sketch.vehicle(lanes[1].center_vertices, BEHIND + draft.between(-20, 8), pace)


def from_rest(draft: Draft) -> None:
    centre = winding((draft.between(4, 10), 0.0), (20, draft.between(-0.06, 0.06)))
    draft.sketch.road(centre, 1 + draft.chance(0.5))
    draft.ego(draft.random.choice([0.0, 0.0, 0.3]), LANE_WIDTH, askew=draft.between(-0.3, 0.3))
    if draft.chance(0.6):
        draft.sketch.parked(*pose_on(centre, draft.between(6.5, 16), draft.between(-1.5, 0)))


def askew(draft: Draft) -> None:
    speed = draft.between(2, 16)
    lanes = draft.sketch.road(straight(), 1 + draft.chance(0.6))
    # The sideways speed decides whether the car can straighten before the edge.
    angle = min(draft.between(0.4, 2.6) / speed, 0.35)
    draft.ego(speed, LANE_WIDTH, askew=draft.sign() * angle)
    if len(lanes) > 1 and draft.chance(0.5):
        draft.sketch.vehicle(lanes[1].center_vertices, BEHIND + draft.between(-10, 10), speed)


FAMILIES: dict[str, Callable[[Draft], None]] = {
    family.__name__.replace("_", " "): family
    for family in (
        tight_curve,
        s_bend,
        narrow_lane,
        narrowing,
        lane_end,
        crossing,
        oncoming,
        parked_cars,
        pillars,
        odd_shapes,
        sidewalk,
        fast_follower,
        braking_leader,
        from_rest,
        askew,
    )
}
