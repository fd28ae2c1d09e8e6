"""Bounds without monotonicity, for those who survive under every arm or under both of a pair.

The group's share is only known to lie in a range. With one cell the least share gives the widest
bounds. With several, the limit on defiers holds in each, and the cells' weights are unknown too.
"""

import numpy as np

from sacebounds.bounds.comparisons import Comparisons, snap
from sacebounds.common.arrays import Floats, Ints, pick, ratio
from sacebounds.distributions.population import Population

STEPS = 8  # across each cell's range of shares


def share_range(population: Population, rows: Comparisons) -> tuple[Floats, Floats]:
    """The least and greatest share of each row's group; the axes are draw, cell and row."""
    assert rows.defiers is not None
    alive, cells = population.survival, population.cells[:, None]
    lowest = alive.min(axis=-1, keepdims=True)
    never_lost = cells - (cells - alive).sum(axis=-1, keepdims=True)
    least = np.maximum(lowest - rows.defiers * cells, never_lost)
    one, other = alive[..., rows.arm], alive[..., rows.versus]
    least = np.where(rows.pairwise, np.maximum(least, one + other - cells), least)
    most = np.where(rows.pairwise, np.minimum(one, other), lowest)
    return np.where(least < 1e-14, 0, np.minimum(least, most)), most


def contrast_bounds(population: Population, rows: Comparisons) -> tuple[Floats, Floats]:
    (low, _), (high, _) = worst_cases(population, rows)
    return snap(low), snap(np.maximum(-high, low))


def worst_cases(population: Population, rows: Comparisons) -> list[tuple[Floats, Floats]]:
    """The lowest contrast, then the lowest negated one.

    With each comes where in its range each cell's share then lies, from 0 to 1.
    """
    least, most = share_range(population, rows)
    along = np.linspace(0, 1, STEPS + 1) if _varies(population, rows) else np.zeros(2)
    shares = least[..., None] + along * (most - least)[..., None]
    later = _means(population, rows.arm, shares[..., :-1])
    earlier = _means(population, rows.versus, shares[..., :-1])
    # Within a step the bound is no worse than at its start, and the weight is at one of its ends.
    weights = np.concatenate([shares[..., :-1], shares[..., 1:]], axis=-1)
    places = np.r_[along[:-1], along[1:]]
    floor = population.span[0] - population.span[1]
    cases = []
    for effects in (later[0] - earlier[1], earlier[0] - later[1]):
        lowest, chosen = _lowest_average(weights, np.concatenate([effects, effects], axis=-1))
        cases.append((np.where(least.sum(axis=1) > 0, lowest, floor), places[chosen]))
    return cases


def _varies(population: Population, rows: Comparisons) -> bool:
    """Whether the cells' weights are in doubt. Two arms with no defiers fix every share."""
    fixed = population.arms == 2 and not np.any(rows.defiers)
    return len(population.cells) > 1 and not fixed


def _means(population: Population, arms: Ints, shares: Floats) -> tuple[Floats, Floats]:
    floor, ceiling = population.span
    low, high = np.empty((2, *shares.shape))
    for z in dict.fromkeys(arms.tolist()):
        mass = shares[:, :, arms == z]
        totals = population.tails(z, mass.reshape(*mass.shape[:2], -1))
        for mean, total, empty in zip((low, high), totals, (floor, ceiling), strict=True):
            mean[:, :, arms == z] = ratio(total.reshape(mass.shape), mass, empty)
    return low.clip(floor, ceiling), high.clip(floor, ceiling)


def _lowest_average(weights: Floats, effects: Floats) -> tuple[Floats, Ints]:
    """Choose one option in each cell to minimise the weighted average (Dinkelbach's method)."""
    chosen = np.zeros(weights.shape[:-1], dtype=np.int64)
    while True:
        weight = pick(weights, chosen)
        average = ratio((weight * pick(effects, chosen)).sum(axis=1), weight.sum(axis=1))
        excess = weights * (effects - average[:, None, :, None])
        better = excess.min(axis=-1) < pick(excess, chosen) - 1e-15 * weights[..., -1]
        better &= (weights[..., 0].sum(axis=1) > 0)[:, None]
        if not better.any():
            return average, chosen
        chosen = np.where(better, excess.argmin(axis=-1), chosen)
