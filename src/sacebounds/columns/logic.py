"""Conditions made of several comparisons: `&`, `|`, brackets and lists. Parsed, never evaluated."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sacebounds.columns.conditions import UNKNOWN, Answers
from sacebounds.columns.header import LIST, OPERATOR, Header, Term, split, unquoted
from sacebounds.common.errors import InputError
from sacebounds.common.text import clean

Joint = Literal["&", "|"]
Holds = Callable[[str, str], bool]  # whether some row of a column has a value

# A quotation mark opens only at the start of a value, so that O'Brien needs no care.
_QUOTED = re.compile(
    r"""(?<![^\s=<>≤≥≠,&|(\[{])(['"`]).*?\1(?=\s*(?:$|[=!<>≤≥≠,&|)\]}]|in\b|not\b))"""
)
# Inside quotes and brackets, marks are swapped for characters of private use until text is split.
_MARKS, _STAND_INS = "&|,()", "\ue000\ue001\ue002\ue003\ue004"
_HIDE, _SHOW = str.maketrans(_MARKS, _STAND_INS), str.maketrans(_STAND_INS, _MARKS)


@dataclass(frozen=True)
class Compound:
    """All (`&`) or any (`|`) of some conditions."""

    option: str
    typed: str
    joint: Joint
    parts: tuple[Condition, ...]

    def __str__(self) -> str:
        return f'{self.option} "{self.typed}"'

    @property
    def terms(self) -> tuple[Term, ...]:
        return tuple(term for part in self.parts for term in part.terms)


Condition = Term | Compound


def columns_of(*conditions: Condition | None) -> list[str]:
    return list(dict.fromkeys(term.column for c in conditions if c for term in c.terms))


def evaluate(condition: Condition, answer: Callable[[Term], Answers]) -> Answers:
    """Whether each row meets `condition`. It is unknown only if the known parts leave it open."""
    if isinstance(condition, Term):
        return answer(condition)
    said = np.array([evaluate(part, answer) for part in condition.parts])
    decisive = int(condition.joint == "|")  # one yes settles "or", and one no settles "and"
    result = np.full(said.shape[1], 1 - decisive, dtype=np.int8)
    result[(said == UNKNOWN).any(axis=0)] = UNKNOWN
    result[(said == decisive).any(axis=0)] = decisive
    return result


def granting(condition: Condition, columns: Collection[str]) -> Condition | None:
    """What is left to ask once every term on `columns` is taken as met; None if nothing is."""
    if isinstance(condition, Term):
        return None if condition.column in columns else condition
    parts = [granting(part, columns) for part in condition.parts]
    left = tuple(part for part in parts if part is not None)
    if not left or (condition.joint == "|" and None in parts):
        return None
    if left == condition.parts:
        return condition
    shown = (f"({part.typed})" if isinstance(part, Compound) else part.typed for part in left)
    return replace(condition, parts=left, typed=f" {condition.joint} ".join(shown))


@dataclass(frozen=True)
class Parser:
    """`&` binds tighter than `|`. Neither splits a column's name, or a value that the data hold."""

    header: Header
    holds: Holds

    def condition(self, option: str, typed: str, *, alone: bool = True) -> Condition:
        if self.header.matches(typed):
            return replace(self.header.term(option, typed), alone=alone)
        joints: tuple[Joint, ...] = ("|", "&")
        for joint in joints:
            pieces = self._pieces(typed, joint)
            if len(pieces) > 1:
                parts = tuple(self.condition(option, piece, alone=False) for piece in pieces)
                return Compound(option, typed, joint, parts)
        sign, bare = self.header.sign(typed), clean(typed)
        if not sign and bare.startswith("(") and bare.endswith(")"):
            return replace(self.condition(option, bare[1:-1], alone=alone), typed=typed)
        sign = sign or OPERATOR.search(typed) or LIST.search(typed)
        if sign and sign.re is LIST:
            return self._listed(option, typed, sign)
        return replace(self.header.term(option, typed), alone=alone)

    def _pieces(self, typed: str, joint: Joint) -> list[str]:
        def whole(run: str) -> bool:
            return self._is_one(run.translate(_SHOW), joint)

        pieces: list[str] = []
        for piece in filter(None, split(_masked(typed), joint, whole)):  # && is &
            piece = piece.translate(_SHOW)
            if not pieces or self.header.knows(piece) or OPERATOR.search(piece):
                pieces.append(piece)
            else:  # the rest of a value, as in R&D
                pieces[-1] += joint + piece
        return pieces

    def _is_one(self, typed: str, joint: Joint) -> bool:
        """Whether text with `joint` in it is a column, or one comparison, as it stands."""
        sign = self.header.sign(typed)
        if self.header.matches(typed) or not sign:
            return bool(self.header.matches(typed))
        column, value = unquoted(typed[: sign.start()]), unquoted(typed[sign.end() :])
        return joint not in value or self.holds(self.header.matches(column)[0], value)

    def _listed(self, option: str, typed: str, sign: re.Match[str]) -> Compound:
        name, listed = clean(typed[: sign.start()]), clean(typed[sign.end() :])
        column = self.header.column(option, unquoted(name))
        if listed[:1] + listed[-1:] in ("()", "[]", "{}"):
            listed = listed[1:-1]
        values = [clean(v).translate(_SHOW) for v in _masked(listed).removesuffix(",").split(",")]
        if not all(values):
            raise InputError(
                f'{option} "{typed}" has an empty place in its list. Write the values with commas '
                f'between them, as in "{column} in 1,2"; a full stop stands for missing.'
            )
        operator = "!=" if sign[1] else "=="
        terms = tuple(
            Term(option, typed, column, operator, "" if v == "." else unquoted(v), alone=False)
            for v in values
        )
        return Compound(option, typed, "&" if sign[1] else "|", terms)


def _masked(typed: str) -> str:
    """With the marks hidden that stand in quotes, or in brackets around a part."""
    shown = _QUOTED.sub(lambda quoted: quoted[0].translate(_HIDE), typed)
    masked, depth = "", 0
    for letter in shown:
        starts_part = masked.rstrip()[-1:] in ("", "&", "|")
        if letter == "(" and (depth or starts_part):
            depth += 1
        masked += letter.translate(_HIDE) if depth else letter
        if letter == ")" and depth:
            depth -= 1
    return shown if depth else masked
