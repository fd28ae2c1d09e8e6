"""One row for each subject: checked by --id, or doubted by the names of unused columns."""

import re
from dataclasses import replace

import numpy as np

from sacebounds.columns.categories import distinct
from sacebounds.columns.column import Reading
from sacebounds.common.errors import InputError
from sacebounds.common.text import fold, plural, spell
from sacebounds.sources.table import Table
from sacebounds.trials.inclusion import select
from sacebounds.trials.roles import Roles
from sacebounds.trials.rows import Rows

MAX_ROWS = 100_000  # the search for repeats reads the table a second time

_COUNT = re.compile("n|counts?|freq|frequency|n?(subjects|patients|participants|users)")
_KEY = re.compile("(u?subj|subject|pat|patient|participant|person|respondent|user|customer|p)?id")


def hints(table: Table, roles: Roles, reading: Reading, size: int) -> list[str]:
    """Notes that suggest --count or --id. `size` is the number of rows in memory."""
    if roles.count is not None:
        return []

    def unused(pattern: re.Pattern[str]) -> list[str]:
        names = [name for name in table.names if pattern.fullmatch(re.sub("[_.-]", "", fold(name)))]
        return [name for name in names if name not in roles.columns and names.count(name) == 1][:1]

    found = [
        f"Each row was counted as one subject. If column {name!r} holds the number of subjects in "
        "a row, name it in --count."
        for name in unused(_COUNT)
    ]
    if roles.id is None and table.scan is None and size <= MAX_ROWS:
        found += [
            f"Column {name!r} repeats, and each row was counted as one subject. If it identifies "
            "subjects, the results are too certain: keep one row for each, as with --where, and "
            "check that with --id."
            for name in unused(_KEY)
            if _repeats(table, replace(roles, id=name), name, replace(reading, notes=[]))
        ]
    return found


def _repeats(table: Table, roles: Roles, name: str, reading: Reading) -> bool:
    try:
        rows = select(Rows.of(table.load(roles.columns), roles), roles, reading).assigned
    except InputError:  # a column that was not asked for must not stop the reading
        return False
    positions, keys = distinct(rows[name].used())
    return len(keys) < int(np.count_nonzero(positions < len(keys)))


def check_ids(rows: Rows, name: str, reading: Reading) -> None:
    """An engine need only bring back the ids that repeat or are missing."""
    positions, keys = distinct(rows[name].used())
    *times, missing = np.bincount(positions, rows.repeats, len(keys) + 1).tolist()
    repeated = [key for key, n in zip(keys, times, strict=True) if n > 1]
    if repeated:
        raise InputError(
            f"--id: column {name!r} has {plural(len(repeated), 'value')} in more than one row, "
            f"such as {spell(min(repeated))!r}. Keep one row per subject, as by choosing one visit "
            "with --where."
        )
    if missing:
        reading.notes.append(
            f"Column {name!r} is missing in {plural(missing, 'row')}, which --id could not check "
            "for repeats."
        )
