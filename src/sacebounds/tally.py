"""Subjects counted by outcome value: all that a trial keeps of its rows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np

from sacebounds.arrays import Flags, Floats, Ints

OutcomeType = Literal["binary", "numeric", "ordinal", "categorical"]

MAX_ARMS = 30

# Codes in place of an outcome. They sort around the observed values, which are finite.
MISSING = -np.inf  # a survivor whose outcome was not observed
DEAD = np.inf


@dataclass(frozen=True, eq=False)
class Tally:
    """Entries of subjects who share an outcome value, and a cluster if the trial has clusters."""

    values: Floats
    counts: Floats
    weights: Floats | None = None  # the sum of the entry's design weights
    squares: Floats | None = None  # the sum of their squares
    clusters: Ints | None = None

    @property
    def mass(self) -> Floats:
        return self.counts if self.weights is None else self.weights

    @property
    def mass_squares(self) -> Floats:
        return self.counts if self.squares is None else self.squares

    @property
    def missing(self) -> slice:
        """Where a sorted tally keeps the survivors with no outcome."""
        return slice(0, int(self.values.searchsorted(MISSING, "right")))

    @property
    def alive(self) -> slice:
        return slice(0, int(self.values.searchsorted(DEAD)))

    @property
    def observed(self) -> slice:
        return slice(self.missing.stop, self.alive.stop)

    def take(self, index: Ints | Flags | slice) -> "Tally":
        return Tally(
            self.values[index],
            self.counts[index],
            None if self.weights is None else self.weights[index],
            None if self.squares is None else self.squares[index],
            None if self.clusters is None else self.clusters[index],
        )

    def sorted(self) -> "Tally":
        """The same subjects by rising value, equal entries merged and empty ones left out."""
        keys = [key for key in (self.weights, self.clusters, self.values) if key is not None]
        tally = self.take(np.lexsort(keys))
        tally = tally.take(tally.counts > 0)
        new = _changes(tally.values)
        if tally.clusters is not None:
            new |= _changes(tally.clusters)
        starts = np.flatnonzero(new)
        return Tally(
            tally.values[starts],
            np.add.reduceat(tally.counts, starts),
            None if tally.weights is None else np.add.reduceat(tally.weights, starts),
            None if tally.squares is None else np.add.reduceat(tally.squares, starts),
            None if tally.clusters is None else tally.clusters[starts],
        )

    @classmethod
    def of_subjects(cls, values: Floats) -> Self:
        """Count single subjects, sorting `values` in place: far quicker than an indirect sort."""
        values.sort()
        starts = np.flatnonzero(_changes(values))
        counts = np.empty(len(starts))
        np.subtract(starts[1:], starts[:-1], out=counts[:-1])
        counts[-1:] = len(values) - starts[-1:]
        return cls(values[starts], counts)


def merge(tallies: Iterable[Tally]) -> Tally:
    """One sorted tally of all the subjects of several."""
    parts = list(tallies)
    if len(parts) == 1:
        return parts[0]
    columns = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name, column in vars(parts[0]).items()
        if column is not None
    }
    return Tally(**columns).sorted()


def _changes(column: Floats | Ints) -> Flags:
    new = np.ones(len(column), dtype=bool)
    np.not_equal(column[1:], column[:-1], out=new[1:])
    return new


@dataclass(frozen=True)
class Labels:
    """What the codes of a trial mean, and where they came from."""

    arms: tuple[str, ...]
    outcome_type: OutcomeType = "binary"
    outcome: str | None = None  # the column or comparison, as typed
    survived: str | None = None
    levels: tuple[str, ...] = ()  # ordinal and categorical values are positions in this list
    covariates: tuple[str, ...] = ()
    cells: tuple[str, ...] = ("all",)
    notes: tuple[str, ...] = ()
    source: Mapping[str, object] = field(default_factory=dict)  # the input options, as JSON values
    path: str | None = None  # the absolute path of the input file, which is never overwritten


@dataclass(frozen=True, eq=False)
class Coded:
    """Rows as a reader hands them over: coded, in any order, aggregated or not."""

    labels: Labels
    arm: Ints  # positions in `labels.arms`; a narrower integer type will do
    value: Floats  # an outcome, MISSING or DEAD; never NaN
    count: Floats | None = None  # subjects per row; None means one each
    cell: Ints | None = None  # positions in `labels.cells`
    weight: Floats | None = None  # the sum of the row's design weights, all positive
    weight_squares: Floats | None = None  # the sum of their squares; given with `weight`
    cluster: Ints | None = None  # 0, 1, ... in an order that does not depend on row order

    def tallies(self) -> tuple[tuple[Tally, ...], ...]:
        """One sorted tally for each arm and cell."""
        cells = len(self.labels.cells)
        if self.cell is None:
            rows = [np.flatnonzero(self.arm == z) for z in range(len(self.labels.arms))]
        else:
            group = self.arm.astype(np.int64) * cells + self.cell
            sizes = np.bincount(group, minlength=len(self.labels.arms) * cells)
            narrow = group.astype(np.min_scalar_type(len(sizes)))  # 16 bits are sorted by radix
            rows = np.split(np.argsort(narrow, kind="stable"), sizes.cumsum()[:-1])
        if self.count is None and self.weight is None and self.cluster is None:
            flat = [Tally.of_subjects(self.value.take(index)) for index in rows]
        else:
            count = np.ones(len(self.value)) if self.count is None else self.count
            whole = Tally(self.value, count, self.weight, self.weight_squares, self.cluster)
            flat = [whole.take(index).sorted() for index in rows]
        return tuple(tuple(flat[start : start + cells]) for start in range(0, len(flat), cells))
