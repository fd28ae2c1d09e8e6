"""The flags, in groups. One that is not given is left to the library's default."""

import re
from collections.abc import Sequence
from typing import Any

import click


class Flag(click.Option):
    """Refuses to be given twice, unless it `repeats`. Click alone would keep only the last."""

    def __init__(
        self, name: str, kind: Any, metavar: str | None, text: str, *, repeats: bool = False
    ) -> None:
        settle = _every if repeats else _only
        super().__init__(
            [name], type=kind, metavar=metavar, help=text, multiple=True, callback=settle
        )


def _every(ctx: click.Context, param: click.Parameter, values: Sequence[Any]) -> Any:
    return list(values) if values else None


def _only(ctx: click.Context, param: click.Parameter, values: Sequence[Any]) -> Any:
    if values and len(values) > 1:
        raise click.UsageError(f"{param.opts[0]} is given {len(values)} times. Give it once.", ctx)
    return values[0] if values else None


class Numbers(click.ParamType):  # type: ignore[type-arg]  # not generic in older clicks
    """One number, or `many` with commas between. The library judges their values."""

    name = "number"

    def __init__(self, many: bool) -> None:
        self.many = many

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        pieces = [piece.strip() for piece in value.split(",")] if self.many else [value]
        if self.many and pieces == [""]:
            return []
        if any(re.fullmatch(r"0\d+", piece) for piece in pieces[1:]):
            self.fail(
                f"{value!r} is ambiguous. Commas separate the numbers, so write 1000 for 1,000 "
                "and 0.05 for 0,05.",
                param,
                ctx,
            )
        try:
            numbers = [int(p) if re.fullmatch(r"\d{1,18}", p) else float(p) for p in pieces]
        except ValueError:
            wanted = "numbers with commas between, such as 0.5,1,2"
            self.fail(
                f"{value!r}; give {wanted if self.many else 'one number, such as 0.05 or 2000'}.",
                param,
                ctx,
            )
        return numbers if self.many else numbers[0]


NUMBER, NUMBERS = Numbers(many=False), Numbers(many=True)


def _choice(name: str, choices: Sequence[str], text: str) -> Flag:
    return Flag(name, click.Choice(choices), None, text)


def _switch(name: str, text: str) -> click.Option:
    return click.Option([name], is_flag=True, help=text)


TABLE = (
    Flag("--n", NUMBERS, "N,N,...", "Subjects in each arm."),
    Flag("--survivors", NUMBERS, "N,N,...", "Survivors, with or without an observed outcome."),
    Flag("--events", NUMBERS, "N,N,...", "Survivors with the event."),
    Flag("--missing-outcomes", NUMBERS, "N,N,...", "Survivors whose outcome is missing."),
)

ARMS = Flag(
    "--arms",
    str,
    "A,B,...",
    "The arms to use, lowest first, or the names of a table's arms. 'A,B|C' pools B and C.",
)

ARM = Flag("--arm", str, "COL", "The randomised arm, or A,B: a 0/1 column for each treatment.")

_COLUMNS = (
    Flag(
        "--survived",
        str,
        "COL",
        "A flag or a comparison. Default: a subject survived if the outcome is not missing.",
    ),
    Flag(
        "--where",
        str,
        "CONDITION",
        "Keep the rows where this holds, as in 'site in 1,2'. With --id it can pick a visit, and "
        "then keeps every subject. Can be repeated.",
        repeats=True,
    ),
    Flag("--count", str, "COL", "Subjects per row."),
    _choice(
        "--outcome-type",
        ["binary", "numeric", "ordinal", "categorical"],
        "Default: inferred where that is safe.",
    ),
    Flag("--levels", str, "A,B,...", "The outcome's levels, lowest first."),
    Flag("--covariates", str, "A,B:4", "Baseline cells; B:4 cuts B at its quartiles."),
    Flag(
        "--adjust",
        str,
        "A,B:levels",
        "Baseline variables for regression adjustment; B:levels reads B's codes as categories.",
    ),
    Flag("--blocks", str, "COL", "The strata of randomisation, down to matched pairs."),
    Flag("--weights", str, "COL", "Design weights."),
    Flag("--cluster", str, "COL", "The unit of randomisation."),
    Flag("--id", str, "COL", "The subject's key. Give it if the file has a row for each visit."),
    Flag("--subjects", str, "FILE", "The list of everyone randomised, joined on --id."),
    Flag("--table", str, "NAME", "The sheet, or the R object."),
    Flag("--encoding", str, "NAME", "The text encoding, such as cp1252. Default: detected."),
    Flag("--separator", str, "CHAR", "Between cells, such as ';' or tab. Default: detected."),
    Flag("--decimal", str, "CHAR", "The decimal mark, '.' or ','. Default: detected."),
    Flag("--na", str, "VALUE", "Another code for a missing value. Can be repeated.", repeats=True),
)

FILE = (
    ARM,
    Flag("--outcome", str, "COL", "The outcome, or a comparison such as 'cd4 > 350'."),
    *_COLUMNS,
)

COMPARISONS = (
    ARM,
    Flag(
        "--outcome",
        str,
        "COL",
        "An outcome, or a comparison such as 'cd4 > 350'. Give it once for each.",
        repeats=True,
    ),
    Flag("--control", str, "ARM", "The arm that the others are compared with. Default: the first."),
    Flag("--by", str, "COL", "Repeat the table in each subgroup, or with --id at each visit."),
    Flag("--arms", str, "A,B,...", "The arms to use. 'A,B|C' pools B and C."),
    *_COLUMNS,
)

MARGIN = Flag("--margin", NUMBER, "SIZE", "The smallest effect that matters. Default: 0.")
CONFIDENCE = Flag("--confidence-level", NUMBER, "LEVEL", "Of tests and intervals. Default: 0.95.")
SEED = Flag("--seed", int, "N", "Of the random numbers. Default: 0.")

_ASSUMPTIONS = (
    _choice(
        "--monotonicity",
        ["auto", "increasing", "decreasing", "by-cell", "none"],
        "The direction of survival along the arms. Default: auto, the likelier direction. With two "
        "arms, by-cell gives each cell of --covariates its own.",
    ),
    Flag(
        "--max-defiers",
        NUMBER,
        "SHARE",
        "With --monotonicity none, the largest share of subjects who break it. Default: 1.",
    ),
    _choice(
        "--dominance",
        ["higher", "lower"],
        "Assume that strata that survive under more arms have higher, or lower, outcomes.",
    ),
    _choice(
        "--missing",
        ["at-random", "drop", "worst-case"],
        "How to treat survivors with no outcome. Default: at-random.",
    ),
    Flag("--outcome-range", NUMBERS, "LOW,HIGH", "The values that a numeric outcome can take."),
)

PAIRS = (*_ASSUMPTIONS, CONFIDENCE, SEED)

ANALYSIS = (
    *_ASSUMPTIONS,
    MARGIN,
    Flag(
        "--prior",
        NUMBERS,
        "WEIGHT",
        "The Dirichlet prior: one weight, three (events, non-events, non-survivors), or three for "
        "each arm. Default: 1.",
    ),
    Flag("--draws", NUMBER, "N", "Posterior draws. Default: 12000 if binary, otherwise 2600."),
    CONFIDENCE,
    SEED,
    Flag("--scale-to", NUMBER, "N", "Project the same frequencies to a trial of N subjects."),
)

ADDITIONS = (
    _switch("--ignorable", "Add point estimates under principal ignorability, given --adjust."),
    _choice(
        "--composite",
        ["higher", "lower"],
        "Add the comparison of all subjects, with no survival ranked worst. Say which outcomes "
        "are better.",
    ),
)

SENSITIVITY = (
    Flag(
        "--strengths",
        NUMBERS,
        "B,B,...",
        "Strengths of selection, as log odds ratios per unit of the outcome. Default: odds ratios "
        "from 1 to 10.",
    ),
    Flag("--defiers", NUMBERS, "S,S,...", "Shares of defiers. Default: suited to the survival."),
)

PLAN = (
    Flag("--survival", NUMBERS, "P,P,...", "Each arm's survival rate. Required."),
    Flag("--means", NUMBERS, "M,M,...", "Each arm's event rate, or mean, in survivors. Required."),
    Flag(
        "--sd",
        NUMBERS,
        "SD",
        "For a numeric outcome: the standard deviation among survivors, or one for each arm.",
    ),
    Flag("--n", NUMBERS, "N", "Subjects an arm, or one number for each arm."),
    Flag("--target-power", NUMBER, "P", "Find the size with this power, in place of --n."),
    Flag("--allocation", NUMBERS, "R,R,...", "Relative sizes; --n is then the first arm's."),
    MARGIN,
    CONFIDENCE,
    Flag("--trials", NUMBER, "N", "Trials to simulate. Default: 1000."),
    SEED,
)

OUTPUT = (
    _switch("--details", "Print the whole summary in place of the short one."),
    _switch("--json", "Print JSON in place of the summary."),
    Flag(
        "--output",
        str,
        "PATH",
        "Also write a file: html, docx, xlsx, json, csv, md, tex, png, svg or pdf.",
    ),
)
