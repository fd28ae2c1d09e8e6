"""Seeded small trials. Their counts are so low that ties and empty strata are common."""

from dataclasses import dataclass

import numpy as np

import sacebounds as sb

QUICK = {"draws": 100, "monotonicity": "increasing"}


@dataclass
class Counts:
    """`seen[z, x, v]` survivors have `values[v]`; each arm has `size` subjects in each cell."""

    seen: np.ndarray
    blank: np.ndarray
    values: np.ndarray
    size: int

    @property
    def mass(self):
        return self.seen / (self.size * self.seen.shape[1])

    @property
    def blank_mass(self):
        return self.blank / (self.size * self.seen.shape[1])

    def columns(self):
        dead = self.size - self.seen.sum(axis=2) - self.blank
        counts = np.dstack([self.seen, self.blank, dead])
        arm, cell, place = np.indices(counts.shape).reshape(3, -1)
        outcome = np.r_[self.values, np.nan, np.nan][place]
        columns = {"arm": arm, "cell": cell, "alive": place <= len(self.values), "y": outcome}
        return {name: column.repeat(counts.ravel()) for name, column in columns.items()}

    def trial(self, **options):
        if self.seen.shape[1] > 1:
            options.setdefault("covariates", "cell")
        if len(self.values) > 2:
            options.setdefault("outcome_type", "numeric")
        return read(self.columns(), **options)


def read(columns, **options):
    return sb.Trial.from_data(columns, arm="arm", survived="alive", outcome="y", **options)


def random_counts(rng, arms, levels=2, cells=1, size=12, blanks=False, ordered=True):
    """Half of the trials grow each arm from the last, which puts them on or near the null."""
    alive = rng.integers(2, size + 1, (arms, cells))
    if ordered:
        alive.sort(axis=0)
    blank = rng.integers(0, 2, alive.shape) * blanks
    seen = np.zeros((arms, cells, levels), dtype=int)
    near_null = ordered and rng.random() < 0.5
    for z, x in np.ndindex(alive.shape):
        added = alive[z, x] - blank[z, x]
        if near_null and z and seen[z - 1, x].sum() <= added:
            seen[z, x], added = seen[z - 1, x], added - seen[z - 1, x].sum()
        seen[z, x] += rng.multinomial(added, rng.dirichlet(np.full(levels, 0.7)))
        if near_null and rng.random() < 0.3:
            seen[z, x, rng.choice(np.flatnonzero(seen[z, x]))] -= 1
            seen[z, x, rng.integers(levels)] += 1
    values = np.arange(2.0) if levels == 2 else np.sort(rng.choice(12, levels, replace=False)) - 3.0
    return Counts(seen, blank, values, size)


def table(n, survivors, events, **more):
    return sb.Trial.from_counts(n=n, survivors=survivors, events=events, **more)


def numbers(value, path=""):
    """Every number in a result's JSON, by its path."""
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        skipped = ("settings", "notes")
        return {
            inner: number
            for key, item in items
            if key not in skipped
            for inner, number in numbers(item, f"{path}/{key}").items()
        }
    return {} if isinstance(value, str | None) else {path: value}


def within(inner, outer, slack=1e-9):
    return outer[0] - slack <= inner[0] <= inner[1] <= outer[1] + slack
