"""Bounds written as averages of scores, so that their sampling error can be read off the design.

For any threshold t, L(w) >= t w - E[S (t - Y)+], with equality at the quantile w. The right side is
linear in the arms' distributions. So it is a valid bound at a kink, where L itself is not
differentiable. All that the data's choice of t adds is an optimism, which is estimated and removed.
"""

from dataclasses import dataclass

import numpy as np

from sacebounds.bounds.selection import tilt
from sacebounds.common.arrays import Flags, Floats, Ints, pick, ratio
from sacebounds.distributions.design import ALIVE, Design
from sacebounds.distributions.levels import Ladder


@dataclass(frozen=True, eq=False)
class Share:
    """Groups' shares of each cell: a constant plus a combination of the arms' survival rates."""

    coefficients: Floats  # by group, arm and cell
    constant: Floats  # by group and cell

    @classmethod
    def of_strata(cls, design: Design, sets: Flags) -> "Share":
        steps = -np.diff(sets.astype(float), axis=1, append=0)
        cells = len(design.cells)
        return cls(np.repeat(steps[..., None], cells, axis=2), np.zeros((len(sets), cells)))

    def within_cells(self, design: Design) -> Floats:
        return (self.coefficients * design.survival).sum(axis=1) + self.constant

    def overall(self, design: Design) -> Floats:
        return self.within_cells(design) @ design.cells

    def variance(self, design: Design) -> Floats:
        """Roughly, within each cell, and never 0 for a rate that happens to be 0 or 1."""
        size = design.effective_size
        rate = (design.survival * size + 0.5) / (size + 1)
        return (self.coefficients**2 * (rate * (1 - rate) / size)).sum(axis=1)

    def scores(self, design: Design, factor: Floats | float = 1.0) -> Floats:
        factor = np.broadcast_to(factor, self.constant.shape)
        scores = np.zeros((len(self.constant), *design.shape))
        scores[ALIVE] = (self.coefficients * factor[:, None])[..., None]
        scores[:, 0] += (self.constant * factor)[..., None]
        return scores

    def where(self, keep: Flags, other: "Share") -> "Share":
        """This share where `keep` holds, by group or by group and cell, and `other` elsewhere."""
        keep = keep.reshape(len(keep), -1)
        return Share(
            np.where(keep[:, None], self.coefficients, other.coefficients),
            np.where(keep, self.constant, other.constant),
        )

    def towards(self, other: "Share", along: Floats) -> "Share":
        return Share(
            self.coefficients + along[:, None] * (other.coefficients - self.coefficients),
            self.constant + along * (other.constant - self.constant),
        )


@dataclass(frozen=True, eq=False)
class Term:
    """Lower bounds on totals of the outcome, or of its negative."""

    scores: Floats
    optimism: Floats

    def __add__(self, other: "Term") -> "Term":
        return Term(self.scores + other.scores, self.optimism + other.optimism)

    def where(self, keep: Flags, other: "Term") -> "Term":
        return Term(
            np.where(keep[:, None, None, None], self.scores, other.scores),
            np.where(keep, self.optimism, other.optimism),
        )

    def rescaled(self, design: Design, share: Share, base: Share, rows: Flags) -> "Term":
        """In `rows`, turn the total over `share` into the total that its mean gives over `base`."""
        if not rows.any():
            return self
        mass = share.overall(design)
        mean = ratio(design.estimate(self.scores), mass).clip(-2, 2)[:, None]
        scale = np.maximum(ratio(base.overall(design), mass), 0)
        residual = (self.scores - share.scores(design, mean)) * scale[:, None, None, None]
        return Term(base.scores(design, mean) + residual, scale * self.optimism).where(rows, self)


def trimmed(design: Design, ladder: Ladder, arm: Ints, sign: Ints, share: Share) -> Term:
    """The sharp bound: the total of the lowest `share` of `sign` times the outcome in `arm`."""
    side, rows = (sign < 0).astype(int), np.arange(len(arm))
    steps, spread, mass = (a[side, arm] for a in (ladder.steps, ladder.step_spread, ladder.mass))
    wanted, size = share.within_cells(design), design.effective_size[arm]
    own, alive = share.coefficients[rows, arm], design.survival[arm]
    # The variance of the share minus the mass below the threshold: it decides the threshold.
    below = wanted.clip(0, alive)
    variance = share.variance(design) + (below * (1 - below) - 2 * own * below * (1 - alive)) / size
    variance = np.maximum(variance, 0.25 / size**2)
    everyone = (own == 1) & (np.abs(share.coefficients).sum(axis=1) == 1) & (share.constant == 0)

    def at(threshold: Floats, optimism: Floats) -> Term:
        top = (steps + spread).max(axis=-1)
        threshold = np.where(everyone, top, threshold)
        room, width = threshold[..., None] - ladder.values[side, arm], ladder.spread[side, arm]
        shortfall = np.maximum(room, 0) + ratio(np.maximum(width - np.abs(room), 0) ** 2, 4 * width)
        scores = share.scores(design, threshold)
        scores[rows, arm, :, :-1] -= shortfall
        return Term(scores, np.where(everyone, 0, optimism) @ design.cells)

    separate = at(*_threshold(steps, spread, mass, wanted, variance, size))
    if len(design.cells) == 1:
        return separate

    # One threshold for all cells is valid too, and better where the cells are small or idle.
    def pooled(values: Floats) -> Floats:
        weights = (mass + 1e-200) * design.cells[:, None]
        return np.asarray((values * weights).sum(axis=1) / weights.sum(axis=1))[:, None]

    common = at(
        *_threshold(
            pooled(steps),
            pooled(spread),
            (design.cells @ mass)[:, None],
            (wanted @ design.cells)[:, None],
            (variance @ design.cells**2)[:, None],
            1 / ((1 / size) @ design.cells**2)[:, None],
        )
    )
    gain = design.estimate(separate.scores - common.scores) - (separate.optimism - common.optimism)
    return separate.where(gain > 1e-12, common)


def _threshold(
    steps: Floats, spread: Floats, mass: Floats, wanted: Floats, variance: Floats, size: Floats
) -> tuple[Floats, Floats]:
    """The quantile at `wanted`, and the optimism that comes of choosing it from the data.

    It stays one standard error from either end. Further out it would rest on a few extreme values,
    which would add more variance than they are worth.
    """
    error, below = np.sqrt(variance), mass.cumsum(axis=-1)
    guard = np.minimum(error, below[..., -1] / 2)
    target = np.clip(wanted, guard, below[..., -1] - guard)
    at = (below < target[..., None]).sum(axis=-1)
    position = 1 - 2 * ratio(pick(below, at) - target, pick(mass, at))
    # Each gap between steps is counted or not as a noisy difference D is positive or not. That
    # gains sd * phi(D / sd) on average; with D estimated, at least 1 / sqrt(2) of it shows.
    free = (below >= guard[..., None]) & (below <= (below[..., -1] - guard)[..., None])
    guarded = np.minimum(error, np.sqrt(np.maximum(guard, 0.25 / size) / size))
    noise = np.where(free, error[..., None], guarded[..., None])[..., :-1]
    distance = (np.where(free, wanted[..., None], target[..., None]) - below)[..., :-1] / noise
    gains = np.abs(np.diff(steps, axis=-1)) * noise * np.exp(-(distance**2) / 2) / np.sqrt(np.pi)
    return pick(steps, at) + position * pick(spread, at), gains.sum(axis=-1)


def tilted(
    design: Design, ladder: Ladder, arm: Ints, sign: Ints, share: Share, strength: Floats
) -> tuple[Term, Floats]:
    """The bound under bounded selection, and the effective number of subjects behind it."""
    side, rows = (sign < 0).astype(int), np.arange(len(arm))
    steps, mass = ladder.steps[side, arm], ladder.mass[side, arm]
    wanted, alive, size = (
        share.within_cells(design),
        design.survival[arm],
        design.effective_size[arm],
    )
    # A share at or past either end is reached along the tangent from just inside.
    guard = np.minimum(np.sqrt(share.variance(design)), alive / 2)
    others = np.abs(share.coefficients).sum(axis=1) - np.abs(share.coefficients[rows, arm])
    target = np.where(others > 0, np.clip(wanted, guard, alive - guard), wanted)
    selection = tilt(steps, mass, ratio(target, alive), strength[:, None])
    chance = selection.chances(steps)
    margin = mass * chance * (1 - chance)
    threshold = selection.anchor + ratio(
        (margin * (steps - selection.anchor[..., None])).sum(axis=-1), margin.sum(axis=-1)
    )
    values = ladder.values[side, arm]
    scores = share.scores(design, threshold)
    scores[rows, arm, :, :-1] += selection.chances(values) * (values - threshold[..., None])
    carried = ((mass * chance).sum(axis=-1) @ design.cells) ** 2
    subjects = ratio(carried, ((mass * chance**2).sum(axis=-1) / size) @ design.cells**2)
    # The bound curves in the share by about twice the strength times the outcome's variance.
    mean = ratio((mass * steps).sum(axis=-1), alive)
    variance = ratio((mass * (steps - mean[..., None]) ** 2).sum(axis=-1), alive)
    noise = share.variance(design)
    curved = 2 * selection.strength * variance * ratio(noise, alive)
    return Term(scores, np.minimum(curved, np.sqrt(noise * variance)) @ design.cells), subjects
