"""Which contrasts a plot shows."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from sacebounds.common.errors import InputError
from sacebounds.records.analysis import Contrast
from sacebounds.records.assumptions import AssumedContrast
from sacebounds.reporting.words.terms import NamesContrast, key
from sacebounds.reporting.words.verdicts import clearance

Bounded = TypeVar("Bounded", Contrast, AssumedContrast)


def chosen(rows: Sequence[Bounded], given: object, most: int) -> list[Bounded]:
    """The members of `rows` that the option `contrasts` names, in the user's order."""
    wanted = list(given) if isinstance(given, Iterable) else [given]
    keys = [key(row) for row in wanted if isinstance(row, NamesContrast)]
    if not keys or len(keys) < len(wanted):
        raise InputError(
            "contrasts must be one or more rows of the result's tables, such as "
            "result.contrasts[:2] or a sensitivity analysis's tipping_points[0]."
        )
    known = {key(row): row for row in rows}
    keys = list(dict.fromkeys(keys))
    for stratum, arm, versus, _ in (k for k in keys if k not in known):
        raise InputError(
            f"This plot has no contrast of {arm!r} with {versus!r} in stratum {stratum}. Take the "
            "rows from the table that it draws."
        )
    if len(keys) > most:
        raise InputError(f"contrasts has {len(keys):,} rows; this plot holds up to {most}.")
    return [known[k] for k in keys]


def clearest(rows: Sequence[Bounded]) -> list[Bounded]:
    """By how far the confidence interval stays from 0, or how nearly it does."""
    return sorted(rows, key=lambda row: -clearance(row.confidence_interval))
