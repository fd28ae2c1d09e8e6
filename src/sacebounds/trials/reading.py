"""From a file, frame or engine to labels and tallies.

The needed columns become `Rows`, either whole or as groups counted inside an engine. One piece of
code then says what they mean, so the form of the data cannot change the result.
"""

import os
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sacebounds.columns.column import Reading
from sacebounds.common.text import plural
from sacebounds.sources.frames import open_frame
from sacebounds.sources.table import Request, Table
from sacebounds.trials import sampling
from sacebounds.trials.covariates import code_cells
from sacebounds.trials.inclusion import Selection, select
from sacebounds.trials.options import Options
from sacebounds.trials.outcomes import code_outcome
from sacebounds.trials.roles import Roles
from sacebounds.trials.rows import Rows
from sacebounds.trials.subjects import check_ids, hints
from sacebounds.trials.tally import DEAD, Labels, Tallies, tally_rows


def read(data: Any, options: Options) -> tuple[Labels, Tallies]:
    with ExitStack() as cleanup:
        table = _open(data, _request(options), cleanup)
        roles = Roles.of(options, table.names)
        reading = Reading(options.decimal, table.decimal)
        if table.scan is None:
            rows = Rows.of(table.load(roles.columns), roles)
        else:
            from sacebounds.trials import engine

            rows = engine.count(table, roles, reading)
        labels, tallies = _code(rows, roles, reading)
        notes = [*table.notes, *reading.notes, *hints(table, roles, reading, len(rows))]
    source = dict(options.given)
    if isinstance(data, str | os.PathLike):
        source["file"] = os.fsdecode(data)
    labels = replace(labels, notes=tuple(dict.fromkeys(notes)), source=source, path=table.path)
    return labels, tallies


def _open(data: Any, request: Request, cleanup: ExitStack) -> Table:
    opened = hasattr(type(data), "read")  # of the type: a frame may have a column "read"
    if opened or isinstance(data, str | os.PathLike):
        from sacebounds.sources.files import open_file

        return open_file(data, request, cleanup)
    return open_frame(data, request)


def _request(options: Options) -> Request:
    columns = (options.arm, options.count, options.weights, options.cluster, options.id)
    terms = (options.outcome, options.survived, *options.where)
    named = (options.arms or "", options.levels or "", options.where)
    return Request(
        wanted=[typed for typed in columns + terms if typed],
        values=" ".join(words if isinstance(words, str) else " ".join(words) for words in named),
        check=partial(Roles.of, options),
        table=options.table,
        encoding=options.encoding,
        separator=options.separator,
        decimal=options.decimal,
    )


def _code(rows: Rows, roles: Roles, reading: Reading) -> tuple[Labels, Tallies]:
    chosen = select(rows, roles, reading)
    if roles.id is not None and rows.repeats is None:  # an engine has checked its own rows
        check_ids(chosen.assigned, roles.id, reading)
    rows = chosen.rows
    survivors = np.flatnonzero(chosen.alive)
    outcome = code_outcome(rows[roles.outcome.column].take(survivors), roles, reading)
    value = np.full(len(rows), DEAD)
    value[survivors] = outcome.values
    _note_survival(chosen, roles, reading)
    cell, cells = None, Labels.cells
    if roles.covariates:
        cell, cells = code_cells(chosen, roles.covariates, reading)
    weight = squares = cluster = None
    if roles.weights is not None:
        weight, squares = sampling.code_weights(rows, roles.weights, chosen.subjects, reading)
    if roles.cluster is not None:
        cluster = sampling.code_clusters(rows, roles.cluster, reading)
    labels = Labels(
        arms=chosen.names,
        outcome_type=outcome.kind,
        outcome=roles.outcome.typed,
        survived=roles.survived.typed if roles.survived else None,
        levels=outcome.levels,
        covariates=tuple(covariate.column for covariate in roles.covariates),
        cells=cells,
    )
    return labels, tally_rows(
        labels,
        chosen.arm,
        cell,
        value,
        counts=chosen.subjects,
        weights=weight,
        squares=squares,
        clusters=cluster,
    )


def _note_survival(chosen: Selection, roles: Roles, reading: Reading) -> None:
    name = roles.outcome.column
    if roles.survived is None:
        reading.notes.append(
            f"Without --survived, a subject counts as a survivor if {name!r} is not missing."
        )
    elif roles.survived.column != name:
        ignored = ~(chosen.alive | chosen.rows[name].missing())
        subjects = chosen.subjects
        count = np.count_nonzero(ignored) if subjects is None else subjects[ignored].sum()
        if count:
            reading.notes.append(
                f"Ignored the outcome recorded in column {name!r} for "
                f"{plural(float(count), 'non-survivor')}."
            )
