"""Confidence intervals for a true effect that lies somewhere between two estimated bounds."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from sacebounds.bounds.comparisons import Comparisons
from sacebounds.common.arrays import Floats, batches
from sacebounds.distributions.design import Design
from sacebounds.distributions.levels import Ladder
from sacebounds.distributions.population import Population
from sacebounds.inference.contrasts import lower_end
from sacebounds.inference.pivot import joined, pivot

NORMAL = NormalDist()
SHRINKAGE = 2.0  # standard errors taken off the estimated width before it is believed


def confidence_intervals(
    design: Design,
    ladder: Ladder,
    estimate: Population,
    rows: Comparisons,
    bounds: Floats,
    alphas: Sequence[float],
) -> Floats:
    """Intervals that contain `bounds`; the axes are error rate, end and row."""
    parts = []
    for sign in (1, -1):
        for batch in batches(len(rows), 4 * design.mass.size):
            total, share = lower_end(design, ladder, estimate, rows.take(batch), sign)
            parts.append(pivot(design, total, share.scores(design)))
    both, ends = joined(parts), np.concatenate([bounds[0], -bounds[1]])
    error = both.error(ends).reshape(2, -1).max(axis=0)
    width = np.tile(np.maximum((bounds[1] - bounds[0]) / error - SHRINKAGE, 0), 2)
    critical = np.stack([critical_values(alpha, width) for alpha in alphas])
    reach = design.scale.reach
    limits = both.lower_limit(critical, reach[0] - reach[1], ends)
    return limits.reshape(len(alphas), 2, -1) * [[1], [-1]]


def critical_values(alpha: float, width: Floats) -> Floats:
    """Imbens and Manski's c, which solves Phi(-c) + Phi(-c - width) = alpha.

    Bounds far apart can only be missed on one side, so c falls from the two-sided value to the
    one-sided. Shrinking the width first, as Stoye does, keeps that valid for bounds nearly equal.
    """
    far = alpha * 0.5 ** (1 + np.linspace(0, 4.5, 64) ** 2)  # the part spent on the far side
    values = np.array([-NORMAL.inv_cdf(alpha - part) for part in far])
    widths = np.array([-NORMAL.inv_cdf(part) for part in far]) - values
    return np.interp(width, widths, values)
