"""Spreadsheets."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from sacebounds.columns.column import Column
from sacebounds.columns.header import Header
from sacebounds.common.errors import InputError
from sacebounds.common.text import spell
from sacebounds.sources import layout
from sacebounds.sources.layout import Row
from sacebounds.sources.table import Request, Source, Table, choose

_UNCALCULATED = "=formula with no saved result"
_MAY_LACK_VALUE = re.compile(rb'[<:]f[ >/]|t="e"')


def open_workbook(source: Source, request: Request) -> Table:
    with source.path.open("rb") as stream, CalamineWorkbook.from_filelike(stream) as book:
        wanted = Header(book.sheet_names).matches(request.table or "")
        sheets = {name: book.get_sheet_by_name(name) for name in wanted or book.sheet_names}
    headers = {}
    for name, sheet in sheets.items():
        if sheet.start is not None:
            top = sheet.to_python(skip_empty_area=False, nrows=sheet.start[0] + layout.HEADER_ROWS)
            place = sheet.start[0] + layout.find_header(top[sheet.start[0] :], request)[0]
            headers[name] = (place, [spell(cell) for cell in top[place]])
    name, notes = choose({name: names for name, (_, names) in headers.items()}, "sheet", request)
    place, names = headers[name]
    grid: list[Row] = sheets[name].to_python(skip_empty_area=False)
    notes += layout.note_title(grid[:place])
    for row, column, text in _cells_without_values(source.path, name):
        if row > place and column < len(names):
            grid += [[""] * len(names) for _ in range(row + 1 - len(grid))]
            grid[row][column] = text
    if _unmerge(grid, place, sheets[name].merged_cell_ranges or []):
        notes.append("A cell merged over several rows gave its value to each of them.")
    body = layout.Body(names, request)
    rows = [row for _, row in body.sift(enumerate(grid[place + 1 :]))]
    rows += [row for _, row in body.rest()]

    def load(wanted: list[str]) -> list[Column]:
        places = {name: names.index(name) for name in wanted}
        return [
            Column.of_cells(name, [None if r[p] == "" else r[p] for r in rows], request.decimal)
            for name, p in places.items()
        ]

    if not any(names):
        raise InputError(f"{source.shown} is empty. Check that it is the right file.")
    return Table(names, load, notes=notes + body.notes())


def _unmerge(grid: list[Row], header: int, ranges: list[Any]) -> bool:
    """Fill merged cells downwards: one arm's name often spans all the rows of that arm."""
    filled = False
    for (top, left), (bottom, _) in ranges:
        if (
            header < top < min(bottom, len(grid))
            and left < len(grid[top])
            and grid[top][left] != ""
        ):
            grid += [[""] * len(grid[top]) for _ in range(bottom + 1 - len(grid))]
            for row in grid[top + 1 : bottom + 1]:
                row[left], filled = grid[top][left], True
    return filled


def _cells_without_values(path: Path, sheet: str) -> Iterator[tuple[int, int, str]]:
    """The row, column and text of errors and of formulas never calculated.

    calamine gives these as blanks, and a blank outcome can mean a death.
    """
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        member = _member(archive, sheet)
        if member is None or not _MAY_LACK_VALUE.search(archive.read(member)):
            return
        with archive.open(member) as stream:
            for _, element in ElementTree.iterparse(stream):
                if element.tag.rpartition("}")[2] == "row":
                    yield from filter(None, map(_without_value, element))
                    element.clear()


def _without_value(cell: ElementTree.Element) -> tuple[int, int, str] | None:
    kind, value = cell.get("t"), cell.findtext("{*}v")
    uncalculated = not value and kind != "str" and cell.find("{*}f") is not None
    address = re.fullmatch("([A-Z]+)([0-9]+)", cell.get("r", ""))
    if not address or not (uncalculated or kind == "e"):
        return None
    column = sum((ord(letter) - 64) * 26**power for power, letter in enumerate(address[1][::-1]))
    return int(address[2]) - 1, column - 1, value or _UNCALCULATED


def _member(archive: zipfile.ZipFile, sheet: str) -> str | None:
    """Where an xlsx archive keeps a sheet; None in the other formats that are zip archives."""
    if "xl/workbook.xml" not in archive.namelist():
        return None
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    entry = next(entry for entry in sheets if entry.get("name") == sheet)
    key = next(value for name, value in entry.items() if name.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.get("Target", "") for link in links if link.get("Id") == key)
    return target[1:] if target.startswith("/") else f"xl/{target}"
