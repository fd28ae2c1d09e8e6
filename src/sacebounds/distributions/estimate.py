"""The point estimate: survival pooled into order, and each arm's outcomes as observed."""

import numpy as np

from sacebounds.arrays import Floats, ratio
from sacebounds.distributions.isotonic import isotonic
from sacebounds.distributions.levels import Level
from sacebounds.distributions.outcomes import Exact, Outcomes, Rate
from sacebounds.distributions.population import Population
from sacebounds.distributions.sample import Sample
from sacebounds.distributions.table import ALIVE, SEEN, UNSEEN, Table, observed_rates


def rising(alive: Floats, size: Floats) -> Floats:
    """Order-restricted survival rates, with steps that are only rounding error removed."""
    rates = isotonic(alive, size)
    for z in range(1, len(rates)):
        rates[z] = np.where(rates[z] < rates[z - 1] * (1 + 1e-13), rates[z - 1], rates[z])
    return rates


def estimate(sample: Sample, table: Table, level: Level, ordered: bool) -> Population:
    alive, size = table.mass[ALIVE].sum(axis=-1), table.mass.sum(axis=-1)
    cells = size.sum(axis=0) / size.sum()
    survival = rising(alive, size) if ordered else alive / size
    unknown = ratio(table.mass[UNSEEN], alive) if table.worst_case else np.zeros(alive.shape)
    # Pooling can give survivors to an arm that had none.
    unknown[(table.mass[SEEN].sum(axis=-1) == 0) & (survival > 0)] = 1
    outcomes: list[Outcomes]
    if level.members is None:
        outcomes = [Exact(arm) for arm in sample.tallies]
    else:
        outcomes = [Rate(rate[None]) for rate in observed_rates(table) @ level.members]
    return Population(
        (survival * cells).T[None],
        cells,
        outcomes,
        unknown.T[None] if unknown.any() else None,
        table.scale.span,
    )
