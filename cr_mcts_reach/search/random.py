"""A random stream with explicit state, so that no search touches a global generator."""

import numpy as np
from numpy.typing import NDArray

from cr_mcts_reach.arrays import Floats, kernel

Stream = NDArray[np.uint64]


def new_stream(seed: int) -> Stream:
    """The [1] state of a generator, which each draw advances in place."""
    return np.random.SeedSequence(seed).generate_state(1, np.uint64).astype(np.uint64)


@kernel
def uniform(stream: Stream) -> float:
    """The next number in [0, 1), by SplitMix64."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return float(bits >> np.uint64(11)) * 2.0**-53


@kernel
def below(stream: Stream, count: int) -> int:
    """A whole number in [0, count)."""
    return int(uniform(stream) * count)


@kernel
def weighted(stream: Stream, weights: Floats, count: int) -> int:
    """An index below `count`, drawn in proportion to `weights`, of which one must be positive."""
    total = 0.0
    for i in range(count):
        total += weights[i]
    mark = uniform(stream) * total
    chosen = 0
    for i in range(count):
        if weights[i] > 0.0:
            chosen = i
            mark -= weights[i]
            if mark < 0.0:
                break
    return chosen
