"""Slow, literal solutions to compare with. They share no code with the package."""

from fractions import Fraction
from itertools import combinations, product

import numpy as np
from scipy.optimize import linprog


def step_down(n, survivors, events):
    """The paper's Algorithm 1 with Theorem 3, in exact fractions: where it stops, or None."""
    s = [Fraction(int(a), int(b)) for a, b in zip(survivors, n, strict=True)]
    q = [Fraction(int(a), int(b)) for a, b in zip(events, n, strict=True)]
    used_share, used_events = 0, 0
    for k in range(len(s)):
        share = s[k] - used_share
        if share == 0:
            continue
        lows, highs = [], []
        for z in range(k, len(s)):
            weight = share / (s[z] - used_share)
            mean = (q[z] - used_events) / (s[z] - used_share)
            lows.append(max(0, (mean - (1 - weight)) / weight))
            highs.append(min(1, mean / weight))
        if max(lows) > min(highs):
            return k
        used_share, used_events = s[k], used_events + share * max(lows)
    return None


def algorithm_s1(survival, means):
    """The paper's linear program for the largest increase, row for row."""
    m = len(survival) - 1
    shares = np.diff(survival, prepend=0)
    column = {pair: i for i, pair in enumerate((k, z) for k in range(m) for z in range(k, m + 1))}
    size = len(column) + 1

    def mixture(z):
        row = np.zeros(size)
        for k in range(min(z + 1, m)):
            row[column[k, z]] = shares[k] / survival[z]
        return row

    last = shares[m] / survival[m]
    rows, limits = [mixture(m), -mixture(m)], [min(1 - last, means[m]), -max(0, means[m] - last)]
    for k in np.flatnonzero(shares[:m]):
        for j, z in combinations(range(k, m + 1), 2):
            rows.append(np.zeros(size))
            rows[-1][[column[k, z], column[k, j], -1]] = 1, -1, -1
            limits.append(0)
    equal = [mixture(z) for z in range(m)]
    solved = linprog(np.eye(size)[-1], rows, limits, equal, means[:m], bounds=(0, 1))
    assert solved.status == 0
    return solved.fun


class Allotment:
    """A program that allots every outcome value of every arm and cell to the strata.

    `mass[z, x, v]` is P(S = 1, Y = values[v], cell x | arm z), with survival rising in each cell.
    `blank[z, x]` is the mass of survivors whose outcome may be any of the values.
    """

    def __init__(self, mass, values, blank=None, dominance=0):
        arms, cells, _ = mass.shape
        blank = np.zeros((arms, cells)) if blank is None else blank
        within = np.diff(mass.sum(axis=2) + blank, axis=0, prepend=0).round(13)
        self.shares, self.values, self.arms = within.sum(axis=1), np.asarray(values), arms
        self.index = np.arange(arms * mass.size).reshape(arms, *mass.shape)
        self.size = self.index.size + 1  # the last variable is the largest effect
        self.strata = np.flatnonzero(self.shares > 0).tolist()
        self.equal, self.below = [], []
        for k, z, x in product(range(arms), range(arms), range(cells)):
            self.equal.append((self._row(self.index[k, z, x], 1), within[k, x] * (k <= z)))
        for z, x, v in np.ndindex(mass.shape):
            self.below.append((self._row(self.index[:, z, x, v], -1), -mass[z, x, v]))
        for z in range(arms if dominance else 0):
            for k, later in combinations([k for k in self.strata if k <= z], 2):
                self.below.append((dominance * (self.mean(later, z) - self.mean(k, z)), 0))

    def mean(self, strata, z):
        share = self.shares[strata].sum()
        return self._row(self.index[strata, z], self.values / share)

    def bounds(self, row):
        low, high = self._solve(row), self._solve(-row)
        return None if low is None else (low, -high)

    def contrast(self, strata, arm, versus):
        return self.bounds(self.mean(strata, arm) - self.mean(strata, versus))

    def largest(self, *signs, last=None):
        effect = self._row(-1, 1)
        limits = [
            (sign * (self.mean(k, z) - self.mean(k, j)) - effect, 0)
            for sign in signs
            for k in self.strata
            if last is None or k <= last
            for j, z in combinations(range(k, self.arms), 2)
        ]
        return self._solve(effect, limits)

    def stops_at(self):
        return next((k for k in range(self.arms) if self.largest(1, -1, last=k) > 1e-7), None)

    def _row(self, places, entries):
        row = np.zeros(self.size)
        row[places] = entries
        return row

    def _solve(self, cost, extra=()):
        below, equal = zip(*self.below, *extra, strict=True), zip(*self.equal, strict=True)
        solved = linprog(cost, *below, *equal)
        assert solved.status in (0, 2)
        return solved.fun


def defier_bounds(mass, values, arm, versus, most_defiers):
    """The always-survivors' contrast over all 2^arms survival patterns, or None if it may be empty.

    `mass[z, v]` is P(S = 1, Y = values[v] | arm z). The ratio becomes a linear program by the
    substitution of Charnes and Cooper: the last variable scales all the others.
    """
    arms, levels = mass.shape
    patterns = np.array(list(product((1, 0), repeat=arms)))  # the first survives under every arm
    count, survival = len(patterns), mass.sum(axis=1)
    size = count + mass.size + 1
    kept = count + np.arange(mass.size).reshape(mass.shape)  # the first pattern's outcomes

    def row(*parts):
        entries = np.zeros(size)
        for places, value in parts:
            entries[places] = value
        return entries

    every = np.arange(count)
    equal = [row((every, 1), (-1, -1))]
    equal += [row((every, patterns[:, z]), (-1, -survival[z])) for z in range(arms)]
    equal += [row((kept[z], 1), (0, -1)) for z in range(arms)]
    below = [row((kept[z, v], 1), (-1, -mass[z, v])) for z in range(arms) for v in range(levels)]
    defies = patterns[:, survival.argmin()] * (patterns.min(axis=1) == 0)
    below.append(row((every, defies), (-1, -most_defiers)))

    def lowest(cost, fixed):
        sides = [0] * len(equal) + [1]
        return linprog(cost, below, [0] * len(below), [*equal, row((fixed, 1))], sides).fun

    if lowest(row((0, 1)), -1) < 1e-9:
        return None
    effect = row((kept[arm], values), (kept[versus], -np.asarray(values)))
    return lowest(effect, 0), -lowest(-effect, 0)
