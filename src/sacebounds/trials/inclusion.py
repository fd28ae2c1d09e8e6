"""Which rows are analysed, with a note for every row that is not."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sacebounds.columns import numerals
from sacebounds.columns.categories import Categories
from sacebounds.columns.column import Reading
from sacebounds.columns.conditions import UNKNOWN, Answers, answers
from sacebounds.columns.header import Term
from sacebounds.columns.sentinels import is_total, note_missing_codes
from sacebounds.common.arrays import Flags, Floats, ratio
from sacebounds.common.errors import InputError
from sacebounds.common.text import listing, plural, spell
from sacebounds.trials import arms
from sacebounds.trials.roles import Roles
from sacebounds.trials.rows import Rows
from sacebounds.trials.tally import MAX_ARMS

_MAX_COUNT = 10**12


@dataclass(frozen=True, eq=False)
class Selection:
    assigned: Rows  # the rows that pass the filters and have an arm, chosen or not
    rows: Rows  # those that are analysed, to which the arrays below belong
    names: tuple[str, ...]
    arm: NDArray[Any]
    alive: Flags
    subjects: Floats | None  # None means one per row


def select(rows: Rows, roles: Roles, reading: Reading) -> Selection:
    if not len(rows):
        raise InputError("The data has column names but no rows. Check the file or the query.")
    sieve = _Sieve(rows, roles, reading)
    for term in roles.where:
        sieve.filter(term)
    found = sieve.find_arms()
    assigned = sieve.rows
    given = roles.options.arms
    groups = None if given is None else arms.named_groups(found, given, "--arms")
    arms.check_lookalikes(found, groups)
    if groups is not None:
        found = sieve.choose(found, groups)
    subjects = _subjects(sieve.rows, roles, reading)
    if subjects is not None:
        found = sieve.drop_from(found, subjects == 0, None)
    found, alive = sieve.find_survivors(found)
    subjects = _subjects(sieve.rows, roles, reading)
    if groups is None:
        places = list(range(len(found.names)))
        rates = [] if found.ordered or len(places) < 3 else _rates(found, alive, subjects)
        groups = [[place] for place in arms.default_order(found, places, rates, reading)]
    if len(groups) < 2:
        raise InputError(
            f"Only {plural(len(groups), 'arm')} of column {roles.arm!r} would be analysed, and an "
            f"analysis needs 2 or more. The rows in use have {listing(found.names)}; check --arm, "
            "--arms and --where."
        )
    arm_of = {place: arm for arm, group in enumerate(groups) for place in group}
    table = [arm_of.get(place, 0) for place in range(len(found.names))]
    arm = found.positions if table == list(range(len(table))) else found.spread(table, 0, np.int16)
    names = tuple("|".join(found.names[place] for place in group) for group in groups)
    if given is None and roles.count is None and len(names) > 2:
        _note_lone_rows(names, np.bincount(arm, subjects, len(names)), reading)
    return Selection(assigned, sieve.rows, names, arm, alive, subjects)


class _Sieve:
    """The rows that are still in use."""

    def __init__(self, rows: Rows, roles: Roles, reading: Reading) -> None:
        self.rows, self.roles, self.reading = rows, roles, reading

    def drop(self, where: Flags, why: str | None) -> None:
        if not where.any():
            return
        if why is not None:
            self.reading.notes.append(f"Left out {self._amount(where)} {why}.")
        if where.all():
            raise InputError(
                f"No rows are left after leaving out {self._amount(where)} "
                f"{why or 'with a --count of 0'}. Check the options against the data."
            )
        self.rows = self.rows.keep(~where)

    def drop_from(self, found: Categories, where: Flags, why: str | None) -> Categories:
        self.drop(where, why)
        return replace(found, positions=found.positions[~where]) if where.any() else found

    def _amount(self, where: Flags) -> str:
        rows, subjects = plural(self.rows.count(where), "row"), self._sum(where)
        return rows if subjects is None else f"{rows} ({plural(subjects, 'subject')})"

    def _sum(self, where: Flags) -> float | None:
        """The subjects in some rows, if a --count column gives them: these may hold anything."""
        if self.roles.count is None:
            return None
        try:
            subjects = _subjects(self.rows.keep(where), self.roles, self.reading)
        except InputError:
            return None
        return None if subjects is None else float(subjects.sum())

    def filter(self, term: Term) -> None:
        column = self.rows[term.column]
        said = answers(column, term, self.reading)
        unknown = self.rows.count(said == UNKNOWN)
        also = f" ({column.name!r} is missing in {unknown:,} of them)" if unknown else ""
        self.drop(said != 1, f"by {term}{also}")

    def find_arms(self) -> Categories:
        name, chosen = self.roles.arm, self.roles.options.arms is not None
        most = 100_000 if chosen else 1000

        def values() -> Categories:
            column = self.rows[name].typed(self.reading)
            return Categories.of(column, most, lambda count: arms.too_many_arms(name, count))

        found = values()
        totals = [] if chosen else self._totals(found)
        if totals:
            labels = listing(found.names[place] for place in totals)
            self.drop(np.isin(found.positions, totals), f"of totals ({labels} in column {name!r})")
            found = values()
        if not chosen:
            if len(found.names) > MAX_ARMS:
                raise arms.too_many_arms(name, len(found.names))
            if found.column.texts is None:
                note_missing_codes(found.column, self.reading)
        why = f"with no arm in column {name!r}"
        if "NA" in found.column.blanked:
            why += "; if NA is the name of an arm, list it in --arms"
        return self.drop_from(found, found.positions == len(found.names), why)

    def _totals(self, found: Categories) -> list[int]:
        """An arm may be called Total, so ask for more: a lone row, or the sum of the rest."""
        suspects = [place for place, name in enumerate(found.names) if is_total(name)]
        if not suspects:
            return []
        rest = self._sum(~np.isin(found.positions, [*suspects, len(found.names)]))
        return [
            place
            for place in suspects
            if self.rows.count(found.positions == place) == 1
            or (rest and len(found.names) > 2 and self._sum(found.positions == place) == rest)
        ]

    def choose(self, found: Categories, groups: arms.Groups) -> Categories:
        named = {place for group in groups for place in group}
        unused = [place not in named for place in range(len(found.names))]
        if not any(unused):
            return found
        others = listing(name for name, left in zip(found.names, unused, strict=True) if left)
        why = f"in arms that --arms does not list: {others}"
        return self.drop_from(found, found.spread(unused, False, bool), why)

    def find_survivors(self, found: Categories) -> tuple[Categories, Flags]:
        term = self.roles.survived
        if term is None:
            return found, ~self.rows[self.roles.outcome.column].typed(self.reading).missing()
        said: Answers = answers(self.rows[term.column], term, self.reading)
        unknown, alive = said == UNKNOWN, said == 1
        if not unknown.any():
            return found, alive
        subjects = _subjects(self.rows, self.roles, self.reading)
        counts = np.bincount(found.positions, unknown * (1 if subjects is None else subjects))
        by_arm = ", ".join(f"{found.names[p]!r} {counts[p]:,.0f}" for p in np.flatnonzero(counts))
        why = f"with unknown survival in column {term.column!r} (by arm: {by_arm})"
        if not (said == 0).any():
            why += f"; if a blank there means no, give --survived \"{term.column} != ''\""
        return self.drop_from(found, unknown, why), alive[~unknown]


def _note_lone_rows(names: tuple[str, ...], sizes: NDArray[Any], reading: Reading) -> None:
    if sizes.max() >= 10:
        reading.notes += [
            f"Arm {names[arm]!r} has a single row. If that is a typing error or a row of totals, "
            "correct the data or list the real arms with --arms."
            for arm in np.flatnonzero(sizes == 1)
        ]


def _subjects(rows: Rows, roles: Roles, reading: Reading) -> Floats | None:
    if roles.count is None:
        return rows.repeats
    column = rows[roles.count]
    counts = column.numeric(reading, "--count").data.astype(float)
    bad = ~((counts >= 0) & (counts <= _MAX_COUNT) & (counts == np.floor(counts)))
    if bad.any():
        value = spell(np.sort(counts[bad])[0])
        grouped = numerals.is_number(value) and len(value.partition(".")[2]) == 3
        raise InputError(
            f"--count: column {column.name!r} has {f'the value {value}' if value else 'a blank'}, "
            f"but it must give the subjects in each row, from 0 to {_MAX_COUNT:,}. Correct it, "
            + ("or give --decimal ',' if points" if grouped else "or use --weights if these")
            + (" set off thousands." if grouped else " are design weights.")
        )
    return counts if rows.repeats is None else counts * rows.repeats


def _rates(found: Categories, alive: Flags, subjects: Floats | None) -> list[float]:
    size = len(found.names)
    survivors = np.bincount(found.positions, alive * (1 if subjects is None else subjects), size)
    return list(ratio(survivors, np.bincount(found.positions, subjects, size), -1.0))
