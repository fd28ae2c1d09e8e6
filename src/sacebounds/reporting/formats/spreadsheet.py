"""A result's tables as one CSV, unrounded, with the JSON's names as columns."""

import csv
import io
import re
from typing import Any

from sacebounds.records.analysis import AnalysisRecord
from sacebounds.records.base import Record, flat_rows
from sacebounds.records.comparison import ComparisonRecord, ComparisonRow
from sacebounds.records.plan import PowerRecord
from sacebounds.reporting.words import alerts
from sacebounds.reporting.words.structure import visible

_FORMULA = re.compile(r"\s*[-=+@\uff0d\uff1d\uff0b\uff20]")  # spreadsheets take the wide forms too
_NEGATIVE = re.compile(r"-(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


Row = dict[str, Any]

# The columns of an analysis start with these, so that a script may go by position.
_FIRST = (
    *("table", "stratum", "arm", "versus", "level", "bounds_low", "bounds_high"),
    *("credible_interval_low", "credible_interval_high"),
    *("confidence_interval_low", "confidence_interval_high"),
    *("simultaneous_interval_low", "simultaneous_interval_high", "probability_above_margin"),
    *("unadjusted_bounds_low", "unadjusted_bounds_high", "naive"),
)


def render(output: Record) -> str:
    found = tables(output)
    if isinstance(output, PowerRecord | ComparisonRecord):
        (rows,) = found.values()
    else:
        rows = [{"table": name, **row} for name, table in found.items() for row in table]
    first = _FIRST if isinstance(output, AnalysisRecord) else ()
    names = dict.fromkeys([*first, *(name for row in rows for name in row)])
    header = sorted(names, key=lambda name: name == "warnings")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([_cell(row.get(name)) for name in header] for row in rows)
    return text.getvalue()


def tables(output: Record) -> dict[str, list[Row]]:
    """Each table by its name in the JSON. Every row has the warnings, since rows travel alone."""
    warnings = alerts.of_result(output)
    if isinstance(output, ComparisonRecord):
        return {"rows": [_compared(output, row, warnings) for row in output.rows]}
    if isinstance(output, PowerRecord):
        found = {"arms": _plan(output)}
    else:
        names = ["selection", "sharp", "defiers", "tipping_points"]
        if isinstance(output, AnalysisRecord):
            names = ["contrasts", "pairwise", "composite"]
        found = {name: flat_rows(getattr(output, name)) for name in names}
    column = {"warnings": " ".join(warnings)}
    return {name: [row | column for row in rows] for name, rows in found.items() if rows}


def _compared(record: ComparisonRecord, row: ComparisonRow, warnings: list[str]) -> Row:
    (flat,) = flat_rows((row,))
    labels, urgent = record._outcomes.get(row.outcome), alerts.of_row(row)
    return flat | {
        "notes": " ".join(note for note in row.notes if note not in urgent),
        "outcome_label": labels.outcome_label if labels else None,
        "warnings": " ".join([*warnings, *urgent]),
    }


def _plan(plan: PowerRecord) -> list[Row]:
    scalars = {k: v for k, v in plan.to_dict().items() if not isinstance(v, list | dict)}
    del scalars["schema"], scalars["n"]
    scalars.pop("arm_sizes", None)
    survival, means = plan.settings["survival"], plan.settings["means"]
    sizes = plan.arm_sizes or [None] * len(means)
    rows = [
        {"arm": z, "survival": survival[z], "mean": means[z], "n": size, **scalars}
        for z, size in enumerate(sizes)
    ]
    if spreads := plan.settings.get("sd"):
        rows = [row | {"sd": sd} for row, sd in zip(rows, spreads, strict=True)]
    return rows


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value) + 0.0).replace("inf", "Inf")
    text = visible(str(value))
    return f"'{text}" if _FORMULA.match(text) and not _NEGATIVE.fullmatch(text) else text
