"""Covariate cells that are too small to stand alone."""

from collections.abc import Sequence

import numpy as np

from sacebounds.trials.tally import Tallies, Tally, merge

LEAST_SUBJECTS = 5
LEAST_CLUSTERS = 3


def merge_small(tallies: Tallies, needs_outcome: bool) -> tuple[Tallies, list[int]]:
    """Put the small cells together, and with the smallest other cell if they are still too few.

    Also returns the positions of the cells that were merged.
    """
    cells = list(zip(*tallies, strict=True))
    small = [x for x, cell in enumerate(cells) if not _stands(cell, needs_outcome)]
    if not small or len(cells) == 1:
        return tallies, []
    kept = [x for x in range(len(cells)) if x not in small]
    if kept and not _stands(_together(tallies, small), needs_outcome):
        smallest = min(kept, key=lambda x: sum(tally.counts.sum() for tally in cells[x]))
        kept.remove(smallest)
        small.append(smallest)
    merged = [*(cells[x] for x in kept), _together(tallies, small)]
    return tuple(zip(*merged, strict=True)), small


def _together(tallies: Tallies, cells: Sequence[int]) -> tuple[Tally, ...]:
    return tuple(merge(arm[x] for x in cells) for arm in tallies)


def _stands(cell: Sequence[Tally], needs_outcome: bool) -> bool:
    for tally in cell:
        if tally.counts.sum() < LEAST_SUBJECTS:
            return False
        if tally.clusters is not None and len(np.unique(tally.clusters)) < LEAST_CLUSTERS:
            return False
        if needs_outcome and 0 < tally.missing.stop == tally.alive.stop:
            return False
    return True
