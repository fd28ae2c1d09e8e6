"""The global null and the largest effect in closed form: sharp for one cell and no dominance."""

import numpy as np

from sacebounds.bounds.comparisons import TOLERANCE, runs, snap
from sacebounds.common.arrays import Flags, Floats, ratio
from sacebounds.distributions.population import Population

Source = tuple[int, int, int]  # a stratum, the later arm and the earlier arm


def forced_effects(population: Population, sign: int) -> Floats:
    """Entry j, z: some stratum up to j moves at least this far, in the direction `sign`, by arm z.

    This is (L_z(s_j) - T_j) / s_j. For a binary outcome it equals (r_j - r_z) / s_j.
    """
    size = population.arms
    ceilings, _ = _ceilings(population, sign)
    effects = np.zeros((size, size, len(ceilings)))
    for z in range(1, size):
        share, low, high = population.totals(z, runs(0, np.arange(z), size))
        effects[:z, z] = ratio((low if sign > 0 else -high) - ceilings[:, :z], share).T
    return effects.transpose(2, 0, 1)


def largest_effect(population: Population, sign: int) -> Floats:
    return snap(forced_effects(population, sign).max(axis=(1, 2)))


def sources(population: Population, sign: int) -> list[Source]:
    """For a batch of one: the contrasts among which the largest effect must lie."""
    effects = forced_effects(population, sign)[0]
    last, z = np.argwhere(effects >= effects.max() - TOLERANCE)[0].tolist()
    starts = _ceilings(population, sign)[1][0]
    found: list[Source] = []
    while last >= 0:
        found = [(k, z, last) for k in range(int(starts[last]), last + 1)] + found
        last = int(starts[last]) - 1
    return found


def _ceilings(population: Population, sign: int) -> tuple[Floats, Floats]:
    """T_j, the most that strata 0 to j can total at their worst arms; and its last run's start."""
    size, draws = population.arms, len(population.survival)
    ceilings, starts = np.zeros((2, draws, size))
    for j in range(size - 1):
        # Chains of runs never beat the single run 0..j when the outcome is binary.
        first = np.arange(1 if population.binary and len(population.cells) == 1 else j + 1)
        _, low, high = population.totals(j, runs(first, j, size))
        options = high if sign > 0 else -low
        options[:, 1:] += ceilings[:, : len(first) - 1]
        ceilings[:, j] = options.min(axis=1)
        if len(first) > 1:
            starts[:, j] = (options <= ceilings[:, j, None] + TOLERANCE).argmax(axis=1)
    return ceilings, starts


def null_totals(population: Population) -> Floats:
    """The total outcome of each stratum that the null fixes: q_k - q_(k-1)."""
    size = population.arms
    q = [population.totals(z, runs(0, z, size))[1][:, 0] for z in range(size)]
    return np.diff(np.stack(q, axis=1), axis=1, prepend=0)


def none_forced(population: Population, last: int) -> Flags:
    """Whether no effect is forced on strata 0 to `last`. If binary: q and r do not fall."""
    forced = np.maximum(forced_effects(population, 1), forced_effects(population, -1))
    return forced[:, : last + 1].max(axis=(1, 2)) < TOLERANCE


def null_fits(population: Population, last: int) -> Flags:
    """Whether strata 0 to `last` can all be free of effects: the step-down test up to there."""
    if population.binary:
        return none_forced(population, last)
    totals, shares = null_totals(population), population.shares
    means = ratio(totals, shares)
    fits = np.ones(len(shares), dtype=bool)
    for z in range(1, population.arms):
        # Of all sets of strata, only those with the lowest or the highest means can fail first.
        order = means[:, : min(z, last + 1)].argsort(axis=1)
        for sign in (1, -1):
            share, total = (
                np.take_along_axis(a, order[:, ::sign], 1).cumsum(1) for a in (shares, totals)
            )
            low, high = population.tails(z, share[:, None])
            excess = low[:, 0] - total if sign > 0 else total - high[:, 0]
            fits &= (excess <= TOLERANCE * share[:, -1:]).all(axis=1)
    return fits
