"""Unused columns whose names suggest that a row is not one subject."""

import re
from dataclasses import replace

from sacebounds.errors import InputError
from sacebounds.reading import design
from sacebounds.reading.column import Reading, Rows
from sacebounds.reading.selection import select
from sacebounds.reading.table import Table
from sacebounds.reading.terms import Plan
from sacebounds.reading.words import fold

MAX_ROWS = 100_000  # the search for repeats reads the table a second time

_COUNT = re.compile("n|counts?|freq|frequency|n?(subjects|patients|participants|users)")
_KEY = re.compile("(u?subj|subject|pat|patient|participant|person|respondent|user|customer|p)?id")


def forgotten(table: Table, plan: Plan, reading: Reading, size: int) -> list[str]:
    """Notes that suggest --count or --id. `size` is the number of rows in memory."""
    if plan.count is not None:
        return []

    def unused(pattern: re.Pattern[str]) -> list[str]:
        names = [name for name in table.names if pattern.fullmatch(re.sub("[_.-]", "", fold(name)))]
        return [name for name in names if name not in plan.columns and names.count(name) == 1][:1]

    found = [
        f"Each row was counted as one subject. If column {name!r} holds the number of subjects in "
        "a row, name it in --count."
        for name in unused(_COUNT)
    ]
    if plan.id is None and table.scan is None and size <= MAX_ROWS:
        found += [
            f"Column {name!r} repeats, and each row was counted as one subject. If it identifies "
            "subjects, the results are too certain: keep one row for each, as with --where, and "
            "check that with --id."
            for name in unused(_KEY)
            if _repeats(table, replace(plan, id=name), name, replace(reading, notes=[]))
        ]
    return found


def _repeats(table: Table, plan: Plan, name: str, reading: Reading) -> bool:
    try:
        rows = select(Rows.of(table.load(plan.columns), plan, reading), plan, reading).assigned
    except InputError:  # a column that was not asked for must not stop the reading
        return False
    return bool(design.repeated_ids(rows[name]))
