"""Subjects with their baseline variables, as the regressions see them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sacebounds.common.arrays import Flags, Floats, Ints, ratio


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    values: Floats  # NaN where missing
    categorical: bool = False  # the values are then positions 0, 1, ... in a list of categories


@dataclass(frozen=True, eq=False)
class Sample:
    """One entry for each row. A row stands for `counts` subjects who are alike in everything."""

    variables: tuple[Variable, ...]
    arm: Ints
    alive: Flags
    outcome: Floats  # a number, or the position of a level; NaN unless it was observed
    counts: Floats
    weights: Floats  # the design weight of each of the row's subjects, with a mean near 1
    cells: Ints  # of the covariates
    blocks: Ints
    clusters: Ints | None = None
    fraction: float = 1.0  # of the trial's subjects, where those are too many to hold

    def take(self, rows: Ints | Flags) -> "Sample":
        taken = {k: v[rows] for k, v in vars(self).items() if k in _COLUMNS and v is not None}
        variables = tuple(replace(v, values=v.values[rows]) for v in self.variables)
        return replace(self, variables=variables, **taken)

    @cached_property
    def arms(self) -> int:
        return int(self.arm.max()) + 1

    @cached_property
    def mass(self) -> Floats:
        return self.counts * self.weights

    @cached_property
    def observed(self) -> Ints:
        """The rows that have an outcome."""
        return np.flatnonzero(~np.isnan(self.outcome))

    @cached_property
    def survival(self) -> Floats:
        return means(self.alive, self.arm, self.mass)

    @cached_property
    def strata(self) -> Ints:
        """Groups within which arms were assigned at random: each cell of each block.

        A block's cells that lack an arm are put together. If they still lack one, it stays whole.
        """
        cells = self.cells + 1
        for whole_block in (False, True):
            strata = numbered(self.blocks, cells)
            lacking = (self.by_arm(strata, self.counts) == 0).any(axis=1)[strata]
            if not lacking.any():
                return strata
            if whole_block:
                lacking = np.isin(self.blocks, self.blocks[lacking])
            cells = np.where(lacking, 0, cells)
        return numbered(self.blocks, cells)

    @cached_property
    def allocation(self) -> Floats:
        """Each arm's share of each stratum; the axes are stratum and arm."""
        mass = self.by_arm(self.strata, self.mass)
        return ratio(mass, mass.sum(axis=1, keepdims=True))

    def by_arm(self, groups: Ints, amounts: Floats) -> Floats:
        """Totals whose axes are group and arm."""
        size = (int(groups.max()) + 1) * self.arms
        return totals(amounts, groups * self.arms + self.arm, size).reshape(-1, self.arms)

    def units(self, groups: Ints, size: int = 0) -> Floats:
        """The independent units in each group of rows: its clusters, or else its subjects."""
        if self.clusters is None:
            return totals(self.counts, groups, size)
        first = np.unique(numbered(groups, self.clusters), return_index=True)[1]
        return totals(np.ones(len(first)), groups[first], size)


_COLUMNS = ("arm", "alive", "outcome", "counts", "weights", "cells", "blocks", "clusters")


def totals(amounts: Floats, groups: Ints, size: int = 0) -> Floats:
    return np.bincount(groups, amounts, size).astype(float, copy=False)


def means(values: Floats | Flags, groups: Ints, mass: Floats, size: int = 0) -> Floats:
    """The weighted mean of each group, or 0 for an empty one."""
    return ratio(totals(values * mass, groups, size), totals(mass, groups, size))


def numbered(first: Ints, second: Ints) -> Ints:
    """0, 1, ... for the pairs of codes that occur, in their order."""
    key = first.astype(np.int64) * (int(second.max()) + 1) + second
    if key.max() < 4 * len(key):  # counting is far quicker than sorting
        return (np.bincount(key) > 0).cumsum()[key] - 1
    return np.unique(key, return_inverse=True)[1]


def quantiles(values: Floats, shares: list[float], mass: Floats) -> Floats:
    """The least values at or below which those shares of the mass lie."""
    if mass.min() == mass.max():
        places = np.ceil(np.multiply(shares, len(values))).astype(int) - 1
        places = np.maximum(places, 0)
        return np.partition(values, places)[places]
    order = np.argsort(values)
    below = mass[order].cumsum()
    return values[order[below.searchsorted(np.multiply(shares, below[-1]))]]
