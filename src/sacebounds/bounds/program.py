"""The linear program over stratum means, for cells, dominance and outcomes that may be anything."""

from functools import cached_property
from itertools import combinations

import highspy
import numpy as np

from sacebounds.bounds import simplex
from sacebounds.bounds.joint import Source
from sacebounds.bounds.marginal import set_means
from sacebounds.common.arrays import Flags, Floats, Ints, batches, ratio
from sacebounds.distributions.population import Population

SLACK = 1e-10  # keeps the region from vanishing through rounding
ROUNDING = 1e-15  # of a set's total, which a tiny share magnifies in its mean
PRECISION = 1e-7  # smaller optima are 0
PENALTY = 1e4  # per unit by which dominance is broken; paid only if the cells contradict it

# The first two variables: the size of the largest effect, and the breach of dominance.
EFFECT, BREACH = 0, 1
Limit = tuple[int, int, int]  # variables a, b and c, with x_a - x_b <= x_c


def subsets(arm: int, arms: int) -> Flags:
    """Every non-empty set of the strata alive in `arm`. The full set is the last."""
    return np.asarray((np.arange(1, 2 << arm)[:, None] >> np.arange(arms)) & 1, dtype=bool)


class Program:
    """The feasible region of each draw. There is a variable for each stratum's mean in each arm."""

    def __init__(self, population: Population, dominance: int) -> None:
        size = self.size = population.arms
        self.span, self.shares = population.span, population.shares
        self.arms, self.strata = np.tril_indices(size)
        self.variables = 2 + len(self.arms)
        self.column = np.zeros((size, size), dtype=int)
        self.column[self.strata, self.arms] = np.arange(2, self.variables)
        by_arm = [subsets(z, size) for z in range(size)]
        means = [set_means(population, z, by_arm[z]) for z in range(size)]
        self.sets = np.concatenate(by_arm)
        slack = SLACK + ratio(ROUNDING, self.shares @ self.sets.T.astype(float))
        self.low = np.concatenate([low for low, _ in means], axis=1) - slack
        self.high = np.concatenate([high for _, high in means], axis=1) + slack
        self.arm_of_set = np.repeat(np.arange(size), [len(sets) for sets in by_arm])
        self.order = [
            self._limit((k + 1, z), (k, z), dominance, BREACH)
            for z in range(size if dominance else 0)
            for k in range(z)
        ]

    def largest(self, signs: tuple[int, ...], last: int, draws: Flags | None = None) -> Floats:
        """The least possible largest effect in the directions `signs`, in strata 0 to `last`."""
        limits = [limit for sign in signs for limit in self._effects(sign, last).values()]
        constraints, cost = self._constraints(limits), self._cost(effect=1)
        sizes = np.zeros(len(self.shares))
        unsolved = np.ones(len(sizes), dtype=bool) if draws is None else draws.copy()
        if len(sizes) > 1 and last == self.size - 1:
            start = self._no_effect(limits, signs[0])
            filled = np.flatnonzero(unsolved & (self.shares > 0).all(axis=1))
            for batch in batches(len(filled), 2 * (self.variables**2 + len(constraints.matrix))):
                chosen = filled[batch]
                equal = self._equations(start, chosen)
                width = self.span[1] - self.span[0]
                solutions, proved = simplex.minimise(
                    cost, constraints.take(chosen), start, equal, width
                )
                sizes[chosen], unsolved[chosen] = solutions[:, EFFECT], ~proved
        for d in np.flatnonzero(unsolved).tolist():
            sizes[d] = self._solve(cost, constraints, d)[0][EFFECT]
        return np.where(sizes < PRECISION, 0.0, sizes)

    def sources(self, sign: int) -> list[Source]:
        """For a batch of one: the contrasts among which the largest effect must lie."""
        effects = self._effects(sign, self.size - 1)
        _, duals = self._solve(self._cost(effect=1), self._constraints(list(effects.values())))
        return [source for i, source in enumerate(effects) if abs(duals[i]) > PRECISION]

    def lowest(self, coefficients: Floats) -> Floats:
        """For a batch of one: the means, by stratum and arm, that minimise a combination."""
        weights = coefficients[self.strata, self.arms]
        cost = self._cost(means=weights / np.abs(weights).max())
        means = np.zeros((self.size, self.size))
        means[self.strata, self.arms] = self._solve(cost, self._constraints([]))[0][2:]
        return means

    def contradicted(self) -> bool:
        """For a batch of one: whether no point of the region has dominance."""
        solution, _ = self._solve(self._cost(), self._constraints([]))
        return bool(solution[BREACH] > PRECISION)

    def _cost(self, effect: float = 0.0, means: Floats | float = 0.0) -> Floats:
        return np.r_[effect, PENALTY, np.broadcast_to(means, len(self.arms))]

    def _limit(self, one: tuple[int, int], other: tuple[int, int], sign: int, by: int) -> Limit:
        """`sign` times the difference of two means, by stratum and arm, is at most `by`."""
        higher, lower = (int(self.column[mean]) for mean in (one, other)[::sign])
        return higher, lower, by

    def _effects(self, sign: int, last: int) -> dict[Source, Limit]:
        return {
            (k, z, j): self._limit((k, z), (k, j), sign, EFFECT)
            for k in range(last + 1)
            for j, z in combinations(range(k, self.size), 2)
        }

    def _constraints(self, limits: list[Limit]) -> simplex.Constraints:
        """The rows: each set's least mean, its greatest, `limits`, dominance, and two signs."""
        draws, unit = len(self.shares), np.eye(self.variables)
        inside = self.sets[:, self.strata] & (self.arm_of_set[:, None] == self.arms)
        members = inside @ unit[2:]
        a, b, c = np.array(limits + self.order, dtype=int).reshape(-1, 3).T
        others = np.r_[unit[a] - unit[b] - unit[c], -unit[[EFFECT, BREACH]]]
        totals = np.tile(self.shares @ self.sets.T.astype(float), 2)
        ends = np.where(totals > 0, np.c_[-self.low, self.high], np.inf)  # an empty set is free
        return simplex.Constraints(
            matrix=np.r_[-members, members, others],
            weights=np.c_[np.zeros((draws, 2)), self.shares[:, self.strata]],
            totals=np.where(totals > 0, totals, 1),
            limits=np.c_[ends, np.zeros((draws, len(others)))],
        )

    def _no_effect(self, limits: list[Limit], sign: int) -> Ints:
        """The rows that fix the means under the global null, one for each variable in turn.

        A stratum keeps its mean from the arm before, and the newest makes up the arm's total. That
        corner costs nothing, so the simplex method can start there, and it is seldom far off.
        """
        sets = len(self.sets)
        signs = 2 * sets + len(limits) + len(self.order)
        rows = [signs, signs + 1]
        for z in range(self.size):
            kept = [self._limit((k, z), (k, z - 1), sign, EFFECT) for k in range(z)]
            rows += [2 * sets + limits.index(limit) for limit in kept]
            rows.append(int(np.flatnonzero(self.arm_of_set == z)[-1]))
        return np.array(rows)

    def _equations(self, rows: Ints, draws: Ints) -> Flags:
        """Which of the rows, in each draw, is the least mean of a set that has only one mean."""
        equal = np.zeros((len(draws), len(rows)), dtype=bool)
        is_set = rows < len(self.sets)
        place = np.ix_(draws, rows[is_set])
        equal[:, is_set] = self.high[place] - self.low[place] < 3 * SLACK
        return equal

    def _solve(
        self, cost: Floats, constraints: simplex.Constraints, draw: int = 0
    ) -> tuple[Floats, Floats]:
        """One draw by HiGHS: the solution, and the multipliers of the rows that follow the sets."""
        sets, limits = len(self.sets), constraints.limits[draw]
        rows = np.arange(sets, len(limits))  # here a set's two ends share a row
        entries = constraints.entries(np.full(len(rows), draw), rows)
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = entries.shape
        model.col_cost_ = cost
        model.col_lower_ = np.r_[0, 0, np.full(len(self.arms), self.span[0])]
        model.col_upper_ = np.r_[np.inf, np.inf, np.full(len(self.arms), self.span[1])]
        model.row_lower_ = np.r_[-limits[:sets], np.full(len(rows) - sets, -np.inf)]
        model.row_upper_ = limits[sets:]
        matrix = model.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_ = np.r_[0, np.count_nonzero(entries, axis=1).cumsum()]
        matrix.index_, matrix.value_ = entries.nonzero()[1], entries[entries != 0]
        self._solver.passModel(model)
        self._solver.run()
        assert self._solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        found = self._solver.getSolution()
        return np.array(found.col_value), np.array(found.row_dual[sets:])

    @cached_property
    def _solver(self) -> highspy.Highs:
        solver = highspy.Highs()  # type: ignore[no-untyped-call]
        solver.silent()
        solver.setOptionValue("presolve", "off")
        solver.setOptionValue("primal_feasibility_tolerance", 1e-9)
        solver.setOptionValue("small_matrix_value", 1e-12)  # a smaller weight is taken for 0
        return solver
