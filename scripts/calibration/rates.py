"""Analyse many trials from one population, and count the errors.

This calls the two steps of `analyze` that give calibrated answers, and skips the posterior.
"""

import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

import sacebounds as sb
from calibration import rivals
from calibration.populations import Key, Population
from sacebounds.analyses.arguments import checked
from sacebounds.analyses.curves import Curve
from sacebounds.analyses.decision import decide
from sacebounds.analyses.study import Study, study

SIMULATIONS = 999  # behind each p-value; one near 0.05 gets up to ten times as many


@dataclass
class Rates:
    """For each event, whether it happened in each trial; and the intervals that were given."""

    events: dict[str, list[bool]] = field(default_factory=lambda: defaultdict(list))
    intervals: dict[Key, list[tuple[float, float]]] = field(
        default_factory=lambda: defaultdict(list)
    )

    def extend(self, other: "Rates") -> None:
        for name, events in other.events.items():
            self.events[name] += events
        for key, intervals in other.intervals.items():
            self.intervals[key] += intervals

    def rate(self, event: str) -> float | None:
        return float(np.mean(self.events[event])) if self.events.get(event) else None

    def coverages(self, population: Population) -> dict[tuple[Key, int], float]:
        """Of each end of each group's true bounds. A trial with no interval makes no error."""
        found, trials = {}, len(self.events["test"])
        for key, ends in population.truth.items():
            low, high = np.reshape(self.intervals[key], (-1, 2)).T
            for side, end in enumerate(ends):
                found[key, side] = 1 - ((end < low - 1e-4) | (end > high + 1e-4)).sum() / trials
        return found

    def widths(self, population: Population) -> tuple[float, float] | None:
        """Of the true bounds and the median interval, for the outer arms' always-survivors."""
        arms = len(population.n)
        key = ("L" * arms, arms - 1, 0)
        if key not in population.truth:
            return None
        low, high = population.truth[key]
        return high - low, float(np.median(np.diff(self.intervals[key])))


def simulate(population: Population, trials: range) -> Rates:
    rates = Rates()
    for index in trials:
        rng = np.random.default_rng([zlib.crc32(population.name.encode()), index])
        columns, reading = population.draw(rng)
        try:
            trial = sb.Trial.from_data(columns, **reading)
            main = study(trial, checked(trial, rng=rng, **population.options))
        except sb.InputError:  # as when no subject survived: no claim is made
            rates.events["test"].append(False)
            continue
        verdict, (increase, decrease) = decide(main, SIMULATIONS), population.forced
        rates.events["test"].append(verdict.p.value <= 0.05)
        rates.events["bound"].append(verdict.increase > increase or verdict.decrease > decrease)
        if population.outcome == "binary" and main.design.plain and not population.missing:
            counts, n = main.design.counts[:, 0, :2].T, main.design.subjects[:, 0].astype(int)
            if main.ordered and not main.settings.dominance:
                rates.events["max-t"].append(rivals.max_t(counts, n, rng) <= 0.05)
                rates.events["bonferroni"].append(rivals.bonferroni(counts, n) <= 0.05)
        for key, interval in _intervals(main, population.strength) if population.truth else ():
            rates.intervals[key].append(interval)
    return rates


def _intervals(main: Study, strength: float | None) -> Iterator[tuple[Key, tuple[float, float]]]:
    if strength is not None:
        curve = Curve(main, main.views[0], main.design, "strength", 1)
        for row in curve.tables([strength * main.unit])[0]:
            if row.confidence_interval:
                yield (row.stratum, int(row.arm), int(row.versus)), row.confidence_interval
        return
    for found in main.contrasts:
        rows, limits = found.rows, found.intervals.limits(0.05)
        for i in range(len(rows)):
            group = "pair" if rows.pairwise[i] else main.stratum(rows.first[i])
            arms = int(main.names[rows.arm[i]]), int(main.names[rows.versus[i]])
            yield (group, *arms), main.interval(limits[:, i])
