"""A trial ready for analysis: a table of arm by cell by outcome level, or bin of a numeric outcome.

A score gives a number to each place in the table. Its average in each arm and cell, summed over
the arms and weighted by the cells' shares, is the estimate. Scores have a leading batch axis.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sacebounds.common.arrays import Floats, Ints, ratio
from sacebounds.trials.tally import Tallies

# The last axis of `counts`, `mass` and `squares`: the outcomes, then these two.
SEEN = np.s_[..., :-2]
UNSEEN = np.s_[..., -2]
LOST = np.s_[..., -1]
ALIVE = np.s_[..., :-1]


@dataclass(frozen=True)
class Scale:
    """Numeric outcomes are analysed as `(y - centre) / unit`, so tolerances suit any units."""

    centre: float = 0.0
    unit: float = 1.0
    span: tuple[float, float] = (0.0, 1.0)  # what an unobserved outcome may be
    reach: tuple[float, float] = (0.0, 1.0)  # what any mean may be; confidence limits stop here

    def restore(self, value: float) -> float:
        return self.centre + self.unit * value


@dataclass(frozen=True, eq=False)
class Members:
    """Which clusters the table's subjects are in: one entry for each place and cluster."""

    place: tuple[Ints, Ints, Ints]  # arm, cell and position on the last axis
    cluster: Ints
    mass: Floats


@dataclass(eq=False)
class Design:
    tallies: Tallies  # the exact outcomes behind the bins
    values: Floats  # a bin's mean
    spread: Floats  # a bin is taken as uniform within this distance of its mean
    counts: Floats
    mass: Floats  # the sum of the design weights
    squares: Floats  # the sum of their squares
    members: Members | None
    scale: Scale
    numeric: bool
    worst_case: bool
    projection: float  # subjects analysed per subject observed

    def __post_init__(self) -> None:
        self.shape = self.mass.shape
        self.weight = self.mass.sum(axis=-1)
        self.subjects = self.counts.sum(axis=-1)
        self.cells = self.weight.sum(axis=0) / self.weight.sum()
        self.survival = self.mass[ALIVE].sum(axis=-1) / self.weight
        self.rates = ratio(self.mass[SEEN], self.mass[SEEN].sum(axis=-1, keepdims=True))
        self.chances = self.mass / self.weight[..., None]
        self.response = np.ones(self.weight.shape)  # the fraction of survivors who stand for all
        if not self.worst_case:
            seen = self.chances[SEEN].sum(axis=-1)
            self.response = ratio(seen, self.survival, otherwise=1)
            self.chances[SEEN] /= self.response[..., None]
            self.chances[UNSEEN] = 0
        self.typical_weight = self.squares.sum(axis=-1) / self.weight
        unbiased = self.subjects / np.maximum(self.subjects - 1, 1)
        self.unbiased_squares = self.squares * unbiased[..., None]
        self.cubes = ratio(self.squares**2, self.mass)

    @property
    def plain(self) -> bool:
        """Whether the arms are simple random samples, with no cells."""
        simple = self.members is None and np.array_equal(self.counts, self.squares)
        return simple and len(self.cells) == 1

    def reversed(self) -> "Design":
        members = self.members
        if members is not None:
            arm, cell, place = members.place
            members = replace(members, place=(len(self.mass) - 1 - arm, cell, place))
        by_arm = ("tallies", "values", "spread", "counts", "mass", "squares")
        return replace(self, members=members, **{k: getattr(self, k)[::-1] for k in by_arm})

    @cached_property
    def survival_only(self) -> "Design":
        """The same subjects with every survivor in one place."""

        def collapsed(sums: Floats) -> Floats:
            return np.stack([sums[ALIVE].sum(axis=-1), 0 * sums[LOST], sums[LOST]], axis=-1)

        members = self.members
        if members is not None:
            arm, cell, place = members.place
            members = replace(members, place=(arm, cell, 2 * (place == self.shape[2] - 1)))
        blank = np.zeros((*self.shape[:2], 1))
        sums = collapsed(self.counts), collapsed(self.mass), collapsed(self.squares)
        return Design((), blank, blank, *sums, members, Scale(), False, False, self.projection)

    def estimate(self, scores: Floats) -> Floats:
        return np.einsum("tzxk,zxk->tx", scores, self.chances) @ self.cells

    def influence(self, scores: Floats) -> Floats:
        """The change in the estimate per unit of weight added at each place."""
        means = np.einsum("tzxk,zxk->tzx", scores, self.chances)
        change = scores - means[..., None]
        if not self.worst_case:
            seen = np.einsum("tzxk,zxk->tzx", change[SEEN], self.rates)
            change[UNSEEN] = seen
            if self.response.min() < 1:
                change[SEEN] += (change[SEEN] - seen[..., None]) * (1 / self.response - 1)[
                    ..., None
                ]
        change *= (self.cells / self.weight)[..., None]
        if len(self.cells) > 1:  # the shares of the cells are estimates too
            by_cell = means.sum(axis=1)
            between = by_cell - (by_cell @ self.cells)[:, None]
            change += between[:, None, :, None] / self.weight.sum()
        return change

    def cluster_products(self, first: Floats, second: Floats) -> Floats:
        """Variance, covariance and variance of two estimates, from their influence by cluster."""
        members = self.members
        assert members is not None
        place = np.ravel_multi_index(members.place, self.shape)
        mass = members.mass / np.sqrt(1 - np.minimum(self._leverage, 0.99))
        products = np.empty((3, len(first)))
        for t, pair in enumerate(zip(first, second, strict=True)):
            a, b = (np.bincount(members.cluster, part.take(place) * mass) for part in pair)
            products[:, t] = a @ a, a @ b, b @ b
        return products

    @cached_property
    def clusters(self) -> int:
        members = self.members
        return 0 if members is None else int(np.count_nonzero(np.bincount(members.cluster)))

    @cached_property
    def freedom(self) -> Floats:
        """Degrees of freedom of each arm's clustered variance: with equal clusters, one fewer."""
        members = self.members
        assert members is not None
        freedom = np.empty(self.shape[0])
        for z in range(self.shape[0]):
            inside = members.place[0] == z
            mass = members.mass[inside] / members.mass[inside].sum()
            sizes = np.bincount(members.cluster[inside], mass)
            freedom[z] = (1 - mass @ self._leverage[inside]) / (sizes @ sizes)
        return np.maximum(freedom, 1)

    @cached_property
    def inflation(self) -> tuple[Floats, Floats]:
        """Design effects on survival and on the outcome, by arm and cell."""
        kish = self.typical_weight * self.subjects / self.weight
        if self.members is None and np.array_equal(self.counts, self.squares):
            return kish, kish
        survival = np.ones(self.shape)
        survival[LOST] = 0
        measures = self.values[None] if self.numeric else np.eye(self.shape[2] - 2)
        outcome = kish
        for measure in measures:
            centred = np.zeros(self.shape)
            centred[SEEN] = measure - (measure * self.rates).sum(axis=-1, keepdims=True)
            outcome = np.maximum(outcome, self._design_effect(centred))
        return np.maximum(kish, self._design_effect(survival)), outcome

    @cached_property
    def effective_size(self) -> Floats:
        """The size of a simple random sample that is about as precise, by arm and cell."""
        return self.subjects * self.response / np.maximum(*self.inflation)

    def _design_effect(self, score: Floats) -> Floats:
        """Each arm's variance of one score, over what a simple random sample would give."""
        effects = np.ones((self.shape[0], 1))
        centred = score - (score * self.chances).sum(axis=-1, keepdims=True)
        for z in range(self.shape[0]):
            alone = np.zeros((1, *self.shape))
            alone[0, z] = centred[z]
            change = self.influence(alone)
            each = (self.weight[z] / self.subjects[z])[:, None]
            simple = (change[0, z] ** 2 * self.mass[z] * each).sum()
            variance = (change[0] ** 2 * self.squares).sum()
            if self.members is not None:
                variance = max(variance, self.cluster_products(change, change)[0, 0])
            effects[z] = variance / simple if simple > 1e-28 else 1
        return effects

    @cached_property
    def _leverage(self) -> Floats:
        """For each member entry, its cluster's share of the weight of its arm and cell."""
        members = self.members
        assert members is not None
        arm, cell, _ = members.place
        key = (members.cluster.astype(np.int64) * self.shape[0] + arm) * self.shape[1] + cell
        group = np.unique(key, return_inverse=True)[1]
        return np.bincount(group, members.mass)[group] / self.weight[arm, cell]
