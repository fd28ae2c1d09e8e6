"""The paper's three answers for a batch, each by the method that the assumptions call for."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sacebounds.bounds import defiers, joint, marginal
from sacebounds.bounds.comparisons import Comparisons
from sacebounds.common.arrays import Flags, Floats
from sacebounds.distributions.population import Population

if TYPE_CHECKING:
    from sacebounds.bounds.program import Program

MAX_JOINT_ARMS = 8  # the program has a row for every set of strata


def contrast_bounds(population: Population, rows: Comparisons) -> tuple[Floats, Floats]:
    method = marginal if rows.defiers is None else defiers
    low, high = method.contrast_bounds(population, rows)
    return low, high


def group_shares(population: Population, rows: Comparisons) -> Floats:
    """The share of each row's group; without monotonicity, the least that is possible."""
    if rows.defiers is not None:
        return defiers.share_range(population, rows)[0].sum(axis=1)
    below = np.c_[np.zeros(len(population.shares)), population.survival.sum(axis=1)]
    return below[:, rows.last + 1] - below[:, rows.first]


class Answers:
    """A `sign` of +1 asks about increases in the rows' sense, and -1 about decreases."""

    def __init__(self, population: Population, rows: Comparisons) -> None:
        self.population, self.rows = population, rows
        self.forward = 1 if rows.arm[0] > rows.versus[0] else -1
        # One stratum, or only one contrast: nothing is gained by looking at them together.
        self.separate = rows.defiers is not None or population.arms == 2
        blank = population.unknown is not None and not population.binary
        self.beyond_closed_form = not self.separate and bool(
            len(population.cells) > 1 or rows.dominance or blank
        )
        self.programmed = self.beyond_closed_form and population.arms <= MAX_JOINT_ARMS
        self._largest: dict[int, Floats] = {}

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        return contrast_bounds(self.population, self.rows)

    def marginal_effect(self, sign: int) -> Floats:
        """The paper's marginal method: the best bound that any one contrast gives."""
        ends = self._near_ends(sign).T[~self.rows.pairwise]
        return np.maximum(ends.max(axis=0), 0)

    def largest_effect(self, sign: int) -> Floats:
        if sign not in self._largest:
            size = np.zeros(1)
            if self.programmed:
                size = self._program.largest((sign * self.forward,), self.population.arms - 1)
            elif not self.separate:
                size = joint.largest_effect(self.population, sign * self.forward)
                if self.beyond_closed_form:
                    size = np.maximum(size, self._near_ends(sign).max(axis=1))
            self._largest[sign] = np.maximum(size, self.marginal_effect(sign))
        return self._largest[sign]

    def compatible(self) -> Flags:
        """Whether the global null is compatible with each distribution."""
        last = self.population.arms - 1
        if self.programmed:  # solved only where no effect is yet known to be forced
            known = [self._largest.get(sign, self.marginal_effect(sign)) for sign in (1, -1)]
            unsettled: Flags = (known[0] == 0) & (known[1] == 0)
            if not unsettled.any():
                return unsettled
            return unsettled & (self._program.largest((1, -1), last, unsettled) == 0)
        fits: Flags = (self.largest_effect(1) == 0) & (self.largest_effect(-1) == 0)
        if self.separate or self.beyond_closed_form or self.population.binary:
            return fits
        return fits & joint.null_fits(self.population, last)

    def stops_at(self) -> int | None:
        """For a batch of one: the first stratum at which the step-down test rejects."""
        if self.compatible()[0]:
            return None
        last = 0 if self.separate else self.population.arms - 2
        return next((k for k in range(last) if not self._null_fits(k)), last)

    def sources(self, sign: int) -> list[joint.Source]:
        """For a batch of one: the stratum, arm and other arm of the contrasts behind the bound."""
        size = self.largest_effect(sign)[0]
        if size == 0:
            return []
        rows, ends = self.rows, self._near_ends(sign)[0]
        if rows.defiers is not None:
            ends = np.where(rows.pairwise, 0, ends)
        best = np.flatnonzero(ends >= size - 1e-9)  # single strata come first
        if len(best):
            i = best[0]
            strata = range(rows.first[i], rows.last[i] + 1)
            return [(k, int(rows.arm[i]), int(rows.versus[i])) for k in strata]
        if self.programmed:
            found = self._program.sources(sign * self.forward)
        else:
            found = joint.sources(self.population, sign * self.forward)
        return [(k, z, j) if self.forward > 0 else (k, j, z) for k, z, j in found]

    def contradicts_dominance(self) -> bool:
        """For a batch of one. Only cells can do so, and beyond the program's limit it is unseen."""
        possible = self.rows.dominance and len(self.population.cells) > 1
        return (
            bool(possible)
            and self.population.arms <= MAX_JOINT_ARMS
            and self._program.contradicted()
        )

    def _null_fits(self, last: int) -> bool:
        if self.programmed:
            return bool(self._program.largest((1, -1), last)[0] == 0)
        if not self.beyond_closed_form:
            return bool(joint.null_fits(self.population, last)[0])
        forced = max(self._near_ends(sign)[0, self.rows.last <= last].max() for sign in (1, -1))
        return bool(forced <= 0 and joint.none_forced(self.population, last)[0])

    def _near_ends(self, sign: int) -> Floats:
        return self.bounds[0] if sign > 0 else -self.bounds[1]

    @cached_property
    def _program(self) -> "Program":
        from sacebounds.bounds.program import Program

        return Program(self.population, self.rows.dominance)
