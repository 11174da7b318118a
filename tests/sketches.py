"""Small worlds that several tests start from."""

from scenarios.builder import Sketch, line, path_along


def straight(speed=10.0, lanes=1, *, dt=0.1, oncoming=False, length=300, **ego):
    """A road along x with the ego at (20, 0). Returns the sketch and each lane's centre line."""
    sketch = Sketch("Test", dt=dt)
    road = sketch.road(line((0, 0), (length, 0)), lanes, oncoming=oncoming)
    sketch.ego((20, 0), speed, **ego)
    return sketch, [path_along(lane) for lane in road]
