"""A result's tables as one CSV, unrounded, with the JSON's names as columns."""

import csv
import io
import math
import re
from typing import Any

from sacebounds.records.analysis import AnalysisRecord
from sacebounds.records.assumptions import SensitivityRecord
from sacebounds.records.base import Record, flat_rows
from sacebounds.records.plan import PowerRecord
from sacebounds.reporting.words.structure import visible

_FORMULA = re.compile(r"\s*[-=+@\uff0d\uff1d\uff0b\uff20]")  # spreadsheets take the wide forms too
_NEGATIVE = re.compile(r"-(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def render(output: Record) -> str:
    rows = _rows(output)
    header = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([_cell(row.get(name)) for name in header] for row in rows)
    return text.getvalue()


def _rows(output: Record) -> list[dict[str, Any]]:
    if isinstance(output, PowerRecord):
        scalars = {k: v for k, v in output.to_dict().items() if not isinstance(v, list | dict)}
        del scalars["schema"], scalars["n"]
        scalars.pop("arm_sizes", None)
        survival, means = output.settings["survival"], output.settings["means"]
        sizes = output.arm_sizes or [None] * len(means)
        return [
            {"arm": z, "survival": survival[z], "mean": means[z], "n": size, **scalars}
            for z, size in enumerate(sizes)
        ]
    assert isinstance(output, AnalysisRecord | SensitivityRecord)
    tables = ["selection", "sharp", "defiers", "tipping_points"]
    if isinstance(output, AnalysisRecord):
        tables = ["contrasts", "pairwise"]
    return [{"table": name, **row} for name in tables for row in flat_rows(getattr(output, name))]


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return "Inf" if value == math.inf else repr(float(value) + 0.0)
    text = visible(str(value))
    return f"'{text}" if _FORMULA.match(text) and not _NEGATIVE.fullmatch(text) else text
