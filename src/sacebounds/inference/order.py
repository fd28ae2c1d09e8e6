"""Which way survival runs along the arms, and whether the data reject that."""

from collections.abc import Iterator

import numpy as np

from sacebounds.common.arrays import Floats, Ints, batches
from sacebounds.distributions.design import Design
from sacebounds.distributions.isotonic import misfit
from sacebounds.inference.intervals import Intervals, of_ratios
from sacebounds.inference.maximum import SIMULATIONS, Batch, MaximumTest, PValue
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
    cells = len(design.cells)
    overall, _ = MaximumTest(design, _dips(design, np.ones((1, cells)))).run(alpha, rng)
    if cells == 1:
        return overall
    within = MaximumTest(design, _dips(design, np.eye(cells)))
    bonferroni = max(within.binding, 1) * float(upper_tail(within.z.max()))
    value = min(max(2 * min(overall.value, bonferroni), 1 / (SIMULATIONS + 1)), 1)
    return PValue(value, 2 * overall.error * (overall.value < bonferroni))


def differences(design: Design, arm: Ints, versus: Ints) -> Intervals:
    """Of survival between pairs of arms."""
    arms, cells = design.survival.shape
    steps = np.eye(arms)[arm] - np.eye(arms)[versus]
    change = Share(np.repeat(steps[..., None], cells, axis=2), np.zeros((len(arm), cells)))

    def pivot(sign: int) -> Pivot:
        parts = []
        for batch in batches(len(arm), 4 * design.size):
            scores = Share(change.coefficients[batch], change.constant[batch]).scores(design, sign)
            everyone = np.broadcast_to(1 / arms, scores.shape)
            parts.append(at_zero(design, Total(scores, np.zeros(len(scores))), everyone))
        return joined(parts)

    return of_ratios(pivot)


def _dips(design: Design, cell_sets: Floats) -> Iterator[Batch]:
    arms = np.eye(design.shape[0])
    earlier, later = np.triu_indices(len(arms), 1)
    pair, cells = np.indices((len(earlier), len(cell_sets))).reshape(2, -1)
    for batch in batches(len(pair), 4 * design.size):
        difference = (arms[earlier] - arms[later])[pair[batch]]
        inside = cell_sets[cells[batch]]
        scores = Share(difference[..., None] * inside[:, None], 0 * inside).scores(design)
        yield Total(scores, np.zeros(len(scores))), scores
