"""The point estimate: survival pooled into order, and each arm's outcomes as observed."""

import numpy as np

from sacebounds.common.arrays import Floats, ratio
from sacebounds.distributions.design import ALIVE, SEEN, UNSEEN, Design
from sacebounds.distributions.isotonic import isotonic
from sacebounds.distributions.levels import Level
from sacebounds.distributions.population import Population
from sacebounds.distributions.tails import Exact, Outcomes, Rate


def rising(alive: Floats, size: Floats) -> Floats:
    """Order-restricted survival rates, with steps that are only rounding error removed."""
    rates = isotonic(alive, size)
    for z in range(1, len(rates)):
        rates[z] = np.where(rates[z] < rates[z - 1] * (1 + 1e-13), rates[z - 1], rates[z])
    return rates


def estimate(design: Design, level: Level, ordered: bool) -> Population:
    alive, size, cells = design.mass[ALIVE].sum(axis=-1), design.weight, design.cells
    survival = rising(alive, size) if ordered else alive / size
    unknown = ratio(design.mass[UNSEEN], alive) if design.worst_case else np.zeros(alive.shape)
    # Pooling can give survivors to an arm that had none.
    unknown[(design.mass[SEEN].sum(axis=-1) == 0) & (survival > 0)] = 1
    outcomes: list[Outcomes]
    if level.members is None:
        outcomes = [Exact(arm) for arm in design.tallies]
    else:
        outcomes = [Rate(rate[None]) for rate in design.rates @ level.members]
    return Population(
        (survival * cells).T[None],
        cells,
        outcomes,
        unknown.T[None] if unknown.any() else None,
        design.scale.span,
    )
