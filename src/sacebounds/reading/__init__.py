"""Files, dataframes and lazy relations, read into coded rows.

A source becomes a `Table` (files.py, frames.py). Its needed columns become `Rows`, either whole or
as groups counted inside an engine (engine.py). One piece of code then says what they mean
(coding.py), so the form of the data cannot change the result.
"""

import os
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from sacebounds.reading import frames
from sacebounds.reading.coding import code
from sacebounds.reading.column import Reading, Rows
from sacebounds.reading.forgotten import forgotten
from sacebounds.reading.options import Options
from sacebounds.reading.terms import Plan
from sacebounds.tally import Coded

__all__ = ["read"]


def read(data: Any, **given: Any) -> Coded:
    """Code `data` by the input options of `Trial.from_data`."""
    options = Options.checked(given)
    source, path = options.as_json(), None
    named = isinstance(data, str | os.PathLike)
    opened = hasattr(type(data), "read")  # of the type: a frame may have a column "read"
    with ExitStack() as cleanup:
        if named or opened:
            from sacebounds.reading import files

            table = files.open_table(data, options, cleanup)
        else:
            table = frames.open_table(data, options)
        plan = Plan.of(options, table.names)
        reading = Reading(options, table.decimal)
        if table.scan is None:
            rows = Rows.of(table.load(plan.columns), plan, reading)
        else:
            from sacebounds.reading import engine

            rows = engine.count(table, plan, reading)
        coded = code(rows, plan, reading)
        notes = [*table.notes, *reading.notes]
        notes += forgotten(table, plan, reading, len(rows))
    if named:
        source["file"] = typed = os.fsdecode(data)
        path = None if typed == "-" else os.path.abspath(os.path.expanduser(typed))
    elif opened and isinstance(name := getattr(data, "name", None), str):
        path = os.path.abspath(name)
    labels = replace(coded.labels, notes=tuple(dict.fromkeys(notes)), source=source, path=path)
    return replace(coded, labels=labels)
