"""Warnings in a sentence each, for what travels without the report: a plot, a row, a footnote."""

import re
from collections.abc import Iterable

from sacebounds.common.text import Caution
from sacebounds.records.analysis import AnalysisRecord
from sacebounds.records.assumptions import SensitivityRecord
from sacebounds.records.base import Record
from sacebounds.records.comparison import ComparisonRecord, ComparisonRow
from sacebounds.records.plan import PowerRecord

_REJECTED = "The data reject"  # how the note on a rejected order starts
# The end of a sentence, unless it is inside a quoted name or follows a short title such as "St."
_END = re.compile(r"(?<!\w)'[^']*'(?!\w)|\b[A-Z][a-z]\. |(?P<stop>\.) (?=[A-Z-])")


def of_result(output: Record) -> list[str]:
    """What a reader must know of the whole result."""
    if isinstance(output, PowerRecord):
        return [f"Not detectable. {output.reason}"] * bool(output.reason) + _gists(output.notes)
    assert isinstance(output, AnalysisRecord | SensitivityRecord | ComparisonRecord)
    found, said = [], []
    if not isinstance(output, ComparisonRecord) and output.monotonicity.violated:
        direction = output.monotonicity.direction
        found.append(
            f"The data reject {direction} survival. Do not rely on figures that assume it."
        )
        said.append(_REJECTED)
    if size := output.settings.get("scale_to"):
        found.append(f"A projection to {size:,} subjects, not evidence.")
        said.append("This is a projection")
    return found + _gists(note for note in output.notes if not note.startswith(tuple(said)))


def of_row(row: ComparisonRow) -> list[str]:
    """In full: why a row has no bounds, or else its warnings."""
    if row.bounds is None:
        return list(row.notes[:1])
    return [note for note in row.notes if isinstance(note, Caution)]


def rejects_order(row: ComparisonRow) -> bool:
    return any(note.startswith(_REJECTED) for note in row.notes)


def gist(note: str) -> str:
    """The first sentence, which states the fact. The remedy follows it."""
    return next((note[: end.end("stop")] for end in _END.finditer(note) if end["stop"]), note)


def _gists(notes: Iterable[str]) -> list[str]:
    return [gist(note) for note in notes if isinstance(note, Caution)]
