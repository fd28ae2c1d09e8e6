"""What `analyze`, `sensitivity` and `power` return."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

from sacebounds.arrays import Floats
from sacebounds.records import (
    Arm,
    AssumedContrast,
    Contrast,
    Defiers,
    GlobalTest,
    MaxEffect,
    Monotonicity,
    Outcome,
    Pair,
    PowerPoint,
    Rows,
    Selection,
    Stratum,
    TippingPoint,
    plain,
)
from sacebounds.tally import Labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SCHEMA = 1


class Output:
    """The ways out that all results share. Each loads its part of `reporting` when first used."""

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON values; docs/reference.md lists the keys."""
        return {"schema": SCHEMA, **plain(self)}

    def plot(self, kind: str | None = None, *, ax: Axes | None = None, **options: Any) -> Figure:
        """An overview, or one `kind` of plot, drawn on `ax` if that is given."""
        from sacebounds.reporting.plots import plot

        return plot(self, kind, ax=ax, **options)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the format that `path` ends in: html, json, csv, md, tex, png, svg or pdf."""
        from sacebounds.reporting.files import save

        save(self, path)

    def __repr__(self) -> str:
        from sacebounds.reporting.text import summary

        return summary(self)

    def _repr_html_(self) -> str:
        from sacebounds.reporting.html import fragment

        return fragment(self)


@dataclass(frozen=True, eq=False)
class EffectDraws:
    """Posterior draws of the lower bound on the largest increase, or decrease."""

    simultaneous: Floats
    marginal: Floats


@dataclass(frozen=True, repr=False)
class Result(Output):
    """The answers of `analyze`."""

    outcome: Outcome
    arms: Rows[Arm]
    monotonicity: Monotonicity
    strata: Rows[Stratum]
    global_test: GlobalTest
    max_effect: MaxEffect
    contrasts: Rows[Contrast]
    pairwise: Rows[Pair]
    notes: tuple[str, ...]
    settings: Mapping[str, Any]
    _labels: Labels = field(compare=False)
    _by_likelihood: bool = field(compare=False)  # which test gave the p-value
    _draws: Mapping[str, EffectDraws] = field(compare=False)  # "increase" and "decrease"
    # The corners, in order, of the joint feasible region of two contrasts of one level: an array
    # of (first, second) points. None where it is not computed, as without monotonicity.
    _region: Callable[[Contrast, Contrast], Floats] | None = field(compare=False)


@dataclass(frozen=True, repr=False)
class Sensitivity(Output):
    """The answers of `sensitivity`."""

    outcome: Outcome
    outcome_unit: float  # what an odds ratio is per: 1, or a numeric outcome's standard deviation
    arms: Rows[Arm]
    monotonicity: Monotonicity
    selection: Rows[Selection]  # empty without monotonicity
    sharp: Rows[AssumedContrast]  # the limit of `selection` at infinite strength
    defiers: Rows[Defiers]
    tipping_points: Rows[TippingPoint]
    notes: tuple[str, ...]
    settings: Mapping[str, Any]
    _labels: Labels = field(compare=False)


@dataclass(frozen=True, repr=False)
class Power(Output):
    """The answers of `power`."""

    n: int | None  # subjects in the first arm; None if no sample size reaches the target
    arm_sizes: tuple[int, ...] | None
    power: float | None  # `test_power`, or `bound_power` if a margin was given
    power_error: float | None  # Monte Carlo standard error
    test_power: float | None  # of the global test
    bound_power: float | None  # that a confidence bound exceeds the margin
    detectable: bool
    reason: str | None  # why no sample size is enough
    direction: Literal["increasing", "decreasing"]
    increase: float  # the sharp lower bounds that an endless trial would give
    decrease: float
    notes: tuple[str, ...]
    settings: Mapping[str, Any]
    # Power at a range of sample sizes. Simulated when first called, which takes a moment.
    _curve: Callable[[], tuple[PowerPoint, ...]] = field(compare=False)
