"""Driver models, risk measures and overlap tests: Numba functions on arrays."""
