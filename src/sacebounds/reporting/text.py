"""The summary for a terminal."""

import unicodedata
from collections.abc import Iterator, Sequence

from sacebounds.reporting.document import document
from sacebounds.reporting.structure import Section, Table
from sacebounds.results import Output, Result

WIDTH = 100
_GAP = "  "
_BEFORE_CONCLUSION = ("data", "assumptions")


def summary(output: Output, width: int = WIDTH) -> str:
    report = document(output, brief=True)
    blocks = [_wrap(report.title, width)]
    blocks += [_wrap(warning, width, "WARNING: ", "") for warning in report.warnings]
    for section in report.sections:
        if section.key in _BEFORE_CONCLUSION:
            blocks += _section(section, width)
    numbered = isinstance(output, Result)
    blocks.append(
        [
            line
            for i, answer in enumerate(report.conclusion, 1)
            for line in _wrap(answer, width, f"{i}. " if numbered else "- ")
        ]
    )
    for section in report.sections:
        if section.key not in _BEFORE_CONCLUSION:
            blocks += _section(section, width)
    if report.notes:
        blocks.append(["Notes", *(x for note in report.notes for x in _wrap(note, width, "- "))])
    return "\n\n".join("\n".join(block) for block in blocks)


def _section(section: Section, width: int) -> list[list[str]]:
    text = [line for paragraph in section.paragraphs for line in _wrap(paragraph, width)]
    blocks = [list(_table(table, width)) for table in section.tables]
    return [text, *blocks] if text else blocks


def _table(table: Table, width: int) -> Iterator[str]:
    """A table that is too wide continues below, with its names repeated."""
    rows = [table.header, *table.rows]
    for i in range(len(rows) - 1, 1, -1):  # names that only repeat the row above are left blank
        if rows[i][: table.labels] == rows[i - 1][: table.labels]:
            rows[i] = ("",) * table.labels + rows[i][table.labels :]
    widths = [max(map(columns, column)) for column in zip(*rows, strict=True)]
    yield from _wrap(table.caption, width)
    for part, shown in enumerate(_parts(widths, table.labels, width)):
        if part:
            yield ""
        for row in rows:
            cells = (_pad(row[i], widths[i], left=i < table.labels) for i in shown)
            yield (_GAP + _GAP.join(cells)).rstrip()
    yield from _wrap(table.note, width, _GAP)


def _parts(widths: Sequence[int], labels: int, width: int) -> list[list[int]]:
    def fits(shown: Sequence[int]) -> bool:
        return sum(widths[i] + len(_GAP) for i in shown) <= width

    names = list(range(labels))
    if not fits([*names, labels]):  # splitting would not help
        return [list(range(len(widths)))]
    parts = [[*names, labels]]
    for i in range(labels + 1, len(widths)):
        if fits([*parts[-1], i]):
            parts[-1].append(i)
        else:
            parts.append([*names, i])
    return parts


def _pad(cell: str, width: int, left: bool) -> str:
    space = " " * (width - columns(cell))
    return cell + space if left else space + cell


def _wrap(text: str, width: int, first: str = "", rest: str | None = None) -> list[str]:
    lines: list[str] = []
    indent = " " * len(first) if rest is None else rest
    for word in text.split(" ") if text else ():
        if not lines:
            lines.append(first + word)
        elif columns(lines[-1]) + 1 + columns(word) <= width:
            lines[-1] += " " + word
        else:
            lines.append(indent + word)
    return lines


def columns(text: str) -> int:
    """How many terminal columns `text` takes."""
    if text.isascii():
        return len(text)
    spacing = (c for c in text if unicodedata.category(c) not in ("Mn", "Me", "Cf"))
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in spacing)
