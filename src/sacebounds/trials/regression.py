"""From what the baseline variables predict to the tallies that an adjusted analysis uses."""

from dataclasses import dataclass, replace

import numpy as np

from sacebounds.baseline.learning import Learned
from sacebounds.baseline.sample import Sample, numbered
from sacebounds.trials.tally import DEAD, MISSING, Adjustment, Labels, Tallies, tally_rows


@dataclass(frozen=True, eq=False)
class Regressed(Adjustment):
    sample: Sample  # the only rows that a trial keeps; `--ignorable` fits its models to them


def tallies_of(sample: Sample, labels: Labels, learned: Learned | None = None) -> Tallies:
    values, cells = sample.outcome, sample.cells
    if learned is not None and learned.predictions is not None:
        if learned.cuts is None:
            values = values - learned.predictions
        else:
            cells = numbered(cells, learned.cuts.searchsorted(learned.predictions))
    weighted = sample.weights.min() < sample.weights.max()
    return tally_rows(
        replace(labels, cells=("",) * (int(cells.max()) + 1)),
        sample.arm,
        cells if cells.any() else None,
        np.where(sample.alive, np.fmax(values, MISSING), DEAD),
        counts=sample.counts if sample.counts.max() > 1 else None,
        weights=sample.mass if weighted else None,
        squares=sample.mass * sample.weights if weighted else None,
        clusters=sample.clusters,
        blocks=sample.blocks if sample.blocks.any() else None,
    )
