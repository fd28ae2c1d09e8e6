"""A sample as one dense table: arm by cell by outcome level, or by bin of a numeric outcome."""

from dataclasses import dataclass, replace

import numpy as np

from sacebounds.arrays import Floats, Ints, expit, ratio
from sacebounds.distributions.sample import Sample, Scale
from sacebounds.tally import Tally, merge

# The last axis of `counts`, `mass` and `squares`: the outcomes, then these two.
SEEN = np.s_[..., :-2]
UNSEEN = np.s_[..., -2]
LOST = np.s_[..., -1]
ALIVE = np.s_[..., :-1]


@dataclass(frozen=True, eq=False)
class Members:
    """Which clusters the table's subjects are in: one entry for each place and cluster."""

    place: tuple[Ints, Ints, Ints]  # arm, cell and position on the last axis
    cluster: Ints
    mass: Floats


@dataclass(frozen=True, eq=False)
class Table:
    values: Floats  # a bin's mean
    spread: Floats  # a bin is taken as uniform within this distance of its mean
    counts: Floats
    mass: Floats  # the sum of the design weights
    squares: Floats  # the sum of their squares
    members: Members | None
    scale: Scale
    numeric: bool
    worst_case: bool

    def reversed(self) -> "Table":
        members = self.members
        if members is not None:
            arm, *rest = members.place
            members = replace(members, place=(len(self.mass) - 1 - arm, rest[0], rest[1]))
        arrays = ("values", "spread", "counts", "mass", "squares")
        return replace(self, members=members, **{k: getattr(self, k)[::-1] for k in arrays})

    def survival_only(self) -> "Table":
        """The same subjects with every survivor in one place."""

        def collapsed(sums: Floats) -> Floats:
            return np.stack([sums[ALIVE].sum(axis=-1), 0 * sums[LOST], sums[LOST]], axis=-1)

        members = self.members
        if members is not None:
            arm, cell, place = members.place
            members = replace(members, place=(arm, cell, 2 * (place == self.mass.shape[2] - 1)))
        blank = np.zeros((*self.mass.shape[:2], 1))
        sums = collapsed(self.counts), collapsed(self.mass), collapsed(self.squares)
        return Table(blank, blank, *sums, members, Scale(), numeric=False, worst_case=False)

    @property
    def plain(self) -> bool:
        """Whether the arms are simple random samples, with no cells."""
        simple = self.members is None and np.array_equal(self.counts, self.squares)
        return simple and self.mass.shape[1] == 1


def tabulate(sample: Sample, bins: int | None = None) -> Table:
    """A numeric outcome gets about `bins` bins, and an empty one at each end (see `_outliers`)."""
    arms, cells = len(sample.tallies), len(sample.tallies[0])
    if sample.levels:
        edges = [np.arange(sample.levels, dtype=float)] * arms
        size, offset = sample.levels, 0
    else:
        bins = bins or int(np.clip(400 / np.sqrt(arms * cells), 48, 112))
        edges = [_edges(arm, bins) for arm in sample.tallies]
        size, offset = max(map(len, edges)) + 2, 1
    values, spread = np.zeros((2, arms, cells, size))
    sums = np.zeros((3, arms, cells, size + 2))
    entries = []
    for z, arm in enumerate(sample.tallies):
        places = np.r_[size, offset + np.arange(len(edges[z])), size + 1]
        values[z] = edges[z][-1] if len(edges[z]) else 0
        values[z][:, places[1:-1]] = edges[z]
        for x, tally in enumerate(arm):
            cuts = np.r_[
                0, tally.values.searchsorted(edges[z]), tally.alive.stop, len(tally.values)
            ]
            used = np.flatnonzero(np.diff(cuts))
            columns = (
                [tally.counts]
                if tally.weights is None
                else [tally.counts, tally.mass, tally.mass_squares]
            )
            sums[:, z, x][:, places[used]] = [
                np.add.reduceat(column, cuts[used]) for column in columns
            ]
            if not sample.levels:
                _describe_bins(
                    tally, cuts[1:-1], values[z, x, 1:], spread[z, x, 1:], sums[1, z, x, 1:]
                )
            if tally.clusters is not None:
                place = np.repeat(places, np.diff(cuts))
                entries.append(
                    (
                        np.full(len(place), z),
                        np.full(len(place), x),
                        place,
                        tally.clusters,
                        tally.mass,
                    )
                )
    if not sample.levels:
        _outliers(values, spread, sums[0][SEEN])
    members = None
    if entries:
        arm_of, cell_of, place, cluster, mass = map(np.concatenate, zip(*entries, strict=True))
        members = Members((arm_of, cell_of, place), cluster, mass)
    counts, mass, squares = sums * sample.projection
    return Table(
        values,
        spread,
        counts,
        mass,
        squares,
        members,
        sample.scale,
        not sample.levels,
        sample.worst_case,
    )


def _edges(arm: tuple[Tally, ...], bins: int) -> Floats:
    """The lowest value of each bin: fine in both tails, and with large ties on their own."""
    parts = [Tally(tally.values[tally.observed], tally.counts[tally.observed]) for tally in arm]
    pooled = merge(parts) if arm[0].clusters is None else merge(parts).sorted()
    values, counts = pooled.values, pooled.counts
    if len(values) <= bins * 5 // 4:
        return values
    below = counts.cumsum()
    steps = np.sinh(np.linspace(-1.5, 1.5, bins)) / np.sinh(1.5)
    ranks = below[-1] * expit(np.log(below[-1]) * steps)
    at = below.searchsorted(ranks)
    tied = at[counts[at] >= np.gradient(ranks) / 2]
    # An irrational offset keeps the even cuts off round numbers, where rounding would decide.
    even = values[0] + (values[-1] - values[0]) * (np.arange(bins // 4) + 0.5**0.5) / (bins // 4)
    starts = np.r_[0, at, tied + 1, values.searchsorted(even), len(values) - 1]
    return values[np.flatnonzero(np.bincount(starts.clip(max=len(values) - 1)))]


def _describe_bins(tally: Tally, cuts: Ints, values: Floats, spread: Floats, mass: Floats) -> None:
    """Fill in the mean and spread of each bin of one cell that has subjects."""
    used = np.flatnonzero(np.diff(cuts))
    seen = slice(cuts[0], cuts[-1])
    low, high = tally.values[cuts[used]], tally.values[cuts[used + 1] - 1]
    totals = np.add.reduceat(tally.values[seen] * tally.mass[seen], cuts[used] - cuts[0])
    values[used] = np.clip(totals / mass[used], low, high)
    spread[used] = np.minimum(values[used] - low, high - values[used])


def _outliers(values: Floats, spread: Floats, counts: Floats) -> None:
    """Set each arm's empty end bins to the most extreme values that it could well have held.

    These are its own extremes or, if they lie further out, the means of the tails of all arms
    together that a sample of its size could have missed. A quantile would not do: it is blind to
    rare values beyond a large tie. Confidence limits allow for half a subject more there.
    """
    held = counts > 0
    order = np.argsort(values[held], kind="stable")
    pooled, shares = values[held][order], counts[held][order] / counts.sum()
    for z, arm in enumerate(values):
        low, high = pooled[0], pooled[-1]
        if held[z].any():
            tail = 0.5 / (counts[z].sum() + 1)
            low, high = (_mean_of_first(pooled[::way], shares[::way], tail) for way in (1, -1))
            low = min(low, (arm - spread[z])[held[z]].min())
            high = max(high, (arm + spread[z])[held[z]].max())
        arm[:, 0], arm[:, -1] = low, high
        np.maximum.accumulate(arm.clip(low, high), axis=-1, out=arm)


def _mean_of_first(values: Floats, shares: Floats, share: float) -> float:
    kept = np.diff(np.minimum(shares.cumsum(), share), prepend=0)
    return float(values[0] + kept @ (values - values[0]) / share)


def observed_rates(table: Table) -> Floats:
    """Each outcome's share of the survivors with an outcome, by arm and cell."""
    seen = table.mass[SEEN]
    return ratio(seen, seen.sum(axis=-1, keepdims=True))
