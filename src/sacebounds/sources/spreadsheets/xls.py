"""Excel's workbooks from before 2007. calamine gives their errors as blanks, so xlrd reads them."""

import datetime as dt
import io
from functools import partial
from pathlib import Path
from typing import Any

import xlrd

from sacebounds.sources.layout import HEADER_ROWS, Row, lead
from sacebounds.sources.spreadsheets.sheet import Preview, Sheet, error_text, sheets_to_read

_DAYS_TO_YEAR_9999 = 2_957_000


def read_sheets(path: Path, wanted: str | None) -> dict[str, Preview]:
    with xlrd.open_workbook(
        file_contents=path.read_bytes(),
        logfile=io.StringIO(),
        formatting_info=True,  # which holds the merged cells
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,  # some exporters list a sector twice, and Excel allows it
    ) as book:
        names = sheets_to_read(book.sheet_names(), wanted)
        return {name: _preview(book.sheet_by_name(name)) for name in names}


def _preview(sheet: Any) -> Preview:
    first = next((row for row in range(sheet.nrows) if lead(sheet.row_values(row))), 0)
    return Preview(_rows(sheet, first + HEADER_ROWS), partial(_whole, sheet))


def _whole(sheet: Any) -> Sheet:
    merged = [(top, end - 1, left) for top, end, left, _ in sheet.merged_cells]
    return Sheet(_rows(sheet, sheet.nrows), merged)


def _rows(sheet: Any, count: int) -> list[Row]:
    value = partial(_value, sheet.book.datemode)
    return [
        list(map(value, sheet.row_types(row), sheet.row_values(row)))
        for row in range(min(count, sheet.nrows))
    ]


def _value(calendar: int, kind: int, stored: Any) -> Any:
    """A workbook counts its days from 1900 or from 1904, as `calendar` says."""
    if kind == xlrd.XL_CELL_ERROR:
        return error_text(stored)
    if kind == xlrd.XL_CELL_BOOLEAN:
        return bool(stored)
    if kind == xlrd.XL_CELL_DATE and 0 <= stored < _DAYS_TO_YEAR_9999:
        moment: dt.datetime = xlrd.xldate_as_datetime(stored, calendar)
        return moment.time() if stored < 1 else moment
    return stored
