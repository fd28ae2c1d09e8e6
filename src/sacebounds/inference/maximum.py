"""A test of many inequalities at once, by the largest of their z statistics."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sacebounds.common.arrays import Floats, batches, ratio
from sacebounds.distributions.design import Design
from sacebounds.inference.normal import critical_value, upper_tail
from sacebounds.inference.pivot import at_zero, joined
from sacebounds.inference.scores import Total

SIMULATIONS = 9_999
MOST_SIMULATED = 2_000  # inequalities; for more, or for a huge table, Bonferroni's bound is used
MOST_LOADINGS = 20_000_000


class Batch(NamedTuple):
    """Inequalities: the null keeps each `top` at or below 0."""

    top: Total
    base: Floats
    handicap: float = 0.0  # comes off their z, in the data and in the simulations alike


@dataclass(frozen=True)
class PValue:
    value: float
    error: float  # the Monte Carlo standard error


def simulated(exceeds: Callable[[int], int], alpha: float, count: int) -> PValue:
    """A Monte Carlo p-value, never 0. One near `alpha` gets up to ten times the simulations."""
    hits, first = exceeds(count), count + 1
    for total in (3 * first - 1, 10 * first - 1):
        if abs((hits + 1) / (count + 1) - alpha) >= 3 * math.sqrt(alpha * (1 - alpha) / count):
            break
        hits, count = hits + exceeds(total - count), total
    value = (hits + 1) / (count + 1)
    return PValue(value, math.sqrt(value * (1 - value) / count))


def slack_limit(subjects: float) -> float:
    """An inequality that holds by this many standard errors is taken not to bind."""
    return math.sqrt(math.log(max(subjects, 100)))


class MaximumTest:
    """The null distribution is that of the largest of correlated normals, slack ones left out.

    Where a base may be negative, its inequality says nothing. It then counts only as far as the
    lowest possible effect, `floor`, is rejected too, which takes a positive base.
    """

    def __init__(self, design: Design, family: Iterable[Batch], floor: float = 0.0) -> None:
        pivots, statistics, handicaps, loadings = [], [], [], []
        self.binding, slack = 0, slack_limit(design.subjects.sum())
        for top, base, handicap in family:
            pivot = at_zero(design, top, base)
            z = np.minimum(pivot.z(0), pivot.z(floor))
            self.binding += int((z > -slack).sum())
            if self.binding <= min(MOST_SIMULATED, MOST_LOADINGS / design.size):
                loadings.append(design.loadings(design.influence(top.scores))[z > -slack])
            pivots.append(pivot)
            statistics.append(z)
            handicaps.append(np.full(len(z), handicap))
        self.pivot, self.handicaps = joined(pivots), np.concatenate(handicaps)
        self.z = np.concatenate(statistics) - self.handicaps
        self._binds = np.concatenate(statistics) > -slack
        self.factor = _factor(np.concatenate(loadings)) if len(loadings) == len(pivots) else None

    def run(
        self, alpha: float, rng: np.random.Generator, count: int = SIMULATIONS
    ) -> tuple[PValue, float]:
        """The p-value, and the critical value that the largest z must pass at level `alpha`."""
        largest = float(self.z.max())
        tests = max(self.binding, 1)
        bonferroni = critical_value(alpha / tests)
        if largest < 1e-6:
            return PValue(1.0, 0.0), bonferroni
        handicaps = self.handicaps[self._binds]
        if self.factor is None or tests == 1:
            value = min(max(float(upper_tail(largest + handicaps).sum()), 1 / (count + 1)), 1)
            return PValue(value, 0.0), bonferroni
        factor, maxima = self.factor, []

        def exceeds(count: int) -> int:
            for batch in batches(count, len(factor)):
                noise = rng.standard_normal((factor.shape[1], batch.stop - batch.start))
                maxima.append((factor @ noise - handicaps[:, None]).max(axis=0))
            return int((np.concatenate(maxima)[-count:] >= largest).sum())

        p = simulated(exceeds, alpha, count)
        ranked = np.sort(np.concatenate(maxima))[::-1]
        place = int(alpha * (len(ranked) + 1) + 1e-9)
        return p, float(ranked[place - 1]) if place else math.inf


def _factor(loadings: Floats) -> Floats:
    """A matrix that turns independent normals into ones with the inequalities' correlations."""
    length = np.sqrt((loadings**2).sum(axis=1))
    # An inequality that did not vary in the sample still could have; it counts as independent.
    loadings = np.c_[ratio(loadings, length[:, None]), np.eye(len(length))[:, length == 0]]
    if loadings.shape[1] <= len(loadings):
        return loadings
    values, vectors = np.linalg.eigh(loadings @ loadings.T)
    return vectors * np.sqrt(np.where(values > 1e-12, values, 0)) @ vectors.T
