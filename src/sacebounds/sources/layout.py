"""Where the table lies in a sheet or a text file: its header, and the rows that are not data."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from sacebounds.columns import numerals
from sacebounds.columns.sentinels import is_total
from sacebounds.common.text import clean, fold, listing, plural, spell
from sacebounds.sources.table import Request

HEADER_ROWS = 200  # how far down the header may be

Row = list[Any]


def find_header(rows: Sequence[Row], request: Request) -> tuple[int, tuple[int, int]]:
    """The row with the most of the wanted columns, or else the first full one; and its merit."""
    best, merit = 0, (-1, 0)
    for place, row in enumerate(rows[:HEADER_ROWS]):
        names = [name for name in map(spell, row) if name]
        found, lacking = request.score(names)
        if len(names) > 1 and not lacking:
            return place, (found, len(names))
        # A lone cell is a title, even if it happens to be the name of a column.
        own = (found if len(names) > 1 else 0, len(names))
        if own[0] > merit[0] or (own[0] == merit[0] == 0 and own[1] > 1.5 * merit[1]):
            best, merit = place, own
    return best, merit


def note_title(above: Iterable[Row]) -> list[str]:
    count = sum(any(map(spell, row)) for row in above)
    return [f"Skipped {plural(count, 'line')} above the column names."] if count else []


class Body:
    """Sets aside blank rows, repeated headers, comments, totals and footnotes."""

    def __init__(self, header: Row, request: Request) -> None:
        self.header = [name for name in map(spell, header) if name]
        self.asked = fold(request.values)
        self.width = len(header)
        self.skipped: Counter[str] = Counter()
        self.totals: list[tuple[int, Row]] = []  # held back until the rest of the column is known
        self.below: list[tuple[int, Row]] = []  # lone remarks that no data has followed yet
        self.leads: set[str] = set()  # some of the values that begin rows of data
        self.inside = 0  # how many of `totals` have data below them
        self.gap = False

    def sift(self, rows: Iterable[tuple[int, Row]]) -> Iterator[tuple[int, Row]]:
        """Of numbered rows, those that are surely data. `rest` has the others that are."""
        for number, row in rows:
            lead = _lead(row)
            if not lead:
                self.gap = True
            elif lead in self.leads and not self.below:
                self.gap, self.inside = False, len(self.totals)
                yield number, row
            elif lead == self.header[0] and [n for n in map(spell, row) if n] == self.header:
                self.skipped["repeating the column names"] += 1
            elif lead.startswith("#") and self._is_comment(row, lead):
                self.skipped["of comments"] += 1
            elif is_total(lead) and fold(lead) not in self.asked:
                self.totals.append((number, row))
            elif self.gap and lead not in self.leads and _is_remark(row, lead):
                self.below.append((number, row))
            else:
                yield from self.resume()
                if len(self.leads) < 1000 and lead != self.header[0] and lead[0] != "#":
                    self.leads.add(lead)
                yield number, row

    def resume(self) -> Iterator[tuple[int, Row]]:
        """More data follows, so what looked like footnotes was not."""
        yield from self.below
        self.below, self.gap, self.inside = [], False, len(self.totals)

    def rest(self) -> Iterator[tuple[int, Row]]:
        """The rows held back that are data after all: Total may be a kind of surgery."""
        times = Counter(fold(_lead(row)) for _, row in self.totals)
        numbered = self.leads and all(map(numerals.is_number, self.leads))
        gone = []
        for place, (number, row) in enumerate(self.totals):
            if numbered or (times[fold(_lead(row))] == 1 and place >= self.inside):
                gone.append(_lead(row))
            else:
                yield number, row
        if gone:
            self.skipped[f"of totals ({listing(sorted(set(gone)), 3)})"] = len(gone)
        if self.below:
            self.skipped["of remarks below the table"] = len(self.below)

    def notes(self) -> list[str]:
        return [f"Left out {plural(n, 'row')} {why}." for why, n in sorted(self.skipped.items())]

    def _is_comment(self, row: Row, lead: str) -> bool:
        """A subject may be #12, an arm #1, and a first cell #N/A."""
        lone = sum(bool(spell(cell)) for cell in row) == 1
        return lone + (len(row) != self.width) + (lead[1:2] in " #") >= 2


def _lead(row: Row) -> str:
    """The first cell with anything in it."""
    for cell in row:
        if text := clean(cell) if isinstance(cell, str) else spell(cell):
            return text
    return ""


def _is_remark(row: Row, lead: str) -> bool:
    return (" " in lead or ":" in lead) and sum(bool(spell(cell)) for cell in row) == 1
