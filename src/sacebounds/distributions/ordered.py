"""Independent draws from Beta distributions, given that they fall in rising order."""

import math

import numpy as np

from sacebounds.common.arrays import Floats, expit
from sacebounds.distributions.isotonic import isotonic

POINTS = 512  # grid points round each peak
DEPTH = 45.0  # the grid ends where the log density has fallen this far


class OrderedBetas:
    """Holds log F_z on a grid of logits, where F_z(x) integrates f_z F_(z-1) up to x.

    The integrand is taken as log-linear between grid points. That stays accurate where the data
    contradict the order and the integrand changes by many powers of ten from point to point.
    """

    def __init__(self, a: Floats, b: Floats) -> None:
        self.grid = _grid(a, b)
        rounding = np.log1p(np.exp(-np.abs(self.grid)))  # of the corner that both logs have at 0
        log_p, log_q = np.minimum(self.grid, 0) - rounding, np.minimum(-self.grid, 0) - rounding
        log_width = np.log(np.diff(self.grid))
        self.log_cdfs: list[Floats] = []
        log_cdf = np.zeros(len(self.grid))
        for alpha, beta in zip(a, b, strict=True):
            log_beta = math.lgamma(alpha) + math.lgamma(beta) - math.lgamma(alpha + beta)
            height = alpha * log_p + beta * log_q - log_beta + log_cdf
            fall = np.maximum(np.abs(np.diff(height)), 1e-12)
            area = np.maximum(height[1:], height[:-1]) + np.log(-np.expm1(-fall) / fall) + log_width
            before = area[0] - fall[0]  # the negligible mass below the grid, continued likewise
            log_cdf = np.logaddexp.accumulate(np.concatenate([[before], area]))
            self.log_cdfs.append(log_cdf)

    @property
    def probability(self) -> float:
        """That independent draws would fall in order."""
        return math.exp(min(self.log_cdfs[-1][-1], 0))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self.at(rng.standard_exponential((len(self.log_cdfs), count))[::-1])

    def at(self, depths: Floats) -> Floats:
        """Place the top arm, then each arm given that it lies below the next.

        `depths`, by arm and draw, are minus the logs of the quantiles at which they are placed.
        """
        logits = np.empty(depths.shape)
        ceiling = None
        for z, log_cdf in reversed(list(enumerate(self.log_cdfs))):
            top = log_cdf[-1] if ceiling is None else np.interp(ceiling, self.grid, log_cdf)
            drawn = np.interp(top - depths[z], log_cdf, self.grid)
            logits[z] = ceiling = drawn if ceiling is None else np.minimum(drawn, ceiling)
        return expit(logits).T


def _grid(a: Floats, b: Floats) -> Floats:
    """Points that are dense at each peak of the ordered density and thin out from there."""
    rates = isotonic(a, a + b)
    parts = []
    for rate in dict.fromkeys(rates.tolist()):
        block = rates == rate
        alpha, beta = a[block].sum(), b[block].sum()
        core = min(math.sqrt(1 / alpha + 1 / beta), 1.0)
        normal = 12 * math.sqrt(1 / a[block].min() + 1 / b[block].min())
        ends = [math.asinh((normal + DEPTH / side[block].min()) / core) for side in (a, b)]
        parts.append(
            math.log(alpha / beta) + core * np.sinh(np.linspace(-ends[0], ends[1], POINTS))
        )
    points = np.sort(np.concatenate(parts))
    return points[np.concatenate([[True], np.diff(points) > 1e-11])]
