"""A batch of distributions of survival and outcome: what the bounds are functions of."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sacebounds.common.arrays import Flags, Floats, Ints, ratio
from sacebounds.distributions.tails import Outcomes, Rate


@dataclass(frozen=True, eq=False)
class Population:
    survival: Floats  # P(S = 1, cell | arm); the axes are draw, cell and arm
    cells: Floats  # P(cell)
    outcomes: Sequence[Outcomes]  # by arm
    unknown: Floats | None  # the fraction of survivors whose outcome may be anything in `span`
    span: tuple[float, float]
    widening: float = 0.0  # see `tails`

    @property
    def arms(self) -> int:
        return len(self.outcomes)

    @property
    def binary(self) -> bool:
        return isinstance(self.outcomes[0], Rate)

    @cached_property
    def cell_shares(self) -> Floats:
        """The share of each stratum in each cell, if survival rises along the arms."""
        return np.diff(self.survival, axis=-1, prepend=0)

    @cached_property
    def shares(self) -> Floats:
        return self.cell_shares.sum(axis=1)

    def tails(self, arm: int, mass: Floats) -> tuple[Floats, Floats]:
        """L and U: the total outcome of the lowest and the highest `mass` of survivors per cell.

        L is convex in the distribution, so noise raises it, and lowers U, in every cell. Over many
        cells that adds up. `widening` takes off that multiple of the effect that the draws show.
        """
        low, high = self._tails(arm, mass)
        if self.widening:
            mean_low, mean_high = self._average._tails(arm, mass.mean(axis=0, keepdims=True))
            low = low - self.widening * np.maximum(low.mean(axis=0) - mean_low, 0)
            high = high + self.widening * np.maximum(mean_high - high.mean(axis=0), 0)
        return low, high

    def totals(self, arm: int, sets: Flags) -> tuple[Floats, Floats, Floats]:
        """The share of each set of strata, and the least and greatest total of its outcome."""
        mass, low, high = self.cell_totals(arm, sets)
        if mass.shape[1] == 1:
            return mass[:, 0], low[:, 0], high[:, 0]
        return mass.sum(axis=1), low.sum(axis=1), high.sum(axis=1)

    def cell_totals(self, arm: int, sets: Flags) -> tuple[Floats, Floats, Floats]:
        draws, cells, arms = self.survival.shape
        mass = (self.cell_shares.reshape(-1, arms) @ sets.T.astype(float)).reshape(draws, cells, -1)
        return mass, *self.tails(arm, mass)

    def _tails(self, arm: int, mass: Floats) -> tuple[Floats, Floats]:
        alive = self.survival[:, :, arm, None]
        if self.unknown is None:
            low, high = self.outcomes[arm].tails(np.minimum(ratio(mass, alive), 1))
            return alive * low, alive * high
        blank = alive * self.unknown[:, :, arm, None]
        first, known = np.minimum(mass, blank), alive - blank
        low, high = self.outcomes[arm].tails(np.minimum(ratio(mass - first, known), 1))
        return first * self.span[0] + known * low, first * self.span[1] + known * high

    @cached_property
    def _average(self) -> "Population":
        known = self.survival if self.unknown is None else self.survival * (1 - self.unknown)
        weights = ratio(known, known.sum(axis=0))
        survival = self.survival.mean(axis=0, keepdims=True)
        return replace(
            self,
            survival=survival,
            outcomes=[arm.average(weights[..., z]) for z, arm in enumerate(self.outcomes)],
            unknown=None if self.unknown is None else 1 - ratio(known.mean(axis=0), survival),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Recombined(Population):
    """Many draws made from few. Cells are independent, so each may come from any draw of `source`.

    Only sums over the cells are kept, which is all that the bounds under monotonicity need.
    """

    source: Population
    picks: Sequence[
        Ints
    ]  # for each round, by draw and cell: a place among the source's draws and cells

    @classmethod
    def of(cls, source: Population, picks: Sequence[Ints]) -> "Recombined":
        survival = _summed(source.survival, picks)[:, None]
        rest = source.cells, source.outcomes, source.unknown, source.span
        return cls(survival, *rest, source=source, picks=picks)

    def totals(self, arm: int, sets: Flags) -> tuple[Floats, Floats, Floats]:
        _, low, high = self.source.cell_totals(arm, sets)
        share = self.shares @ sets.T.astype(float)
        return share, _summed(low, self.picks), _summed(high, self.picks)

    def tails(self, arm: int, mass: Floats) -> tuple[Floats, Floats]:
        raise AssertionError("Recombined draws keep no single cell.")


def _summed(by_cell: Floats, picks: Sequence[Ints]) -> Floats:
    """The axes draw, cell and question become recombined draw and question."""
    questions = by_cell.reshape(-1, by_cell.shape[-1]).T.copy()
    return np.concatenate([questions.take(each, axis=1).sum(axis=-1).T for each in picks])
