"""Summaries of posterior draws, gathered batch by batch so that memory stays small."""

import math
from collections.abc import Sequence

import numpy as np

from sacebounds.bounds.answers import Answers
from sacebounds.common.arrays import Floats


def rank(alpha: float, draws: int) -> int:
    """How many draws lie at or beyond each end of a credible interval."""
    return max(math.ceil(alpha / 2 * draws - 1e-9), 1)


def interval(draws: Floats, alpha: float) -> Floats:
    """The central interval of each row of draws; the last axis of the result is the end."""
    place = rank(alpha, draws.shape[-1]) - 1
    return np.sort(draws, axis=-1)[..., [place, -1 - place]]


class Lowest:
    """The `count` lowest values so far in each row."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.values: Floats | None = None

    def add(self, values: Floats) -> None:
        if self.values is not None:
            values = np.concatenate([self.values, values], axis=1)
        if values.shape[1] > self.count:
            values = np.partition(values, self.count - 1, axis=1)[:, : self.count].copy()
        self.values = values

    def highest(self) -> Floats:
        assert self.values is not None
        return self.values.max(axis=1)


class Credible:
    """Rows are those of every reported level in turn."""

    def __init__(self, alpha: float, draws: int, margin: float) -> None:
        self.draws, self.margin = draws, margin
        self._ends = Lowest(rank(alpha, draws)), Lowest(rank(alpha, draws))
        self._above: list[Floats] = []
        self._effects: list[Floats] = []
        self._compatible = 0

    def add(self, reported: Sequence[Answers], others: Sequence[Answers]) -> None:
        low, high = (np.concatenate([a.bounds[end].T for a in reported]) for end in (0, 1))
        self._ends[0].add(low)
        self._ends[1].add(-high)
        self._above.append((low > self.margin).sum(axis=1))
        sizes = [
            [[a.largest_effect(sign), a.marginal_effect(sign)] for sign in (1, -1)]
            for a in reported
        ]
        self._effects.append(np.max(sizes, axis=0))
        self._compatible += count_compatible([*reported, *others])

    def intervals(self) -> Floats:
        """From the lower quantile of each lower bound to the upper quantile of the upper bound."""
        return np.stack([self._ends[0].highest(), -self._ends[1].highest()])

    def above_margin(self) -> Floats:
        return np.sum(self._above, axis=0) / self.draws

    def effects(self) -> Floats:
        """The axes are direction (increase first), method (simultaneous first) and draw."""
        return np.concatenate(self._effects, axis=-1)

    def incompatible(self) -> float:
        return 1 - self._compatible / self.draws


def count_compatible(levels: Sequence[Answers]) -> int:
    fits = levels[0].compatible()
    for answers in levels[1:]:
        if fits.any():
            fits = fits & answers.compatible()
    return int(fits.sum())
