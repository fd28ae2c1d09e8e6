"""The dual simplex method on many small programs at once. The first axis is the draw.

A general solver spends far longer taking a program in than pivoting, and there is one for each
posterior draw. Here every draw pivots in step. Nothing rests on that going well: an answer counts
only if it is feasible and its multipliers prove that nothing feasible costs less.
"""

from dataclasses import dataclass

import numpy as np

from sacebounds.common.arrays import Flags, Floats, Ints

FEASIBLE = 1e-10  # the most by which an answer may break a constraint
GAP = 1e-8  # the most by which its cost may pass the proven least
LEAST_PIVOT = 1e-9  # smaller slopes are rounding error
TIE = 1e-12  # added to the multipliers, so that among those that are 0 the steepest slope wins
PIVOTS = 4  # per variable, before a draw is given up; most draws need under 1


@dataclass(frozen=True, eq=False)
class Constraints:
    """Row i of draw d says that `matrix[i] @ x <= limits[d, i]`.

    The first rows are averages: their entries are multiplied by `weights` and divided by `totals`.
    """

    matrix: Floats
    weights: Floats  # by draw and variable
    totals: Floats  # by draw and averaged row
    limits: Floats

    def take(self, draws: Ints | slice) -> "Constraints":
        return Constraints(self.matrix, self.weights[draws], self.totals[draws], self.limits[draws])

    def entries(self, draws: Ints, rows: Ints) -> Floats:
        """The given row of each given draw."""
        entries = self.matrix.take(rows, axis=0)
        averaged = np.flatnonzero(rows < self.totals.shape[1])
        draws, rows = draws[averaged], rows[averaged]
        entries[averaged] *= self.weights[draws] / self.totals[draws, rows, None]
        return entries

    def excess(self, x: Floats) -> Floats:
        """By how much `x` breaks each row."""
        averages, others = np.split(self.matrix, [self.totals.shape[1]])
        sides = [(x * self.weights) @ averages.T / self.totals, x @ others.T]
        return np.concatenate(sides, axis=1) - self.limits

    def combined(self, multipliers: Floats) -> Floats:
        """The sum of the rows, each times its multiplier."""
        averages, others = np.split(self.matrix, [self.totals.shape[1]])
        on_averages, on_others = np.split(multipliers, [len(averages)], axis=1)
        return (on_averages / self.totals) @ averages * self.weights + on_others @ others


@np.errstate(all="ignore")  # a draw whose arithmetic fails is merely left unproved
def minimise(
    cost: Floats, constraints: Constraints, start: Ints, equal: Flags, size: float
) -> tuple[Floats, Flags]:
    """Each draw's solution, and whether it is proved to be the best.

    `start` lists the rows that hold exactly at a first corner, where no multiplier may be negative.
    They form a lower triangle. Those that are `equal` in a draw are equations, and hold throughout.
    No variable of the optimum is larger than `size`.
    """
    draws, variables = equal.shape
    solutions, multipliers = np.zeros(equal.shape), np.zeros(constraints.limits.shape)
    feasible = np.zeros(draws, dtype=bool)

    pending, basis, stays = np.arange(draws), np.tile(start, (draws, 1)), equal
    edges = _first_edges(constraints, start)
    x = np.einsum("di,div->dv", constraints.limits[:, start], edges)
    y = -np.einsum("div,v->di", edges, cost)
    for _ in range(PIVOTS * variables):
        excess = constraints.take(pending).excess(x)
        entering = excess.argmax(axis=1)
        worst = excess[np.arange(len(x)), entering]
        done = worst <= FEASIBLE
        ended = pending[done]
        feasible[ended], solutions[ended] = True, x[done]
        multipliers[ended[:, None], basis[done]] = np.where(stays, y, np.maximum(y, 0))[done]
        going = np.flatnonzero(~done)
        if not len(going):
            break
        pending, entering, worst = pending[going], entering[going], worst[going]
        basis, stays = basis.take(going, axis=0), stays.take(going, axis=0)
        edges, x, y = (state.take(going, axis=0) for state in (edges, x, y))

        # The most broken row enters. The row whose multiplier it first brings to 0 leaves.
        slopes = np.einsum("div,dv->di", edges, constraints.entries(pending, entering))
        steps = np.where((slopes > LEAST_PIVOT) & ~stays, (y + TIE) / slopes, np.inf)
        leaving = np.arange(len(x)), steps.argmin(axis=1)
        pivot = slopes[leaving][:, None]
        edge, step = edges[leaving] / pivot, y[leaving][:, None] / pivot
        x -= worst[:, None] * edge
        y -= step * slopes
        edges -= np.einsum("di,dv->div", slopes, edge)
        edges[leaving], y[leaving], basis[leaving] = edge, step[:, 0], entering

    # Weak duality, from the constraints themselves and so free of the pivots' rounding.
    residual = np.abs(cost + constraints.combined(multipliers)).sum(axis=1)
    least = -np.einsum("dr,dr->d", multipliers, constraints.limits) - size * residual
    return solutions, feasible & (solutions @ cost - least <= GAP)


def _first_edges(constraints: Constraints, start: Ints) -> Floats:
    """Entry i: how x moves when row i of `start` rises by 1 and the others hold.

    That is the transposed inverse of those rows, here by forward substitution.
    """
    draws = len(constraints.limits)
    inverse = np.zeros((len(start), len(start), draws))
    for v, row in enumerate(start):
        entries = constraints.matrix[row, :, None]
        if row < constraints.totals.shape[1]:
            entries = entries * constraints.weights.T / constraints.totals[:, row]
        inverse[v, v] = 1 / entries[v]
        for earlier in np.flatnonzero(constraints.matrix[row, :v]):
            inverse[v, :v] -= entries[earlier] / entries[v] * inverse[earlier, :v]
    return np.ascontiguousarray(inverse.T)
