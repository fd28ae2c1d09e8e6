"""Which means are compared, in which strata, and under what assumption."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sacebounds.common.arrays import Flags, Floats, Ints

TOLERANCE = 1e-11  # smaller effects are rounding error; outcomes span about 1


@dataclass(frozen=True, eq=False)
class Comparisons:
    """Rows of: the mean under `arm` minus that under `versus`, in strata `first` to `last`."""

    arm: Ints
    versus: Ints
    first: Ints
    last: Ints
    pairwise: Flags  # the group is all who survive under both arms, not one stratum
    # Without monotonicity, the most defiers allowed. Only stratum 0 and the pairs remain.
    defiers: Floats | None = None
    strength: Floats | None = None  # of bounded selection
    dominance: int = 0  # +1 if strata that survive under more arms have higher means, -1 if lower
    direction_estimated: bool = False  # with two arms; intervals must then allow for the other

    def __len__(self) -> int:
        return len(self.arm)

    def take(self, rows: Ints | Flags | slice) -> "Comparisons":
        columns: dict[str, Any] = {
            name: column[rows]
            for name, column in vars(self).items()
            if isinstance(column, np.ndarray)
        }
        return replace(self, **columns)


def runs(first: Ints | int, last: Ints | int, arms: int) -> Flags:
    """The sets of strata from `first` to `last`, one per row."""
    strata = np.arange(arms)
    return (strata >= np.reshape(first, (-1, 1))) & (strata <= np.reshape(last, (-1, 1)))


def dominated_runs(first: Ints, last: Ints, arm: Ints | int, side: Ints | int) -> tuple[Ints, Ints]:
    """The wider run whose mean limits a run's mean under dominance.

    Where `side` is +1 the limit comes from adding the later strata alive in `arm`; where it is -1,
    from adding the earlier ones. That is `dominance` for a lower limit, and minus it for an upper.
    """
    return np.where(side < 0, 0, first), np.where(side > 0, arm, last)


def snap(effects: Floats) -> Floats:
    return np.where(np.abs(effects) < TOLERANCE, 0.0, effects)
