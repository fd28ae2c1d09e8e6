"""The order-restricted likelihood ratio test of the global null, for counts of a few categories.

The null says that P(S = 1, Y = c) rises along the arms for every category c. The alternative says
only that survival does. Arrays have the axes arm, category and simulation; the last two
categories are survivors with no outcome, and non-survivors.
"""

import numpy as np

from sacebounds.common.arrays import Floats, batches, ratio
from sacebounds.distributions.isotonic import deviance, isotonic, misfit
from sacebounds.inference.maximum import SIMULATIONS, PValue, simulated, slack_limit

ITERATIONS = 10


def _null_fit(counts: Floats) -> tuple[Floats, Floats]:
    """The likeliest P(S = 1, Y = c) under the null, and the multiplier for each arm's total.

    Given the multipliers, the categories are separate isotonic regressions. Each pass updates them,
    and shares out the survivors with no outcome by the fit. The passes are few, and the same for
    the data and for the simulations that calibrate them.
    """
    seen, unseen, lost = counts[:, :-2], counts[:, -2], counts[:, -1]
    gaps = unseen.any()
    rates = ratio(seen, seen.sum(axis=1, keepdims=True), 1 / seen.shape[1])
    filled, multiplier = seen + unseen[:, None] * rates, counts.sum(axis=1)
    for _ in range(ITERATIONS):
        used = multiplier
        chances = isotonic(filled, used[:, None])
        alive = chances.sum(axis=1)
        multiplier = np.maximum(used * alive + lost, 1e-9)
        if gaps:
            filled = seen + chances * ratio(unseen, alive)[:, None]
    return chances, used


def statistic(counts: Floats) -> Floats:
    """Minus twice the log likelihood ratio."""
    seen, unseen, lost = counts[:, :-2], counts[:, -2], counts[:, -1]
    observed, size = seen.sum(axis=1), counts.sum(axis=1)
    chances, used = _null_fit(counts)
    alive = chances.sum(axis=1)
    # The Lagrangian, in parts that are each near 0 so that huge counts do not cancel.
    expected = ratio(chances, alive[:, None]) * observed[:, None]
    null = deviance(seen, expected).sum(axis=1) + deviance(observed + unseen, size * alive)
    null += deviance(lost, lost * size / used) + 2 * (used - size) * (alive + lost / used - 1)
    return np.maximum(null.sum(axis=0) - misfit(observed + unseen, lost), 0)


def p_value(
    counts: Floats, alpha: float, rng: np.random.Generator, count: int = SIMULATIONS
) -> PValue:
    """`counts` has the axes arm and category."""
    observed = float(statistic(counts[..., None])[0])
    tie = 1e-9 + 1e-14 * counts.sum()
    if observed <= tie:
        return PValue(1.0, 0.0)
    sizes, chances = np.rint(counts.sum(axis=1)).astype(np.int64), _least_favourable(counts)

    def exceeds(count: int) -> int:
        hits = 0
        for batch in batches(count, 16 * counts.size):
            trials = [
                rng.multinomial(n, p, batch.stop - batch.start).T
                for n, p in zip(sizes, chances, strict=True)
            ]
            hits += int((statistic(np.array(trials, dtype=float)) >= observed - tie).sum())
        return hits

    return simulated(exceeds, alpha, count)


def _least_favourable(counts: Floats) -> Floats:
    """A null near the data, in which each category is flat except where it clearly rises.

    Rises are judged on the fit under the null. In the raw counts one category rises whenever
    another falls by chance, and taking that rise as real would make the test too easy.
    """
    seen, size = counts[:, :-2], counts.sum(axis=1)
    response = ratio(seen.sum(axis=1), counts[:, :-1].sum(axis=1), otherwise=1)
    slack = slack_limit(size.sum())
    fit, known = _null_fit(counts[..., None])[0][..., 0], size * response
    chances = np.stack([_flatten(column * known, known, slack) for column in fit.T], axis=1)
    chances /= max(1, chances.sum(axis=1).max())
    alive = chances.sum(axis=1)
    return np.c_[chances * response[:, None], alive * (1 - response), 1 - alive].clip(0, 1)


def _flatten(counts: Floats, sizes: Floats, slack: float) -> Floats:
    """Pool adjacent arms, the least evident rise first, until every rise passes `slack`."""
    starts = list(range(len(counts)))
    while True:
        events, size = np.add.reduceat(counts, starts), np.add.reduceat(sizes, starts)
        pooled = (events[1:] + events[:-1]) / (size[1:] + size[:-1])
        variance = np.maximum(pooled * (1 - pooled), 0) * (1 / size[1:] + 1 / size[:-1])
        rise = ratio(np.diff(events / size), np.sqrt(variance))
        if (rise > slack).all():
            return np.repeat(events / size, np.diff(starts, append=len(counts)))
        del starts[int(rise.argmin()) + 1]
