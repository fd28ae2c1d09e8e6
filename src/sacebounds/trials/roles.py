"""The column that plays each part in a trial."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sacebounds.columns.header import Header, Term, split
from sacebounds.common.errors import InputError
from sacebounds.trials.options import Names, Options

MAX_CELLS = 1000


_CUT = re.compile(r"(.*):\s*([+-]?[\d.]+)\s*", re.DOTALL)


@dataclass(frozen=True)
class Covariate:
    column: str
    groups: int | None = None  # cut at quantiles into this many


@dataclass(frozen=True)
class Roles:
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
    options: Options

    @classmethod
    def of(cls, options: Options, names: Sequence[str]) -> Roles:
        header = Header(names)

        def optional(option: str, typed: str | None) -> str | None:
            return None if typed is None else header.column(option, typed)

        roles = cls(
            header.column("--arm", options.arm),
            header.term("--outcome", options.outcome),
            header.term("--survived", options.survived) if options.survived else None,
            tuple(header.term("--where", typed) for typed in options.where),
            _covariates(header, options.covariates),
            optional("--count", options.count),
            optional("--weights", options.weights),
            optional("--cluster", options.cluster),
            optional("--id", options.id),
            options,
        )
        roles._check_roles()
        return roles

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


def _covariates(header: Header, given: Names) -> tuple[Covariate, ...]:
    def parts(typed: str) -> tuple[str, str | None]:
        cut = None if header.matches(typed) else _CUT.fullmatch(typed)
        return (cut[1], cut[2]) if cut else (typed, None)

    if isinstance(given, str):
        given = tuple(split(given, ",", lambda typed: bool(header.matches(parts(typed)[0]))))
    covariates = []
    for typed in given:
        name, groups = parts(typed)
        column = header.column("--covariates", name)
        if groups is not None and not (groups.isdigit() and 2 <= int(groups) <= MAX_CELLS):
            raise InputError(
                f"--covariates {typed!r}: the number after the colon counts the groups to cut "
                f"{column!r} into. Give a whole number from 2 to {MAX_CELLS:,}."
            )
        covariates.append(Covariate(column, None if groups is None else int(groups)))
    return tuple(covariates)
