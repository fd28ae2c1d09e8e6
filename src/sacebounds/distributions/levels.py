"""The quantities that an outcome is compared by: its mean, or the chance of certain levels."""

from dataclasses import dataclass

import numpy as np

from sacebounds.arrays import Floats
from sacebounds.tally import Labels


@dataclass(frozen=True, eq=False)
class Level:
    name: str | None
    members: Floats | None  # 1 for the levels that count as an event; None for a numeric mean
    reported: bool = True  # the others only enter the global test


def levels(labels: Labels) -> list[Level]:
    if labels.outcome_type == "numeric":
        return [Level(None, None)]
    if labels.outcome_type == "binary":
        return [Level(None, np.array([0.0, 1.0]))]
    single = np.eye(len(labels.levels))
    if labels.outcome_type == "categorical":
        return [Level(name, row) for name, row in zip(labels.levels, single, strict=True)]
    at_least = single.cumsum(axis=1)
    thresholds = [Level(name, row) for name, row in zip(labels.levels, at_least, strict=True)]
    # Thresholds alone miss mass that moves from a middle level to both sides.
    return thresholds[1:] + [Level(None, row, reported=False) for row in single[1:-1]]
