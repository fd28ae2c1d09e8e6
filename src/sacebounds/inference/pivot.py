"""Tests and confidence limits for ratios of two averages, by Fieller's method.

An effect of at most e means that `top - e * base` has an expectation of at most 0. The test of
that allows for half a subject more at the least favourable place, and for skewness. For a Poisson
count this is close to the Jeffreys limit; it is what keeps zero cells and rare events safe.
"""

from dataclasses import dataclass, fields

import numpy as np

from sacebounds.bounds.comparisons import TOLERANCE
from sacebounds.common.arrays import Floats, Ints, ratio
from sacebounds.distributions.design import LOST, SEEN, Design
from sacebounds.inference.scores import Term

EXTRA_SUBJECT = 0.5
MOST_SKEW = 3.0  # the extra subject alone gives 2.83; more is rounding error over no variance


@dataclass(frozen=True, eq=False)
class Pivot:
    """Every array ends in an axis of rows. Polynomials are in the effect, lowest power first."""

    top: Floats
    base: Floats
    variance: Floats  # a polynomial, as are the next two
    clustered: Floats
    third_moment: Floats
    freedom: Floats
    # What one more subject adds to top and to base: by arm, cell and survival, the worst outcome.
    extra_top: Floats
    extra_base: Floats

    def take(self, rows: Ints) -> "Pivot":
        return Pivot(*(getattr(self, field.name)[..., rows] for field in fields(self)))

    def error(self, effect: Floats) -> Floats:
        """The standard error of the ratio, if it is near `effect`."""
        return ratio(np.sqrt(self._moments(effect)[1]), self.base, otherwise=np.inf)

    def z(self, effect: Floats) -> Floats:
        """A standard normal statistic that is large if the ratio exceeds `effect`."""
        mean, variance, third = self._moments(effect)
        error = np.sqrt(variance)
        real = mean > TOLERANCE * np.abs(self.base) + 1e-15
        plain = np.where(real, mean, np.minimum(mean, 0)) / error
        # Wilson and Hilferty's cube root, used only where skewness makes the test stricter.
        skew = np.clip(-2 * third / (variance * error), 1e-7, MOST_SKEW)
        z = 6 / skew * (np.cbrt(1 + skew * plain / 2) - 1) + skew / 6
        if not self.freedom.any():
            return z
        df = self.freedom  # Wallace's map from Student's t to the normal
        return np.sign(z) * (8 * df + 1) / (8 * df + 3) * np.sqrt(df * np.log1p(z**2 / df))

    def lower_limit(self, critical: Floats, floor: float, ceiling: Floats) -> Floats:
        """The lowest effect from `floor` up that is not rejected, or `ceiling` if that is lower."""
        high = np.broadcast_to(ceiling, np.broadcast(critical, ceiling).shape)
        low = np.minimum(floor, high)
        high = np.where(self.z(low) > critical, high, low)
        for _ in range(36):
            middle = (low + high) / 2
            rejected = self.z(middle) > critical
            low, high = np.where(rejected, middle, low), np.where(rejected, high, middle)
        return high

    def _moments(self, effect: Floats) -> tuple[Floats, Floats, Floats]:
        def at(polynomial: Floats) -> Floats:
            value = polynomial[-1]
            for coefficient in polynomial[-2::-1]:
                value = value * effect + coefficient
            return value

        extra = np.maximum(effect[..., None, :] * self.extra_base - self.extra_top, 0).max(axis=-2)
        variance = np.maximum(at(self.variance), 0)
        third = at(self.third_moment) - EXTRA_SUBJECT * extra**3
        if self.freedom.any():  # as if the sample were smaller by the design effect
            inflation = np.maximum(ratio(at(self.clustered), variance), 1)
            variance, third, extra = variance * inflation, third * inflation**2, extra * inflation
        mean = self.top - effect * self.base - EXTRA_SUBJECT * extra
        return mean, variance + EXTRA_SUBJECT * extra**2 + 1e-40, third


def pivot(design: Design, top: Term, base: Floats) -> Pivot:
    """`base` holds scores that depend on survival alone."""
    a, b = design.influence(top.scores), design.influence(base)
    estimates = design.estimate(top.scores) - top.optimism, design.estimate(base)

    def total(product: Floats, weights: Floats) -> Floats:
        return product.reshape(len(product), -1) @ weights.ravel()

    aa, ab, bb = a * a, a * b, b * b
    variance = np.stack([total(part, design.unbiased_squares) for part in (aa, ab, bb)]) * [
        [1],
        [-2],
        [1],
    ]
    third = np.stack([total(part, design.cubes) for part in (aa * a, aa * b, ab * b, bb * b)])
    clustered, freedom = variance, np.zeros(len(a))
    if design.members is not None:
        clustered = design.cluster_products(a, b) * [[1], [-2], [1]]
        residual = a - ratio(*estimates).clip(-1, 1)[:, None, None, None] * b
        by_arm = (residual**2 * design.unbiased_squares).sum(axis=(2, 3)) + 1e-100
        freedom = by_arm.sum(axis=1) ** 2 / (by_arm**2 / design.freedom).sum(axis=1)
        freedom = np.minimum(freedom, design.clusters - 1)

    def extra(influence: Floats) -> Floats:
        worst = np.stack([influence[SEEN].min(axis=-1), influence[LOST]], axis=1)
        return (worst * design.typical_weight).reshape(len(worst), -1).T

    return Pivot(
        *estimates, variance, clustered, third * [[1], [-3], [3], [-1]], freedom, extra(a), extra(b)
    )


def joined(pivots: list[Pivot]) -> Pivot:
    return Pivot(
        *(
            np.concatenate([getattr(p, field.name) for p in pivots], axis=-1)
            for field in fields(Pivot)
        )
    )
