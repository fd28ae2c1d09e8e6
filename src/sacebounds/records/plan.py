"""The records of `power`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from sacebounds.records.base import Record


@dataclass(frozen=True)
class PowerPoint:
    n: tuple[int, ...]  # per arm
    test_power: float
    bound_power: float


@dataclass(frozen=True, repr=False)
class PowerRecord(Record):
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
