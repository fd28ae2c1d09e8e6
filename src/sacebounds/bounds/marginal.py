"""Bounds on one contrast at a time (Theorem 4), with or without dominance."""

import numpy as np

from sacebounds.bounds.comparisons import Comparisons, dominated_runs, runs, snap
from sacebounds.common.arrays import Flags, Floats, Ints, ratio
from sacebounds.distributions.population import Population


def set_means(population: Population, arm: int, sets: Flags) -> tuple[Floats, Floats]:
    """The least and greatest mean of each set of strata: anything, if the set is empty."""
    share, low, high = population.totals(arm, sets)
    floor, ceiling = population.span
    least = np.clip(ratio(low, share, floor), floor, ceiling)
    return least, np.clip(ratio(high, share, ceiling), least, ceiling)


def mean_bounds(
    population: Population, arm: int, first: Ints, last: Ints, dominance: int
) -> tuple[Floats, Floats]:
    low, high = set_means(population, arm, runs(first, last, population.arms))
    if not dominance:
        return low, high
    below = runs(*dominated_runs(first, last, arm, dominance), population.arms)
    above = runs(*dominated_runs(first, last, arm, -dominance), population.arms)
    # With one cell these always lie inside, and in order. Several cells can contradict dominance.
    least = np.clip(set_means(population, arm, below)[0], low, high)
    most = np.clip(set_means(population, arm, above)[1], low, high)
    return np.minimum(least, most), np.maximum(least, most)


def contrast_bounds(population: Population, rows: Comparisons) -> tuple[Floats, Floats]:
    """Arms do not constrain each other, so a contrast's ends are differences of the means' ends."""
    size = population.arms
    codes = (np.stack([rows.arm, rows.versus]) * size + rows.first) * size + rows.last
    needed = np.flatnonzero(np.bincount(codes.ravel()))
    arm, first, last = np.unravel_index(needed, (size, size, size))
    parts = [
        mean_bounds(population, z, first[arm == z], last[arm == z], rows.dominance)
        for z in dict.fromkeys(arm.tolist())
    ]
    low, high = (np.concatenate([part.T for part in end]) for end in zip(*parts, strict=True))
    later, earlier = needed.searchsorted(codes)
    return snap(low[later] - high[earlier]).T, snap(high[later] - low[earlier]).T
