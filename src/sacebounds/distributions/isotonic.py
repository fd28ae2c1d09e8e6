"""Rates forced into rising order."""

from itertools import accumulate

import numpy as np

from sacebounds.common.arrays import Floats


def isotonic(totals: Floats, weights: Floats) -> Floats:
    """The rates `totals / weights`, with adjacent violators pooled along the first axis.

    The fit at i is the largest over a <= i of the smallest over b >= i of the pooled rate of
    a..b. Unlike the usual pooling loop, that form runs on whole batches at once.
    """
    size = len(totals)
    fit: list[Floats] = []
    for first in range(size):
        total, weight = totals[first], weights[first]
        rates = [total / weight]
        for last in range(first + 1, size):
            total, weight = total + totals[last], weight + weights[last]
            rates.append(total / weight)
        least = list(accumulate(reversed(rates), np.minimum))[::-1]
        fit[first:] = map(np.maximum, fit[first:], least) if first else least
    return np.array(fit)


def deviance(counts: Floats, fitted: Floats) -> Floats:
    """Each count's part of minus twice the log likelihood ratio of its fitted value."""
    odds = np.divide(counts, fitted, out=np.ones(fitted.shape), where=counts > 0)
    return 2 * (counts * np.log(odds) - counts + fitted)


def misfit(alive: Floats, dead: Floats) -> Floats:
    """The deviance of rising survival, arms along the first axis."""
    size = alive + dead
    rate = isotonic(alive, size)
    lost = np.maximum(1 - rate, 1e-300)
    return (deviance(alive, size * rate) + deviance(dead, size * lost)).sum(axis=0)
