"""Column names and comparisons as users type them, matched to the columns of a table."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sacebounds.errors import InputError
from sacebounds.reading.options import Names, Options
from sacebounds.reading.words import clean, fold, listing, nearest

MAX_CELLS = 1000

OPERATOR = re.compile("==|!=|<>|<=|>=|[=<>≤≥≠]")
_SPELLINGS = {"=": "==", "<>": "!=", "≠": "!=", "≤": "<=", "≥": ">="}
_CUT = re.compile(r"(.*):\s*([+-]?[\d.]+)\s*", re.DOTALL)


@dataclass(frozen=True)
class Term:
    """A column, or one comparison of a column with a value."""

    option: str
    typed: str
    column: str
    operator: str | None = None
    value: str = ""

    def __str__(self) -> str:
        return f'{self.option} "{self.typed}"'


@dataclass(frozen=True)
class Covariate:
    column: str
    groups: int | None = None  # cut at quantiles into this many


@dataclass(frozen=True)
class Plan:
    """The column that plays each part."""

    arm: str
    outcome: Term
    survived: Term | None
    where: tuple[Term, ...]
    covariates: tuple[Covariate, ...]
    count: str | None
    weights: str | None
    cluster: str | None
    id: str | None

    @classmethod
    def of(cls, options: Options, names: Sequence[str]) -> Plan:
        header = Header(names)

        def optional(option: str, typed: str | None) -> str | None:
            return None if typed is None else header.column(option, typed)

        plan = cls(
            header.column("--arm", options.arm),
            header.term("--outcome", options.outcome),
            header.term("--survived", options.survived) if options.survived else None,
            tuple(header.term("--where", typed) for typed in options.where),
            header.covariates(options.covariates),
            optional("--count", options.count),
            optional("--weights", options.weights),
            optional("--cluster", options.cluster),
            optional("--id", options.id),
        )
        plan._check_roles()
        return plan

    @property
    def terms(self) -> list[Term]:
        return [term for term in (*self.where, self.survived, self.outcome) if term]

    @property
    def columns(self) -> list[str]:
        names = [self.arm, *(term.column for term in self.terms)]
        names += [covariate.column for covariate in self.covariates]
        extras = (self.count, self.weights, self.cluster, self.id)
        return list(dict.fromkeys(names + [name for name in extras if name is not None]))

    def _check_roles(self) -> None:
        taken = {self.outcome.column: "--outcome"}
        if self.survived:
            taken[self.survived.column] = "--survived"
        if self.arm in taken:
            raise InputError(
                f"--arm and {taken[self.arm]} both name the column {self.arm!r}. "
                "Give the arm a column of its own."
            )
        taken[self.arm] = "--arm"
        for covariate in self.covariates:
            if covariate.column in taken:
                raise InputError(
                    f"--covariates names {covariate.column!r}, which {taken[covariate.column]} "
                    "uses too. List each covariate once, and only those measured at baseline."
                )
            taken[covariate.column] = "--covariates"
        if self.count is not None and self.count == self.weights:
            raise InputError(
                f"--count and --weights both name {self.count!r}. Use --count for subjects per "
                "row, or --weights for design weights."
            )


class Header:
    """The names of a table's columns."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = [name for name in names if clean(name)]
        self._by_fold: dict[str, list[str]] = {}
        for name in self.names:
            self._by_fold.setdefault(fold(name), []).append(name)

    def matches(self, typed: str) -> list[str]:
        alike = self._by_fold.get(fold(typed), [])
        return [name for name in alike if clean(name) == clean(typed)] or alike

    def score(self, options: Options) -> tuple[int, int]:
        """How many of the columns that the options ask for are here, and how many are not."""
        plain = (options.arm, options.count, options.weights, options.cluster, options.id)
        found = [bool(self.matches(typed)) for typed in plain if typed]
        terms = (options.outcome, options.survived, *options.where)
        found += [bool(self.matches(typed) or self._split(typed)) for typed in terms if typed]
        return sum(found), len(found) - sum(found)

    def column(self, option: str, typed: str) -> str:
        found = self.matches(typed)
        if len(found) > 1:
            raise InputError(
                f"{option} {typed!r} could mean any of {len(found)} columns: {listing(found)}. "
                "Give each column a name of its own."
            )
        if not found:
            raise InputError(
                f"{option}: there is no column {typed!r}.{nearest(typed, self.names)} "
                f"The columns are {listing(self.names, 20) or 'unnamed'}."
            )
        return found[0]

    def term(self, option: str, typed: str) -> Term:
        first = OPERATOR.search(typed)
        if self.matches(typed) or not first:
            return Term(option, typed, self.column(option, typed))
        sign = self._split(typed) or first
        column = self.column(option, _unquoted(typed[: sign.start()]))
        value = clean(typed[sign.end() :])
        operator = _SPELLINGS.get(sign[0], sign[0])
        if not value or (not _unquoted(value) and operator not in ("==", "!=")):
            raise InputError(
                f'{option} "{typed}" has nothing to compare with. Add a value, as in "{column} '
                f"{operator} 1\"; {column} == '' finds the missing cells."
            )
        return Term(option, typed, column, operator, _unquoted(value))

    def _split(self, typed: str) -> re.Match[str] | None:
        """The last operator with a column's name before it: names may hold operators too."""
        signs = reversed(list(OPERATOR.finditer(typed)))
        return next((s for s in signs if self.matches(_unquoted(typed[: s.start()]))), None)

    def covariates(self, given: Names) -> tuple[Covariate, ...]:
        def parts(typed: str) -> tuple[str, str | None]:
            cut = None if self.matches(typed) else _CUT.fullmatch(typed)
            return (cut[1], cut[2]) if cut else (typed, None)

        if isinstance(given, str):
            given = tuple(split(given, ",", lambda typed: bool(self.matches(parts(typed)[0]))))
        covariates = []
        for typed in given:
            name, groups = parts(typed)
            column = self.column("--covariates", name)
            if groups is not None and not (groups.isdigit() and 2 <= int(groups) <= MAX_CELLS):
                raise InputError(
                    f"--covariates {typed!r}: the number after the colon counts the groups to cut "
                    f"{column!r} into. Give a whole number from 2 to {MAX_CELLS:,}."
                )
            covariates.append(Covariate(column, None if groups is None else int(groups)))
        return tuple(covariates)


def split(text: str, mark: str, known: Callable[[str], bool]) -> list[str]:
    """Split at `mark`, but keep whole the longest runs that are `known` names."""
    pieces, items = text.split(mark), []
    while pieces:
        sizes = range(len(pieces), 1, -1)
        size = next((size for size in sizes if known(mark.join(pieces[:size]))), 1)
        items.append(clean(mark.join(pieces[:size])))
        pieces = pieces[size:]
    return items


def _unquoted(text: str) -> str:
    text = clean(text)
    quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\"`"
    return clean(text[1:-1]) if quoted else text
