"""Small pieces of text that messages, notes and matching share."""

import datetime as dt
import difflib
import unicodedata
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

# What copying and pasting leaves around a value.
SPACE = " \t\r\n\xa0\u2009\u202f\u3000\u200b\ufeff"


class Caution(str):
    """A note that may overturn the result, such as a sign of a misread design. It comes first."""


class Detail(str):
    """A note that few readers need. The short summary leaves it out."""


def clean(text: str) -> str:
    """Trimmed, with one spelling for each accented letter."""
    return unicodedata.normalize("NFC", text.strip(SPACE))


def fold(text: str) -> str:
    """What is left of a name once case and spacing are set aside."""
    return "".join(unicodedata.normalize("NFKC", text.strip(SPACE)).casefold().split())


def spell(value: Any) -> str:
    """A cell or an option as text: 50 and not 50.0, dates in ISO form, and "" if missing."""
    if isinstance(value, str):
        return clean(value)
    if value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return ""
    if isinstance(value, Real) and not isinstance(value, Integral):
        number = float(value)
        if number != number:
            return ""
        return str(int(number)) if number.is_integer() and abs(number) < 1e16 else str(value)
    if isinstance(value, bytes):
        return clean(value.decode(errors="backslashreplace"))
    if isinstance(value, dt.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if str(value) in ("NaT", "NaN") else str(value)


def plural(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def listing(values: Iterable[str], most: int = 8) -> str:
    """The first few values, quoted."""
    items = list(values)
    shown = ", ".join(repr(item if len(item) <= 60 else item[:57] + "...") for item in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def nearest(word: str, names: Iterable[str]) -> str:
    """A sentence, with a space before it, that suggests the names most like `word`; or nothing."""
    by_fold = {fold(name): name for name in names}
    close = difflib.get_close_matches(fold(word), by_fold)
    close += [key for key in by_fold if len(word) > 2 and fold(word) in key and key not in close]
    return f" Did you mean {' or '.join(repr(by_fold[key]) for key in close[:3])}?" if close else ""


def reason(error: BaseException) -> str:
    """The gist of another library's error."""
    lines = str(error).strip().splitlines()
    return lines[0][:200].rstrip(".") if lines else type(error).__name__
