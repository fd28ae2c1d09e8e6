"""The frozen records that results are made of. Their fields are the JSON keys."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeVar

from sacebounds.tally import OutcomeType

if TYPE_CHECKING:
    import pandas
    import polars

Direction = Literal["increasing", "decreasing", "none"]
Record = TypeVar("Record", covariant=True)


class Interval(NamedTuple):
    low: float
    high: float


class Rows(tuple[Record, ...]):
    """A table of records. In a dataframe each interval becomes `<name>_low` and `<name>_high`."""

    __slots__ = ()

    def to_pandas(self) -> pandas.DataFrame:
        import pandas

        return pandas.DataFrame(flat_rows(self))

    def to_polars(self) -> polars.DataFrame:
        import polars

        return polars.DataFrame(flat_rows(self), infer_schema_length=None)


def plain(value: Any) -> Any:
    """Records as strict JSON values. Private fields are left out."""
    if is_dataclass(value):
        names = [field.name for field in fields(value) if not field.name.startswith("_")]
        return {name: plain(getattr(value, name)) for name in names}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None  # + 0.0 turns -0.0 into 0.0
    return value


def flat_rows(rows: tuple[Any, ...]) -> list[dict[str, Any]]:
    """One dict of scalars per record; a record that holds contrasts gives one per contrast."""
    table = []
    for row in rows:
        flat: dict[str, Any] = {}
        inner: list[dict[str, Any]] = [{}]
        for field in fields(row):
            value = getattr(row, field.name)
            if isinstance(value, Rows):
                inner = flat_rows(value)
            elif "Interval" in str(field.type):
                flat[f"{field.name}_low"], flat[f"{field.name}_high"] = value or (None, None)
            else:
                flat[field.name] = value
        table += [flat | part for part in inner]
    return table


@dataclass(frozen=True)
class Outcome:
    type: OutcomeType
    name: str | None
    levels: tuple[str, ...]  # empty unless ordinal or categorical


@dataclass(frozen=True)
class Arm:
    arm: str
    n: int
    survivors: int
    missing_outcomes: int
    survival: float  # as observed, with design weights if there are any
    mean: float | None  # among survivors with an outcome; None if ordinal or categorical


@dataclass(frozen=True)
class Monotonicity:
    direction: Direction
    posterior_probability: float | None
    p_value: float | None
    violated: bool  # the data reject the order, so every verdict is withheld


@dataclass(frozen=True)
class Stratum:
    stratum: str
    share: float  # without monotonicity, the least share that the data allow
    credible_interval: Interval


@dataclass(frozen=True)
class GlobalTest:
    compatible: bool
    rejected_at: str | None  # the stratum at which the step-down stops
    posterior_probability: float
    prior_probability: float | None  # None where the posterior has no proper prior
    marginal_posterior_probability: float
    p_value: float
    p_value_error: float  # Monte Carlo standard error


@dataclass(frozen=True)
class Between:
    arm: str
    versus: str


@dataclass(frozen=True)
class Effect:
    """The largest increase or decrease, as a magnitude."""

    lower_bound: float
    credible_interval: Interval
    probability_above_margin: float
    confidence_bound: float
    marginal_lower_bound: float
    marginal_credible_interval: Interval
    unadjusted_lower_bound: float | None  # ignoring the covariates, if there are any
    # Where a positive bound arises: in one of `strata`, between one of these pairs of arms.
    between: tuple[Between, ...]
    strata: tuple[str, ...]
    level: str | None


@dataclass(frozen=True)
class MaxEffect:
    increase: Effect
    decrease: Effect


@dataclass(frozen=True)
class Contrast:
    """Mean outcome under `arm` minus that under `versus`, within one stratum.

    For an ordinal outcome the mean is P(Y >= level); for a categorical one, P(Y = level).
    The figures are None if the stratum's estimated share is 0.
    """

    stratum: str
    arm: str
    versus: str
    level: str | None
    bounds: Interval | None
    credible_interval: Interval | None
    confidence_interval: Interval | None
    simultaneous_interval: Interval | None  # holds for all contrasts at once
    probability_above_margin: float | None  # that the lower bound exceeds the margin
    unadjusted_bounds: Interval | None


@dataclass(frozen=True)
class Pair:
    """The same difference among all who would survive under both arms."""

    arm: str
    versus: str
    level: str | None
    naive: float | None
    bounds: Interval | None
    credible_interval: Interval | None
    confidence_interval: Interval | None
    unadjusted_bounds: Interval | None


@dataclass(frozen=True)
class AssumedContrast:
    """A contrast under one setting of a sensitivity parameter."""

    stratum: str
    arm: str
    versus: str
    level: str | None
    bounds: Interval | None
    confidence_interval: Interval | None


@dataclass(frozen=True)
class Selection:
    strength: float  # log odds ratio per unit of the outcome; infinity is null in JSON
    odds_ratio: float  # per `Sensitivity.outcome_unit`; likewise
    contrasts: Rows[AssumedContrast]


@dataclass(frozen=True)
class Defiers:
    share: float
    stratum_share: float  # the least share that survives under every arm
    contrasts: Rows[AssumedContrast]


Tipping = Literal["tips", "never", "no finding"]


@dataclass(frozen=True)
class TippingPoint:
    """Where a contrast's bounds, and its interval, first include the margin."""

    parameter: Literal["strength", "defiers"]
    stratum: str
    arm: str
    versus: str
    level: str | None
    finding: Literal["increase", "decrease"] | None  # with the parameter at 0
    bounds_status: Tipping
    bounds_at: float | None  # None unless the status is "tips"
    interval_status: Tipping
    interval_at: float | None


@dataclass(frozen=True)
class PowerPoint:
    n: tuple[int, ...]  # per arm
    test_power: float
    bound_power: float
