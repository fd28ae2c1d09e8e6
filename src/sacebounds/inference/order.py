"""Which way survival runs along the arms, and whether the data reject that."""

from collections.abc import Iterator

import numpy as np

from sacebounds.common.arrays import Floats, Ints, batches, ratio
from sacebounds.distributions.design import Design
from sacebounds.distributions.isotonic import misfit
from sacebounds.inference.intervals import Intervals, of_ratios
from sacebounds.inference.maximum import SIMULATIONS, Batch, MaximumTest, PValue, slack_limit
from sacebounds.inference.normal import upper_tail
from sacebounds.inference.pivot import Pivot, at_zero, joined
from sacebounds.inference.scores import Total
from sacebounds.inference.shares import Share


def overall_counts(design: Design) -> tuple[Floats, Floats]:
    """Survivors and non-survivors in simple random samples as precise as the arms, cells aside."""
    size = 1 / ((design.inflation[0] / design.subjects) @ design.cells**2)
    alive = (design.survival @ design.cells).clip(0, 1) * size
    return alive, size - alive


def falls(design: Design) -> bool:
    """Whether falling survival has the greater likelihood. A tie counts as rising."""
    alive, dead = overall_counts(design)
    tie = 1e-9 + 1e-14 * (alive + dead).sum()
    return bool(misfit(alive[::-1], dead[::-1]) < misfit(alive, dead) - tie)


def p_value(design: Design, alpha: float, rng: np.random.Generator) -> PValue:
    """Of the null that survival never falls along the arms: overall, and within any cell."""
    earlier, later = np.triu_indices(design.shape[0], 1)
    overall, _ = MaximumTest(design, _differences(design, earlier, later)).run(alpha, rng)
    if len(design.cells) == 1:
        return overall
    z = _falls_within_cells(design, earlier, later)
    tests = max(int((z > -slack_limit(design.subjects.sum())).sum()), 1)
    within = tests * float(upper_tail(z.max()))
    value = min(max(2 * min(overall.value, within), 1 / (SIMULATIONS + 1)), 1)
    return PValue(value, 2 * overall.error * (overall.value < within))


def _falls_within_cells(design: Design, earlier: Ints, later: Ints) -> Floats:
    """For each pair and cell, the z of two proportions, with Yates's correction for small cells."""
    size = design.subjects / design.inflation[0]
    alive = design.survival * size
    pooled = (alive[earlier] + alive[later]) / (size[earlier] + size[later])
    spacing = 1 / size[earlier] + 1 / size[later]
    fall = design.survival[earlier] - design.survival[later]
    fall = np.sign(fall) * np.maximum(np.abs(fall) - spacing / 2, 0)
    return ratio(fall, np.sqrt(np.maximum(pooled * (1 - pooled), 0) * spacing))


def differences(design: Design, arm: Ints, versus: Ints) -> Intervals:
    """Of survival between pairs of arms."""

    def pivot(sign: int) -> Pivot:
        pairs = _differences(design, *(arm, versus)[::sign])
        return joined([at_zero(design, top, base) for top, base, _ in pairs])

    return of_ratios(pivot)


def _differences(design: Design, arm: Ints, versus: Ints) -> Iterator[Batch]:
    arms, cells = design.survival.shape
    steps = np.eye(arms)[arm] - np.eye(arms)[versus]
    for batch in batches(len(arm), 4 * design.size):
        coefficients = np.repeat(steps[batch, :, None], cells, axis=2)
        scores = Share(coefficients, np.zeros((len(coefficients), cells))).scores(design)
        yield Batch(Total(scores, np.zeros(len(scores))), np.full(scores.shape, 1 / arms))
