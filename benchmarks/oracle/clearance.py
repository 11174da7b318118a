"""Is the body clear and on the road, along the witness and across the first corridor?"""

from collections.abc import Iterator

import numpy as np

from benchmarks.oracle.faults import Document, Fault, Kind
from benchmarks.oracle.geometry import Array, Poses
from benchmarks.oracle.motion import Motion
from benchmarks.oracle.world import NOBODY, World

SPACING = 0.5  # [m] at most, between the positions that are tried in a box


def faults(document: Document, world: World, motion: Motion) -> Iterator[Fault]:
    poses = motion.densely()
    struck, on_road = world.struck(poses), world.inside(world.road, poses)
    for i in np.flatnonzero(struck != NOBODY)[:1]:
        yield Fault(Kind.WITNESS_HITS, poses.time[i], f"obstacle {struck[i]}")
    # A start that overhangs is excused until it has returned.
    returned = poses.time[on_road].min(initial=np.inf)
    for i in np.flatnonzero(~on_road & (poses.time > returned))[:1]:
        yield Fault(Kind.WITNESS_OFF_ROAD, poses.time[i])
    yield from _corridor_faults(document["corridors"][0]["steps"], world, motion, returned)


def _corridor_faults(steps: list[Document], world: World, motion: Motion, returned: float) -> Iterator[Fault]:
    k, s, d = _positions(steps)
    along = Poses(motion["time"][k], world.path.point(s, d), world.path.heading(s))
    doubtful = np.flatnonzero(~_verdicts(world, along, returned)[0])
    k, s, d, along = k[doubtful], s[doubtful], d[doubtful], along.where(doubtful)
    angle = motion.poses.heading - world.path.heading(motion["s"])
    turned = along._replace(heading=along.heading + angle[k])
    _, struck_along, off_along = _verdicts(world, along, returned)
    fine, struck_turned, off_turned = _verdicts(world, turned, returned)
    # Where one heading hits and the other leaves the road, that counts as a hit.
    off = off_along & off_turned
    hit = ~fine & (~off | (np.minimum(struck_along, struck_turned) != NOBODY))
    for i in np.flatnonzero(hit)[:1]:
        detail = f"obstacle {max(struck_along[i], struck_turned[i])}, s {s[i]:.2f}, d {d[i]:.2f}"
        yield Fault(Kind.CORRIDOR_HITS, along.time[i], detail)
    for i in np.flatnonzero(off)[:1]:
        yield Fault(Kind.CORRIDOR_OFF_ROAD, along.time[i], f"s {s[i]:.2f}, d {d[i]:.2f}")


def _verdicts(world: World, poses: Poses, returned: float) -> tuple[Array, Array, Array]:
    """For each pose: whether it is fine, whom it hits, and whether it is off the road."""
    struck, off = world.struck(poses), ~world.inside(world.road, poses) & (poses.time > returned)
    return (struck == NOBODY) & ~off, struck, off


def _positions(steps: list[Document]) -> tuple[Array, Array, Array]:
    """Step, s and d of a lattice over every box after the start, with its edges and corners."""
    rows = [(k, *box["s"], *box["d"]) for k, step in enumerate(steps) if k for box in step["boxes"]]
    boxes = np.unique(np.reshape(rows, (-1, 5)), axis=0)
    low, size = boxes[:, [1, 3]], boxes[:, [2, 4]] - boxes[:, [1, 3]]
    cells = np.maximum(np.ceil(size / SPACING), 1).astype(int)
    counts = (cells + 1).prod(axis=1)
    box = np.repeat(np.arange(len(boxes)), counts)
    rank = np.arange(len(box)) - (np.cumsum(counts) - counts)[box]
    nodes = np.column_stack(np.divmod(rank, cells[box, 1] + 1))
    s, d = (low[box] + size[box] * nodes / cells[box]).T
    return boxes[box, 0].astype(int), s, d
