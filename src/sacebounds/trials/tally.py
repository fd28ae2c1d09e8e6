"""Subjects counted by outcome value: all that a trial keeps of its rows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from sacebounds.baseline.sample import Sample
from sacebounds.common.arrays import Flags, Floats, Ints

OutcomeType = Literal["binary", "numeric", "ordinal", "categorical"]

MAX_ARMS = 30

# Codes in place of an outcome. They sort around the observed values, which are finite.
MISSING = -np.inf  # a survivor whose outcome was not observed
DEAD = np.inf
_SUMS = ("counts", "weights", "squares")


@dataclass(frozen=True, eq=False)
class Tally:
    """Entries of subjects who share an outcome value, and a cluster and block if there are any."""

    values: Floats
    counts: Floats
    weights: Floats | None = None  # the sum of the entry's design weights
    squares: Floats | None = None  # the sum of their squares
    clusters: Ints | None = None  # 0, 1, ... in an order that does not depend on row order
    blocks: Ints | None = None  # of randomisation; likewise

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

    def columns(self) -> dict[str, Any]:
        return {name: column for name, column in vars(self).items() if column is not None}

    def take(self, index: Ints | Flags | slice) -> "Tally":
        return Tally(**{name: column[index] for name, column in self.columns().items()})

    def sorted(self) -> "Tally":
        """The same subjects by rising value, equal entries merged and empty ones left out."""
        keys = self.weights, self.clusters, self.blocks, self.values
        tally = self.take(np.lexsort([key for key in keys if key is not None]))
        tally = tally.take(tally.counts > 0)
        new = _changes(tally.values)
        for group in (tally.clusters, tally.blocks):
            if group is not None:
                new |= _changes(group)
        starts = np.flatnonzero(new)
        sums = {k: np.add.reduceat(v, starts) for k, v in tally.columns().items() if k in _SUMS}
        return replace(tally.take(starts), **sums)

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
    names = parts[0].columns()
    return Tally(**{k: np.concatenate([getattr(p, k) for p in parts]) for k in names}).sorted()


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
    outcome_label: str | None = None  # the column's variable label, where the file has one
    survived: str | None = None
    levels: tuple[str, ...] = ()  # ordinal and categorical values are positions in this list
    covariates: tuple[str, ...] = ()
    adjusted: tuple[str, ...] = ()  # the baseline variables of the regression
    cells: tuple[str, ...] = ("all",)
    notes: tuple[str, ...] = ()
    source: Mapping[str, object] = field(default_factory=dict)  # the input options, as JSON values
    path: str | None = None  # the absolute path of the input file, which is never overwritten
    subjects_path: str | None = None  # and that of the list of subjects


Tallies = tuple[tuple[Tally, ...], ...]  # by arm, then by cell


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The same subjects after regression on baseline variables.

    A numeric outcome is replaced by its residual. Any other stays as it is, and the covariate
    cells are divided further by the predicted outcome.
    """

    tallies: Tallies
    explained: float  # the share of the outcome's variance within arms, out of sample
    sample: Sample | None = None  # the only rows that a trial keeps; `--ignorable` fits to them


@dataclass(frozen=True, eq=False)
class Coded:
    """The analysed rows as codes, in any order. The last five fields are those of a `Tally`."""

    labels: Labels
    arm: Ints
    cell: Ints | None
    values: Floats
    counts: Floats | None = None
    weights: Floats | None = None
    squares: Floats | None = None
    clusters: Ints | None = None
    blocks: Ints | None = None

    @property
    def alive(self) -> Flags:
        return self.values < DEAD

    @property
    def subjects(self) -> Floats:
        return np.ones(len(self.values)) if self.counts is None else self.counts

    @cached_property
    def tallies(self) -> Tallies:
        columns: dict[str, Any] = self._columns() | {"cell": self.cell}
        return tally_rows(self.labels, **columns)

    def take(self, index: Ints) -> "Coded":
        return replace(self, **{name: column[index] for name, column in self._columns().items()})

    def joined(self, other: "Coded") -> "Coded":
        more = other._columns()
        return replace(self, **{k: np.r_[column, more[k]] for k, column in self._columns().items()})

    def _columns(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}


def tally_rows(
    labels: Labels, arm: Ints, cell: Ints | None, values: Floats, **columns: Any
) -> Tallies:
    """Count rows that come in any order. `columns` are other fields of a `Tally`, or None."""
    arms, cells = len(labels.arms), len(labels.cells)
    if cell is None:
        rows = [np.flatnonzero(arm == z) for z in range(arms)]
    else:
        group = arm.astype(np.int64) * cells + cell
        sizes = np.bincount(group, minlength=arms * cells)
        narrow = group.astype(np.min_scalar_type(len(sizes)))  # 16 bits are sorted by radix
        rows = np.split(np.argsort(narrow, kind="stable"), sizes.cumsum()[:-1])
    given = {name: column for name, column in columns.items() if column is not None}
    if given:
        given.setdefault("counts", np.ones(len(values)))
        whole = Tally(values, **given)
        flat = [whole.take(index).sorted() for index in rows]
    else:
        flat = [Tally.of_subjects(values.take(index)) for index in rows]
    return tuple(tuple(flat[start : start + cells]) for start in range(0, len(flat), cells))
