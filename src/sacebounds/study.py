"""A trial under a set of options, with the arms turned so that survival rises.

Everything below this module works in that inner order. Names and signs are put back here.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np

from sacebounds.arrays import Flags, Floats, ratio
from sacebounds.bounds.answers import group_shares
from sacebounds.bounds.comparisons import Comparisons
from sacebounds.distributions.design import Design
from sacebounds.distributions.estimate import estimate, rising
from sacebounds.distributions.levels import levels
from sacebounds.distributions.ordered import OrderedBetas
from sacebounds.distributions.sample import Sample, prepare
from sacebounds.distributions.table import ALIVE, SEEN, UNSEEN, Table, tabulate
from sacebounds.errors import InputError
from sacebounds.inference import order
from sacebounds.inference.maximum import PValue
from sacebounds.inference.verdict import View
from sacebounds.options import Options, checked
from sacebounds.records import Arm, Direction, Interval, Monotonicity, Outcome, Rows
from sacebounds.tally import Labels
from sacebounds.trial import Trial


def study(trial: Trial, **given: object) -> "Study":
    if not isinstance(trial, Trial):
        raise InputError(
            f"The first argument is a {type(trial).__name__}; give a Trial, made with "
            "Trial.from_data or Trial.from_counts."
        )
    options = checked(trial._labels, **given)
    sample = prepare(trial, options)
    table = tabulate(sample)
    direction = options.monotonicity
    if direction == "auto":
        direction = "decreasing" if order.falls(Design(table.survival_only())) else "increasing"
    return Study(trial._labels, options, sample, table, direction)


class Study:
    def __init__(
        self, labels: Labels, options: Options, sample: Sample, table: Table, direction: Direction
    ) -> None:
        """`sample` and `table` are in the user's order."""
        self.labels, self.options, self.direction = labels, options, direction
        self.ordered = direction != "none"
        self._sample, self._table = sample, table
        self.step = -1 if direction == "decreasing" else 1
        self.sample = sample.reversed() if self.step < 0 else sample
        self.table = table.reversed() if self.step < 0 else table
        self.design = Design(self.table)
        self.names = labels.arms[:: self.step]
        self.unit = table.scale.unit

    def under(self, direction: Direction) -> "Study":
        return Study(self.labels, self.options, self._sample, self._table, direction)

    def unadjusted(self) -> "Study | None":
        """The same analysis without the covariates, if there are any."""
        if not self.labels.covariates:
            return None
        sample = self._sample.unadjusted()
        return Study(self.labels, self.options, sample, tabulate(sample), self.direction)

    @cached_property
    def rows(self) -> Comparisons:
        """The contrasts by stratum, then the pairs of arms, each as the user would list them."""
        size = len(self.names)
        pairs = list(combinations(range(size)[:: self.step], 2))
        strata = range(size - 1 if self.ordered else 1)
        listed = [(z, j, k, k, False) for k in strata for j, z in pairs if min(j, z) >= k]
        listed += [(z, j, 0, min(j, z) * self.ordered, True) for j, z in pairs]
        arm, versus, first, last, pairwise = np.array(listed).T
        return Comparisons(
            arm,
            versus,
            first,
            last,
            pairwise.astype(bool),
            defiers=None if self.ordered else np.full(len(arm), self.options.max_defiers),
            dominance={None: 0, "higher": 1, "lower": -1}[self.options.dominance] * self.ordered,
        )

    @cached_property
    def views(self) -> list[View]:
        """The levels of the outcome, those that are reported first."""
        return [
            View(
                level,
                self.rows if level.reported else replace(self.rows, dominance=0),
                estimate(self.sample, self.table, level, self.ordered),
            )
            for level in levels(self.labels)
        ]

    @property
    def reported(self) -> list[View]:
        return [view for view in self.views if view.level.reported]

    @cached_property
    def survival(self) -> Design:
        return Design(self.table.survival_only())

    @cached_property
    def shares(self) -> Floats:
        """Of the strata, the never-survivors last. Survival is averaged over the cells first."""
        weight = self.design.weight.sum(axis=1)
        rates = rising(weight * (self.design.survival @ self.design.cells), weight)
        shares = np.diff(rates, prepend=0, append=1)
        return np.where(shares < 1e-14, 0.0, shares)

    def filled(self, rows: Comparisons) -> Flags:
        """Which rows' groups the estimate gives a positive share. The others have no bounds."""
        filled: Flags = group_shares(self.views[0].estimate, rows)[0] > 0
        if rows.defiers is not None:
            return filled
        below = np.r_[0, self.shares.cumsum()]
        return filled & (below[rows.last + 1] > below[rows.first])

    @cached_property
    def prior(self) -> Floats:
        return np.broadcast_to(self.options.prior, (len(self.names), 3))[:: self.step]

    @cached_property
    def overall_survival(self) -> OrderedBetas:
        alive, dead = order.overall_counts(self.survival)
        return OrderedBetas(alive + self.prior[:, :2].sum(axis=1), dead + self.prior[:, 2])

    @cached_property
    def order_test(self) -> PValue:
        return order.p_value(self.survival, self.options.alpha, self.options.stream("order"))

    def monotonicity(self) -> Monotonicity:
        if not self.ordered:
            return Monotonicity("none", None, None, violated=False)
        p = self.order_test.value
        probability = self.overall_survival.probability
        return Monotonicity(self.direction, probability, p, violated=p <= self.options.alpha)

    def stratum(self, k: int) -> str:
        return ("D" * k + "L" * (len(self.names) - k))[:: self.step]

    def interval(self, ends: Sequence[float] | Floats) -> Interval:
        """Two ends of an effect, in the outcome's own units."""
        return Interval(float(ends[0]) * self.unit + 0.0, float(ends[1]) * self.unit + 0.0)

    def outcome(self) -> Outcome:
        return Outcome(self.labels.outcome_type, self.labels.outcome, self.labels.levels)

    def means(self, members: Floats | None) -> Floats:
        """The observed mean of each arm's survivors, or NaN; cells play no part."""
        seen = self.table.mass[SEEN]
        values = self.table.values if members is None else members
        return ratio((seen * values).sum(axis=(1, 2)), seen.sum(axis=(1, 2)), otherwise=np.nan)

    def arms(self) -> Rows[Arm]:
        table = self.table
        counts = table.counts.sum(axis=1) / self.sample.projection
        survival = table.mass[ALIVE].sum(axis=(1, 2)) / table.mass.sum(axis=(1, 2))
        means = np.full(len(self.names), np.nan)
        if not self.labels.levels:
            means = self.means(self.views[0].level.members)
        arms = [
            Arm(
                name,
                round(count.sum()),
                round(count[ALIVE].sum()),
                round(float(count[UNSEEN])),
                min(float(alive), 1.0),
                None if np.isnan(mean) else table.scale.restore(float(mean)),
            )
            for name, count, alive, mean in zip(self.names, counts, survival, means, strict=True)
        ]
        return Rows(arms[:: self.step])
