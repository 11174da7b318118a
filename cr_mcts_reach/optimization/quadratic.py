"""A sparse quadratic programme over a table of unknowns with one row per step.

The solver is PIQP, an interior-point method, because OSQP takes about 25 times as long on these programmes.
"""

from collections.abc import Sequence

import numpy as np
import piqp
from scipy import sparse

from cr_mcts_reach.arrays import Floats, Ints

# A column of the table, how many steps later it is read, and its factor: one number, or one for each row
Term = tuple[int, int, Floats | float]


class _Rows:
    """Linear expressions, collected as the entries of a sparse matrix."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape, self._count = shape, 0
        self._entries: list[tuple[Floats, Ints, Ints]] = []

    def add(self, terms: Sequence[Term], count: int) -> None:
        """One row for each of the first `count` steps."""
        steps = np.arange(count)
        for column, later, factor in terms:
            unknowns = (steps + later) * self._shape[1] + column
            self._entries.append((np.zeros(count) + factor, self._count + steps, unknowns))
        self._count += count

    def matrix(self) -> sparse.csc_matrix:
        factors, rows, unknowns = map(np.concatenate, zip(*self._entries, strict=True))
        return sparse.csc_matrix((factors, (rows, unknowns)), (self._count, self._shape[0] * self._shape[1]))


class Programme:
    """Each method takes the `terms` of an expression, and its [n] values where all unknowns are 0."""

    def __init__(self, steps: int, columns: int) -> None:
        self.low, self.high = np.full((steps, columns), -np.inf), np.full((steps, columns), np.inf)
        self.prices = np.zeros((steps, columns))  # the cost per unit of each unknown
        self._squares, self._equations, self._ranges = (_Rows((steps, columns)) for _ in range(3))
        self._residuals: list[Floats] = []
        self._defects: list[Floats] = []
        self._limits: list[Floats] = []

    def penalise(self, terms: Sequence[Term], values: Floats, weight: Floats | float) -> None:
        """Add the weighted square of the expression to the cost."""
        root = np.sqrt(weight)
        self._squares.add([(column, later, factor * root) for column, later, factor in terms], len(values))
        self._residuals.append(values * root)

    def equate(self, terms: Sequence[Term], values: Floats) -> None:
        """Make the expression zero."""
        self._equations.add(terms, len(values))
        self._defects.append(values)

    def bound(self, terms: Sequence[Term], values: Floats, low: Floats | float, high: Floats | float) -> None:
        """Keep the expression between two limits, of which one may be infinite."""
        self._ranges.add(terms, len(values))
        self._limits.append(np.array([low - values, high - values]))

    def solved(self) -> Floats | None:
        """[steps, columns] the cheapest unknowns, or None if there are none."""
        squares, solver = self._squares.matrix(), piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-5
        solver.settings.eps_duality_gap_rel = 1e-4
        solver.setup(
            sparse.csc_matrix(squares.T @ squares),
            squares.T @ np.concatenate(self._residuals) + self.prices.ravel(),
            self._equations.matrix(),
            -np.concatenate(self._defects),
            self._ranges.matrix(),
            *np.hstack(self._limits),
            self.low.ravel(),
            self.high.ravel(),
        )
        return solver.result.x.reshape(self.low.shape).copy() if solver.solve() == piqp.PIQP_SOLVED else None
