"""What every source offers, and the choice among the tables of one file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sacebounds.errors import InputError
from sacebounds.reading.column import Column
from sacebounds.reading.options import Options
from sacebounds.reading.terms import Header
from sacebounds.reading.words import listing, nearest


def _never(names: list[str]) -> list[Column]:
    raise AssertionError("a lazy table is scanned, not loaded")


@dataclass(frozen=True)
class Table:
    """Named columns: to `load` into memory, or else to `scan` in an engine."""

    names: Sequence[str]
    load: Callable[[list[str]], list[Column]] = _never
    scan: Callable[[list[str]], Any] | None = None  # a lazy frame of these, named c0, c1, ...
    local: bool = False  # the engine is only our way through a long file
    decimal: str | None = None
    notes: Sequence[str] = ()


def choose(
    tables: Mapping[str, Sequence[str]], noun: str, options: Options
) -> tuple[str, list[str]]:
    """The table to read, given the column names of each; and a note if that was a guess."""
    if not tables:
        raise InputError(f"The file has no {noun} with data in it. Check that it is the right one.")
    if options.table is not None:
        found = Header(list(tables)).matches(options.table)
        if len(found) != 1:
            raise InputError(
                f"--table: the file has no {noun} {options.table!r} with data in it."
                f"{nearest(options.table, tables)} Choose from {listing(tables, 40)}."
            )
        return found[0], []
    if len(tables) == 1:
        return next(iter(tables)), []
    scores = {name: Header(columns).score(options) for name, columns in tables.items()}
    fitting = [name for name, (_, lacking) in scores.items() if not lacking]
    if len(fitting) == 1:
        return fitting[0], [
            f"Read the {noun} {fitting[0]!r}, the only one of {len(tables)} with these columns."
        ]
    if fitting:
        raise InputError(
            f"Several {noun}s have these columns: {listing(fitting, 40)}. Choose one with --table."
        )
    best = max(scores, key=lambda name: scores[name])
    raise InputError(
        f"No {noun} has all the columns asked for. The nearest is {best!r}, with "
        f"{listing(filter(None, tables[best]), 20)}. Check the names, or choose from "
        f"{listing(tables, 40)} with --table."
    )
