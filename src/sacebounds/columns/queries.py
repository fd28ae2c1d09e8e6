"""Queries whose answers are small, however many rows they pass over."""

from collections.abc import Sequence
from typing import Any

import narwhals as nw
import numpy as np

from sacebounds.columns.fields import Frame
from sacebounds.common.arrays import Floats

_SLOTS = 2048


def fetch(query: Frame) -> nw.DataFrame[Any]:
    """Run a query. Every answer that leaves an engine comes through here."""
    streaming = {"engine": "streaming"} if query.implementation.is_polars() else {}
    return query.collect(None, **streaming)


def numbers(answer: nw.DataFrame[Any], name: str) -> Floats:
    return np.asarray(answer[name].cast(nw.Float64).to_numpy(), dtype=float)


def one_of(key: nw.Expr, wanted: set[Any], seen: set[Any]) -> nw.Expr | None:
    """True where `key`, all of whose values are in `seen`, is `wanted`; None if that is always."""
    others = seen - wanted
    if not others:
        return None
    shorter = min(wanted, others, key=len)
    listed = [value for value in shorter if value is not None]
    inside = key.is_null() if None in shorter else None
    if listed:
        among = key.is_in(listed) & ~key.is_null()
        inside = among if inside is None else among | inside
    if inside is None:
        return key.is_null() & ~key.is_null()
    return inside if shorter is wanted else ~inside


class Ranks:
    """Exact order statistics of a column `x` with `subjects` per row, found without a sort.

    Each pass counts the subjects in equal slots of a range, and the next looks inside the slot
    that holds the wanted rank.
    """

    def __init__(self, frame: Frame) -> None:
        self.frame = frame.filter(~nw.col("x").is_null())
        whole = fetch(self.frame.select(**self._summary()))
        self.low, self.high, subjects = (float(numbers(whole, n)[0]) for n in whole.columns)
        self.subjects = int(np.nan_to_num(subjects))

    @staticmethod
    def _summary() -> dict[str, nw.Expr]:
        x = nw.col("x")
        return {"low": x.min(), "high": x.max(), "total": nw.col("subjects").sum()}

    def at(self, ranks: Sequence[int], *, within: float = 0) -> list[float]:
        """The values at `ranks`, counted from 1, or values at most `within` ranks below them."""
        # For each rank: the ends of its range, its rank inside the range, the subjects there.
        state = [(self.low, self.high, float(rank), float(self.subjects)) for rank in ranks]
        while ranges := sorted({(a, b) for a, b, _, size in state if a < b and size > within}):
            for start in range(0, len(ranges), 32):
                slots = self._slots(ranges[start : start + 32])
                for place, (low, high, rank, _) in enumerate(state):
                    if (low, high) in ranges[start : start + 32]:
                        inside = slots[(slots[:, 0] >= low) & (slots[:, 1] <= high)]
                        below = inside[:, 2].cumsum()
                        slot = int(below.searchsorted(rank))
                        a, b, size = inside[slot].tolist()
                        state[place] = (a, b, rank - below[slot] + size, size)
        return [low for low, *_ in state]

    def _slots(self, ranges: list[tuple[float, float]]) -> Floats:
        """Rows of (least, greatest, subjects) for the filled slots of disjoint ranges, in order."""
        x = nw.col("x")
        parts = [
            nw.when((x >= low) & (x <= high)).then(
                ((x - low) / (high - low) * _SLOTS).floor() + place * 2 * _SLOTS
            )
            for place, (low, high) in enumerate(ranges)
        ]
        slotted = self.frame.with_columns(slot=nw.coalesce(parts)).drop_nulls("slot")
        answer = fetch(slotted.group_by("slot").agg(**self._summary()))
        slots = np.column_stack([numbers(answer, name) for name in self._summary()])
        return slots[slots[:, 0].argsort()]
