"""Bounded selection: a survivor with outcome y is in the stratum with chance expit(c + b y)."""

from dataclasses import dataclass

import numpy as np

from sacebounds.bounds.comparisons import Comparisons, runs, snap
from sacebounds.bounds.marginal import mean_bounds
from sacebounds.common.arrays import Floats, Ints, batches, expit, pick, ratio
from sacebounds.distributions.levels import SortedOutcomes
from sacebounds.distributions.population import Population

LIMIT = 40.0  # a log odds that is certainty, to double precision


@dataclass(frozen=True, eq=False)
class Tilt:
    """Selection towards low values. The odds are anchored where sharp trimming would cut.

    That keeps the intercept within `LIMIT` however great the strength.
    """

    anchor: Floats
    intercept: Floats
    strength: Floats

    def chances(self, values: Floats) -> Floats:
        slope = self.strength[..., None] * (values - self.anchor[..., None])
        return expit(self.intercept[..., None] - slope)


def tilt(steps: Floats, mass: Floats, fraction: Floats, strength: Floats) -> Tilt:
    """The tilt that selects `fraction` of the mass on the rising values `steps`."""
    below = mass.cumsum(axis=-1)
    held = below[..., -1] > 0
    fraction = np.clip(fraction, 1e-15, 1 - 1e-15)
    cut = (below < (fraction * below[..., -1])[..., None]).sum(axis=-1)
    anchor, strength = pick(steps, cut), np.minimum(strength, 1e100)
    slope = strength[..., None] * (steps - anchor[..., None])
    goal = np.log(fraction) - np.log1p(-fraction)
    intercept, low, high = goal, np.full(goal.shape, -LIMIT), np.full(goal.shape, LIMIT)
    for _ in range(100):  # Newton's method on the log odds, halving where it leaves the bracket
        inside, outside = expit(intercept[..., None] - slope), expit(slope - intercept[..., None])
        taken, left = ((mass * part).sum(axis=-1) + 1e-300 for part in (inside, outside))
        miss = np.where(held, np.log(taken) - np.log(left) - goal, 0)
        settled = np.abs(miss) < 1e-12
        if settled.all():
            break
        low, high = np.where(miss < 0, intercept, low), np.where(miss > 0, intercept, high)
        rate = (mass * inside * outside).sum(axis=-1) * (1 / taken + 1 / left)
        step = intercept - miss / np.maximum(rate, 1e-30)
        step = np.where((step > low) & (step < high), step, (low + high) / 2)
        intercept = np.where(settled, intercept, step)
    return Tilt(anchor, intercept, strength)


def contrast_bounds(
    population: Population, outcomes: SortedOutcomes, rows: Comparisons
) -> tuple[Floats, Floats]:
    """For a batch of one, whose outcomes `outcomes` holds."""
    assert rows.strength is not None
    both = np.r_[np.arange(len(rows)), np.arange(len(rows))]
    arms = np.r_[rows.arm, rows.versus]
    keys = np.stack([arms, rows.first[both], rows.last[both], rows.strength[both]], axis=1)
    _, needed, places = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    parts = [
        _mean_bounds(population, outcomes, rows.take(both[needed[batch]]), arms[needed[batch]])
        for batch in batches(len(needed), 4 * outcomes.mass[0, 0].size)
    ]
    low, high = np.concatenate(parts, axis=1)
    later, earlier = places.reshape(2, 1, -1)
    return snap(low[later] - high[earlier]), snap(high[later] - low[earlier])


def _mean_bounds(
    population: Population, outcomes: SortedOutcomes, rows: Comparisons, arms: Ints
) -> tuple[Floats, Floats]:
    assert rows.strength is not None
    shares = runs(rows.first, rows.last, population.arms) @ population.cell_shares[0].T
    steps, mass = outcomes.steps[:, arms], outcomes.mass[:, arms]
    fraction = np.broadcast_to(ratio(shares, population.survival[0].T[arms]), mass.shape[:-1])
    selected = mass * tilt(steps, mass, fraction, rows.strength[:, None]).chances(steps)
    floor = np.array([population.span[0], -population.span[1]])[:, None, None]
    means = floor + ratio((selected * (steps - floor[..., None])).sum(-1), selected.sum(-1))
    low, high = ratio((means * shares).sum(axis=-1), shares.sum(axis=-1)) * [[1], [-1]]
    for z in dict.fromkeys(arms.tolist()):
        here = arms == z
        sharp = mean_bounds(population, z, rows.first[here], rows.last[here], rows.dominance)
        low[here], high[here] = (
            np.clip(end[here], sharp[0][0], sharp[1][0]) for end in (low, high)
        )
    return np.minimum(low, high), high
