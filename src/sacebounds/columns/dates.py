"""Dates written as text, and which of their numbers is the day."""

import datetime as dt
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Literal

from sacebounds.common.errors import InputError

Order = Literal["day", "month"]  # which comes first in 01/02/2024

_CLOCK = r"[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?"
# What is surely a real day in ISO form, in the syntax that every engine shares. 29 February is
# left out, since no short pattern knows the leap years.
SURELY_ISO = (
    "^[12][0-9]{3}-(?:(?:0[1-9]|1[0-2])-(?:0[1-9]|1[0-9]|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)"
    f"|(?:0[13578]|1[02])-31)(?:[ T]{_CLOCK}(?:Z|[-+][0-9:]{{2,5}})?)?$"
)
# The time and the zone after a date play no part: a time is on the day that its own clock shows.
_TIME = re.compile(
    f"(?:(?:,? +(?:at )?|[T:_]){_CLOCK} ?(?:[AaPp][Mm])? ?(?:[A-Z]{{1,5}})?"
    " ?(?:[-+][0-9:]{1,5})?|(?<=[0-9])T[0-9]{2})$"
)
_MARK, _YEAR = "(?P<mark>[-/.]) ?", "(?P<year>[0-9]{4}|[0-9]{2})"
_DAY, _NAME = "(?P<day>[0-9]{1,2})(?:st|nd|rd|th|er)?", "(?P<name>[a-z]{3,10})"
_GAP, _WEEKDAY = "(?:[-/., ]*| of | de )", "(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_FORMS = [
    re.compile(pattern)
    for pattern in (
        f"(?P<year>[0-9]{{4}}){_MARK}(?P<month>[0-9]{{1,2}})(?P=mark) ?{_DAY}",
        f"(?P<day>[0-9]{{1,2}}){_MARK}(?P<either>[0-9]{{1,2}})(?P=mark) ?{_YEAR}",
        f"{_WEEKDAY}{_DAY}{_GAP}{_NAME}{_GAP}{_YEAR}",
        f"{_WEEKDAY}{_NAME}{_GAP}{_DAY}[-/., ]+{_YEAR}",
        f"(?P<year>[0-9]{{4}}){_GAP}{_NAME}{_GAP}{_DAY}",
    )
]
_PERIOD = re.compile("([0-9]{4})([wmqh])([0-9]{1,2})")  # as Stata shows them: 2024m3
_MONTHS = (  # English, German, French, Spanish, Italian, Portuguese and Dutch, without accents
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_LAST_SHORT_YEAR = 29  # as in Excel: 29 is 2029, and 30 is 1930


@dataclass(frozen=True)
class Written:
    """Text that has the form of a date, with each day that it could be. It may be none."""

    text: str
    day_first: dt.date | None
    month_first: dt.date | None
    numeric: bool = False  # of the form 01/02/2024, which has two readings
    short_year: bool = False

    def read(self, order: Order | None) -> dt.date | None:
        """The day, by `order` if it could be two; None if there is no telling."""
        days = {self.day_first, self.month_first} - {None}
        if len(days) < 2:
            return days.pop() if days else None
        return None if order is None else self.day_first if order == "day" else self.month_first

    @property
    def exists(self) -> bool:
        return bool(self.day_first or self.month_first)


def in_cell(text: str) -> Written | None:
    return _written(_TIME.sub("", text) if len(text) > 10 else text)


def in_option(text: str) -> Written | None:
    """A day, with no time. Stata's td(31jan2024) and SAS's '31JAN2024'd are understood."""
    wrapped = re.fullmatch(r"""t[dwmqh]\((.*)\)|['"](.*)['"][dD]""", text)
    return _written(wrapped[1] or wrapped[2] or "" if wrapped else text)


@lru_cache(maxsize=1 << 16)
def _written(text: str) -> Written | None:
    plain = unicodedata.normalize("NFKD", text.lower())
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    if period := _PERIOD.fullmatch(plain):
        first = _first_day(int(period[1]), period[2], int(period[3]))
        return Written(text, first, first)
    match = next(filter(None, (form.fullmatch(plain) for form in _FORMS)), None)
    if match is None:
        return None
    parts = match.groupdict()
    year, day, short = int(parts["year"]), int(parts["day"]), len(parts["year"]) == 2
    if short:
        year += 2000 if year <= _LAST_SHORT_YEAR else 1900
    if "either" in parts:
        other = int(parts["either"])
        return Written(text, _date(year, other, day), _date(year, day, other), True, short)
    month = _month(parts["name"]) if "name" in parts else int(parts["month"])
    if month is None:
        return None
    return Written(text, _date(year, month, day), _date(year, month, day), False, short)


@cache
def _month(word: str) -> int | None:
    """The month whose name begins with `word`, if there is only one."""
    fits = [number for number, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return fits[0] if len(fits) == 1 else None


def _date(year: int, month: int, day: int) -> dt.date | None:
    try:
        return dt.date(year, month, day)
    except ValueError:
        return None


def _first_day(year: int, period: str, number: int) -> dt.date | None:
    if period != "w":
        return _date(year, (number - 1) * {"m": 1, "q": 3, "h": 6}[period] + 1, 1)
    start = _date(year, 1, 1)
    return start + dt.timedelta(weeks=number - 1) if start and 1 <= number <= 52 else None


def settle(name: str, dates: Iterable[Written]) -> Order | None:
    """The order that the dates of column `name` prove, by a number above 12; or None."""
    numeric = [date for date in dates if date.numeric]
    days = [date.text for date in numeric if date.day_first and not date.month_first]
    months = [date.text for date in numeric if date.month_first and not date.day_first]
    if days and months:
        raise InputError(
            f"Column {name!r} has both {min(days)!r}, with the day first, and {min(months)!r}, "
            "with the month first. Write all its dates alike, best as 2024-12-31."
        )
    return "day" if days else "month" if months else None
