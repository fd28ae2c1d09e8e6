"""From rows to the codes that a trial counts."""

import numpy as np

from sacebounds.reading import design
from sacebounds.reading.cells import code_cells
from sacebounds.reading.column import Reading, Rows
from sacebounds.reading.outcomes import code_outcome
from sacebounds.reading.selection import Selection, select
from sacebounds.reading.terms import Plan
from sacebounds.reading.words import plural
from sacebounds.tally import DEAD, Coded, Labels


def code(rows: Rows, plan: Plan, reading: Reading) -> Coded:
    chosen = select(rows, plan, reading)
    if plan.id is not None and rows.repeats is None:  # an engine has checked its own rows
        design.check_ids(chosen.assigned, plan.id, reading)
    rows = chosen.rows
    survivors = np.flatnonzero(chosen.alive)
    outcome = code_outcome(rows[plan.outcome.column].take(survivors), plan.outcome, reading)
    value = np.full(len(rows), DEAD)
    value[survivors] = outcome.values
    _note_survival(chosen, plan, reading)
    cell, cells = None, Labels.cells
    if plan.covariates:
        cell, cells = code_cells(chosen, plan.covariates, reading)
    weight = squares = cluster = None
    if plan.weights is not None:
        weight, squares = design.code_weights(rows, plan.weights, chosen.subjects, reading)
    if plan.cluster is not None:
        cluster = design.code_clusters(rows, plan.cluster, reading)
    labels = Labels(
        arms=chosen.names,
        outcome_type=outcome.kind,
        outcome=plan.outcome.typed,
        survived=plan.survived.typed if plan.survived else None,
        levels=outcome.levels,
        covariates=tuple(covariate.column for covariate in plan.covariates),
        cells=cells,
    )
    return Coded(labels, chosen.arm, value, chosen.subjects, cell, weight, squares, cluster)


def _note_survival(chosen: Selection, plan: Plan, reading: Reading) -> None:
    name = plan.outcome.column
    if plan.survived is None:
        reading.notes.append(
            f"Without --survived, a subject counts as a survivor if {name!r} is not missing."
        )
    elif plan.survived.column != name:
        ignored = ~(chosen.alive | chosen.rows[name].missing())
        subjects = chosen.subjects
        count = np.count_nonzero(ignored) if subjects is None else subjects[ignored].sum()
        if count:
            reading.notes.append(
                f"Ignored the outcome recorded in column {name!r} for "
                f"{plural(float(count), 'non-survivor')}."
            )
