"""Checks of the numbers and words that users pass as options."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

from sacebounds.common.errors import InputError


def flag(name: str) -> str:
    """The command-line spelling of an option, which messages use for both interfaces."""
    return "--" + name.replace("_", "-")


def number(name: str, value: Any, rule: str, holds: Callable[[float], bool]) -> float:
    """`value` as a float, if it is a number for which `rule` holds."""
    real = isinstance(value, Real) and not isinstance(value, bool)
    if not real or math.isnan(value) or not holds(float(value)):
        shown = str(value) if real else repr(value)
        raise InputError(f"{flag(name)} has the value {shown}; give {rule}.")
    return float(value)


def whole(name: str, value: Any, least: int, most: int = 10**12) -> int:
    rule = f"a whole number from {least:,} to {most:,}"
    return int(number(name, value, rule, lambda x: least <= x <= most and x.is_integer()))


def share(name: str, value: Any) -> float:
    return number(name, value, "a share from 0 to 1", lambda x: 0 <= x <= 1)


def listed(name: str, values: Any) -> list[Any]:
    """`values` as a list, if it is a sequence and not text."""
    scalar = not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0
    if scalar or isinstance(values, str | bytes | Mapping | set):
        raise InputError(f"{flag(name)} is {values!r}; give a list of numbers.")
    return list(values)


def choice(name: str, value: Any, allowed: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{flag(name)} is {value!r}; give one of {', '.join(allowed)}.")
