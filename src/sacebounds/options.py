"""The analysis options, checked against each other and against the trial."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

from sacebounds import checks
from sacebounds.errors import InputError
from sacebounds.tally import Labels
from sacebounds.version import __version__

Order = Literal["auto", "increasing", "decreasing", "none"]
Dominance = Literal["higher", "lower"]
Missing = Literal["at-random", "drop", "worst-case"]
Prior = float | Sequence[float] | Sequence[Sequence[float]]
Seed = int | np.random.Generator | None

# The Monte Carlo error of a probability is at most 0.5 / sqrt(draws): under 0.005, and under 0.01.
BINARY_DRAWS = 12_000
OTHER_DRAWS = 2_600

_STREAMS = ("posterior", "prior", "shares", "order", "test", "trials")


def error_rate(confidence_level: float) -> float:
    """Rounded, so that a p-value of exactly 0.1 rejects at a confidence level of 0.9."""
    return round(1 - confidence_level, 15)


@dataclass(frozen=True)
class Options:
    monotonicity: Order = "auto"
    max_defiers: float = 1.0
    dominance: Dominance | None = None
    missing: Missing = "at-random"
    outcome_range: tuple[float, float] | None = None
    margin: float = 0.0
    prior: float | tuple[tuple[float, ...], ...] = 1.0
    draws: int = BINARY_DRAWS
    confidence_level: float = 0.95
    scale_to: int | None = None
    seed: int = 0

    @property
    def alpha(self) -> float:
        return error_rate(self.confidence_level)

    def stream(self, purpose: str) -> np.random.Generator:
        """Random numbers for one purpose, so that `draws`, say, does not move a p-value."""
        return np.random.default_rng([self.seed, _STREAMS.index(purpose)])

    def settings(self, labels: Labels, *unused: str) -> dict[str, Any]:
        """What reproduces a run."""
        options = {name: value for name, value in asdict(self).items() if name not in unused}
        return {"version": __version__, "input": dict(labels.source), **options}


def checked(labels: Labels, **given: Any) -> Options:
    """`Options` from the keyword arguments that a user gave. None stands for the default."""
    given = {name: value for name, value in given.items() if value is not None}
    given["seed"] = _seed(given.pop("rng", 0))
    given.setdefault("draws", BINARY_DRAWS if labels.outcome_type == "binary" else OTHER_DRAWS)
    raw = Options(**given)
    checks.choice("monotonicity", raw.monotonicity, ["auto", "increasing", "decreasing", "none"])
    checks.choice("missing", raw.missing, ["at-random", "drop", "worst-case"])
    if raw.dominance is not None:
        checks.choice("dominance", raw.dominance, ["higher", "lower"])
    options = Options(
        monotonicity=raw.monotonicity,
        max_defiers=checks.share("max_defiers", raw.max_defiers),
        dominance=raw.dominance,
        missing=raw.missing,
        outcome_range=_range(raw.outcome_range, labels),
        margin=_margin(raw.margin, labels),
        prior=_prior(raw.prior, labels),
        draws=checks.whole("draws", raw.draws, 100, 10**7),
        confidence_level=checks.number(
            "confidence_level",
            raw.confidence_level,
            "a level from 0.5 to 0.999, such as 0.95",
            lambda x: 0.5 <= x <= 0.999,
        ),
        scale_to=None if raw.scale_to is None else checks.whole("scale_to", raw.scale_to, 1),
        seed=raw.seed,
    )
    _refuse_conflicts(options, labels)
    return options


def _refuse_conflicts(options: Options, labels: Labels) -> None:
    if options.max_defiers != 1 and options.monotonicity != "none":
        raise InputError(
            "--max-defiers limits a departure from monotonicity, so it needs --monotonicity none."
        )
    if options.dominance and options.monotonicity == "none":
        raise InputError(
            "--dominance orders the strata, and --monotonicity none keeps only one. "
            "Leave out one of the two."
        )
    if options.dominance and labels.outcome_type == "categorical":
        raise InputError(
            "--dominance needs an outcome with an order, and this one is categorical. Leave it "
            "out, or use --outcome-type ordinal."
        )


def _seed(rng: Any) -> int:
    if isinstance(rng, np.random.Generator):
        return int(rng.integers(2**53))  # kept in the settings, and exact in any JSON reader
    if isinstance(rng, Integral) and not isinstance(rng, bool) and int(rng) >= 0:
        return int(rng)
    raise InputError(
        f"--seed (rng) has the value {rng!r}; give a whole number, 0 or more, or a NumPy generator."
    )


def _margin(margin: Any, labels: Labels) -> float:
    if labels.outcome_type == "numeric":
        rule, limit = "a finite size, 0 or more, in the outcome's units", math.inf
    else:
        rule, limit = "a difference in probability from 0 to below 1, such as 0.05 for 5 points", 1
    return checks.number("margin", margin, rule, lambda x: 0 <= x < limit)


def _range(ends: Any, labels: Labels) -> tuple[float, float] | None:
    if ends is None:
        return None
    if labels.outcome_type != "numeric":
        raise InputError(
            f"--outcome-range is for numeric outcomes, and this one is {labels.outcome_type}. "
            "Leave it out."
        )
    values = [
        checks.number("outcome_range", end, "finite numbers", math.isfinite)
        for end in checks.listed("outcome_range", ends)
    ]
    if len(values) != 2 or values[0] >= values[1]:
        raise InputError(f"--outcome-range is {values}; give the lowest value, then the highest.")
    return values[0], values[1]


def _prior(prior: Any, labels: Labels) -> float | tuple[tuple[float, ...], ...]:
    def weight(value: Any) -> float:
        rule = "a number from 0.001 to 1,000,000"
        return checks.number("prior", value, rule, lambda x: 1e-3 <= x <= 1e6)

    if isinstance(prior, Real | str):
        return weight(prior)
    if labels.outcome_type != "binary":
        raise InputError("A table for --prior needs a binary outcome. Give one number instead.")
    arms = len(labels.arms)
    rows = checks.listed("prior", prior)
    if all(isinstance(entry, Real) for entry in rows):
        rows = (
            [rows] * arms if len(rows) == 3 else [rows[i : i + 3] for i in range(0, len(rows), 3)]
        )
    table = tuple(tuple(map(weight, checks.listed("prior", row))) for row in rows)
    if [len(row) for row in table] != [3] * arms:
        raise InputError(
            "--prior needs one number, or three (events, non-events, non-survivors), or three "
            f"for each of the {arms} arms."
        )
    return table
