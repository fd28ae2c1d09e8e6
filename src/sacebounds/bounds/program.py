"""The linear program over stratum means, for cells, dominance and outcomes that may be anything."""

from itertools import combinations

import highspy
import numpy as np

from sacebounds.bounds.joint import Source
from sacebounds.bounds.marginal import set_means
from sacebounds.common.arrays import Flags, Floats, ratio
from sacebounds.distributions.population import Population

SLACK = 1e-10  # keeps the region from vanishing through rounding
PRECISION = 1e-7  # smaller optima are 0
PENALTY = 1e4  # per unit by which dominance is broken; paid only if the cells contradict it


def subsets(arm: int, arms: int) -> Flags:
    """Every non-empty set of the strata alive in `arm`."""
    return np.asarray((np.arange(1, 2 << arm)[:, None] >> np.arange(arms)) & 1, dtype=bool)


class Program:
    """The feasible region of each draw. There is a variable for each stratum and arm.

    Two more variables are the size of the largest effect, and the breach of dominance.
    """

    def __init__(self, population: Population, dominance: int) -> None:
        size = self.size = population.arms
        self.span, self.shares = population.span, population.shares
        self.strata, self.arms = np.triu_indices(size)
        self.column = np.zeros((size, size), dtype=int)
        self.column[self.strata, self.arms] = np.arange(len(self.arms))
        self.effect, self.breach = len(self.arms), len(self.arms) + 1
        sets = [subsets(z, size) for z in range(size)]
        means = [set_means(population, z, sets[z]) for z in range(size)]
        self.low = np.concatenate([low for low, _ in means], axis=1) - SLACK
        self.high = np.concatenate([high for _, high in means], axis=1) + SLACK
        self.sets = np.concatenate(sets)
        self.set_of, self.stratum_of = np.nonzero(self.sets)
        arm_of = np.repeat(np.arange(size), [len(part) for part in sets])[self.set_of]
        self.set_columns = self.column[self.stratum_of, arm_of]
        self.order = [
            (*self.column[[k + 1, k], z][::dominance], self.breach)
            for z in range(size if dominance else 0)
            for k in range(z)
        ]
        self.solver = highspy.Highs()  # type: ignore[no-untyped-call]
        self.solver.silent()
        self.solver.setOptionValue("presolve", "off")
        self.solver.setOptionValue("primal_feasibility_tolerance", 1e-9)

    def largest(self, signs: tuple[int, ...], last: int, draws: Flags | None = None) -> Floats:
        """The least possible largest effect in the directions `signs`, in strata 0 to `last`."""
        self.contrasts: list[Source] = [
            (k, z, j) for k in range(last + 1) for j, z in combinations(range(k, self.size), 2)
        ]
        limits = [
            (*self.column[k, [z, j]][::sign], self.effect)
            for sign in signs
            for k, z, j in self.contrasts
        ]
        cost = np.zeros(self.breach + 1)
        cost[self.effect] = 1
        sizes = self._solve(cost, limits, draws)[:, self.effect]
        return np.where(sizes < PRECISION, 0.0, sizes)

    def sources(self, sign: int) -> list[Source]:
        """For a batch of one: the contrasts among which the largest effect must lie."""
        self.largest((sign,), self.size - 1)
        duals = np.array(self.solver.getSolution().row_dual[-len(self.contrasts) :])
        return [self.contrasts[i] for i in np.flatnonzero(np.abs(duals) > PRECISION)]

    def lowest(self, coefficients: Floats) -> Floats:
        """For a batch of one: the means, by stratum and arm, that minimise a combination."""
        cost = np.r_[coefficients[self.strata, self.arms], 0, 0]
        means = np.zeros((self.size, self.size))
        means[self.strata, self.arms] = self._solve(cost / np.abs(cost).max(), [])[0, : self.effect]
        return means

    def contradicted(self) -> bool:
        """For a batch of one: whether no point of the region has dominance."""
        return bool(self._solve(np.zeros(self.breach + 1), [])[0, self.breach] > PRECISION)

    def _solve(
        self, cost: Floats, limits: list[tuple[int, ...]], draws: Flags | None = None
    ) -> Floats:
        """Minimise for each draw. A limit (a, b, c) stands for x_a - x_b - x_c <= 0."""
        extra = np.array(self.order + limits, dtype=int).reshape(-1, 3)
        model = highspy.HighsLp()
        model.num_col_, model.num_row_ = len(cost), len(self.sets) + len(extra)
        model.col_cost_ = np.r_[cost[:-1], PENALTY]
        model.col_lower_ = np.r_[np.full(self.effect, self.span[0]), 0, 0]
        model.col_upper_ = np.r_[np.full(self.effect, self.span[1]), np.inf, np.inf]
        matrix = model.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_ = np.r_[0, self.sets.sum(axis=1), np.full(len(extra), 3)].cumsum()
        matrix.index_ = np.r_[self.set_columns, extra.ravel()]
        fixed = np.tile([1.0, -1.0, -1.0], len(extra))
        solutions = np.zeros((len(self.shares), len(cost)))
        basis = None
        for d in range(len(self.shares)) if draws is None else np.flatnonzero(draws):
            share = self.sets @ self.shares[d]
            weights = ratio(self.shares[d, self.stratum_of], share[self.set_of])
            matrix.value_ = np.concatenate([weights, fixed])
            model.row_lower_ = np.r_[
                np.where(share > 0, self.low[d], -np.inf), np.full(len(extra), -np.inf)
            ]
            model.row_upper_ = np.r_[
                np.where(share > 0, self.high[d], np.inf), np.zeros(len(extra))
            ]
            self.solver.passModel(model)
            if basis is not None:
                self.solver.setBasis(basis)
            self.solver.run()
            assert self.solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
            basis = self.solver.getBasis()
            solutions[d] = self.solver.getSolution().col_value
        return solutions
