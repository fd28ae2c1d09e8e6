"""Ridge regression whose prediction for a subject never uses that subject's own outcome.

The slopes are shared, and each group of subjects has its own intercept. A prediction is the
slopes' part alone, so it is the same function in every arm. Leaving out the intercept also matters
for another reason: refitted without a subject, it falls whenever their outcome is high.
"""

from dataclasses import dataclass

import numpy as np

from sacebounds.baseline.features import Features
from sacebounds.baseline.sample import Sample, means, numbered, totals
from sacebounds.common.arrays import Floats, Ints, batches, ratio

# Penalties per subject, on standardised columns: from no slopes at all to nearly least squares.
PENALTIES = np.r_[np.inf, 10 ** np.arange(1.5, -3.1, -0.5), 1e-4, 1e-6]
SUBJECTS_PER_INTERCEPT = 10  # with fewer, the cells' own intercepts would use up the data
MOST_FOLDS = 200  # more clusters are left out a few at a time, which changes next to nothing


@dataclass(frozen=True, eq=False)
class Ridge:
    slopes: Floats  # from all subjects
    held_out: Floats  # each row's prediction from the others
    fold_slopes: Floats  # for each fold, from the other folds; with no folds, `slopes` alone
    explained: float  # the share of the variance within groups, out of sample


@dataclass(frozen=True, eq=False)
class _Sums:
    """Weighted sums over some rows of v = (x, y)."""

    products: Floats  # of v v'
    firsts: Floats  # of v, for each group
    mass: Floats  # of 1, for each group

    def __sub__(self, part: "_Sums") -> "_Sums":
        mass = self.mass - part.mass
        mass[mass < 1e-9 * self.mass] = 0
        return _Sums(self.products - part.products, self.firsts - part.firsts, mass)

    @property
    def centres(self) -> Floats:
        return ratio(self.firsts, self.mass[:, None])

    def about(self, centres: Floats) -> Floats:
        """The sum of (v - c)(v - c)', where c is the centre given for the row's group."""
        cross = self.firsts.T @ centres
        return self.products - cross - cross.T + (centres.T * self.mass) @ centres


class _Path:
    """The slopes (X'X + penalty)^-1 X'y for every penalty, from one eigendecomposition."""

    def __init__(self, sums: _Sums, penalties: Floats) -> None:
        centred = sums.about(sums.centres)
        sizes, self.axes = np.linalg.eigh(centred[:-1, :-1])
        self.inverse = 1 / (sizes[:, None] + penalties)  # the axes are direction and penalty
        self.slopes = self.axes @ (self.inverse * (self.axes.T @ centred[:-1, -1])[:, None])


def ridge(sample: Sample, features: Features, outcome: Floats, folds: Ints | None = None) -> Ridge:
    """Regress `outcome` on the features, with the penalty that predicts best out of sample.

    One subject is left out at a time, or one cluster, or one of the `folds` if they are given.
    """
    problem = _Problem(sample, features, outcome)
    if folds is None and sample.clusters is not None:
        affordable = max(10, int(2e9 / (features.width + 1) ** 3))  # a fold costs columns cubed
        folds = sample.clusters % min(MOST_FOLDS, affordable)
    return problem.by_subject() if folds is None else problem.by_fold(folds)


def intercept_groups(sample: Sample) -> Ints:
    """The arms, divided by the covariate cells: what those explain is of no further use."""
    groups = numbered(sample.arm, sample.cells)
    room = sample.counts[sample.observed].sum() >= SUBJECTS_PER_INTERCEPT * (groups.max() + 1)
    return groups if room else sample.arm


class _Problem:
    def __init__(self, sample: Sample, features: Features, outcome: Floats) -> None:
        self.sample, self.features, self.seen = sample, features, sample.observed
        self.groups = intercept_groups(sample)
        self.size = int(self.groups.max()) + 1
        seen = self.seen
        centres = means(outcome[seen], self.groups[seen], sample.mass[seen], self.size)
        centred = outcome - centres[self.groups]
        self.unit = float(np.abs(centred[seen]).max()) or 1.0
        self.y = centred / self.unit
        self.total = self.sums(seen)
        self.penalties = PENALTIES * self.total.mass.sum()
        self.path = _Path(self.total, self.penalties)

    def pieces(self, rows: Ints) -> list[Ints]:
        size = 4 * (self.features.width + len(PENALTIES))  # several such arrays are live at once
        return [rows[batch] for batch in batches(len(rows), size, least=2000)]

    def sums(self, rows: Ints) -> _Sums:
        width = self.features.width + 1
        products, firsts = np.zeros((width, width)), np.zeros((self.size, width))
        for piece in self.pieces(rows):
            v = np.vstack([self.features.matrix(piece).T, self.y[piece]])
            weighted, groups = v * self.sample.mass[piece], self.groups[piece]
            products += weighted @ v.T
            firsts += np.column_stack([totals(column, groups, self.size) for column in weighted])
        mass = totals(self.sample.mass[rows], self.groups[rows], self.size)
        return _Sums(products, firsts, mass)

    def by_subject(self) -> Ridge:
        """Without subject i the slopes fall by (X'X + penalty)^-1 x_i w_i e_i / (1 - h_i)."""
        path, loss = self.path, np.zeros(len(PENALTIES))
        for piece in self.pieces(self.seen):
            _, errors = self.left_out(piece, self.features.matrix(piece), slice(None))
            loss += self.sample.mass[piece] @ errors**2
        best = _best(loss)
        held_out = np.empty(len(self.y))
        for piece in self.pieces(np.flatnonzero(np.isnan(self.y))):
            held_out[piece] = self.features.matrix(piece) @ path.slopes[:, best]
        for piece in self.pieces(self.seen):
            x = self.features.matrix(piece)
            turned, errors = self.left_out(piece, x, slice(best, best + 1))
            reach = (turned * (x @ path.axes)) @ path.inverse[:, best]
            own_part = reach * self.sample.weights[piece] * errors[:, 0]
            held_out[piece] = x @ path.slopes[:, best] - own_part
        slopes = path.slopes[:, best] * self.unit
        return Ridge(slopes, held_out * self.unit, slopes[None], _explained(loss, best))

    def left_out(self, rows: Ints, x: Floats, which: slice) -> tuple[Floats, Floats]:
        """Centred features along the path's axes, and each penalty's errors e / (1 - h)."""
        groups, weights = self.groups[rows], self.sample.weights[rows, None]
        centred = x - self.total.centres.T[:-1].take(groups, axis=1).T
        turned = centred @ self.path.axes
        residuals = self.y[rows, None] - centred @ self.path.slopes[:, which]
        through_intercept = 1 / self.total.mass[groups, None]
        leverage = weights * (through_intercept + turned**2 @ self.path.inverse[:, which])
        # Someone alone in their group has a residual of 0 and a leverage of 1.
        return turned, residuals / np.maximum(1 - leverage, 1e-9)

    def by_fold(self, folds: Ints) -> Ridge:
        members = [np.flatnonzero(folds == fold) for fold in range(int(folds.max()) + 1)]
        loss, paths = np.zeros(len(PENALTIES)), []
        for rows in members:
            own = self.sums(rows[~np.isnan(self.y[rows])])
            rest = self.total - own
            paths.append(_Path(rest, self.penalties).slopes)
            centres = np.where(rest.mass[:, None] > 0, rest.centres, own.centres)
            error = np.vstack([-paths[-1], np.ones(len(PENALTIES))])  # y - x'b, as weights on v
            loss += (error * (own.about(centres) @ error)).sum(axis=0)
        best = _best(loss)
        fold_slopes = np.array(paths)[..., best] * self.unit
        held_out = np.empty(len(self.y))
        for rows, slopes in zip(members, fold_slopes, strict=True):
            for piece in self.pieces(rows):
                held_out[piece] = self.features.matrix(piece) @ slopes
        slopes = self.path.slopes[:, best] * self.unit
        return Ridge(slopes, held_out, fold_slopes, _explained(loss, best))


def _best(loss: Floats) -> int:
    """The largest penalty whose loss is the least, but for rounding."""
    return int(np.argmax(loss <= loss.min() + 1e-9 * abs(loss[0])))


def _explained(loss: Floats, best: int) -> float:
    return round(float(1 - ratio(loss[best], loss[0], otherwise=1)), 9)
