"""Draws from the posterior of the arms' distributions, or from the prior."""

from collections.abc import Iterator, Sequence

import numpy as np

from sacebounds.common.arrays import Floats, batches, ratio
from sacebounds.distributions.design import ALIVE, LOST, SEEN, UNSEEN, Design
from sacebounds.distributions.levels import Level
from sacebounds.distributions.ordered import OrderedBetas
from sacebounds.distributions.population import Population
from sacebounds.distributions.tails import Binned, Outcomes, Rate

LEAST_PRIOR_SHARE = 0.02  # the prior is spread over the cells, but not thinner than this


class Posterior:
    """`prior` has a row for each arm: events, non-events and non-survivors.

    Under weights or clusters the counts are deflated by their design effects.
    """

    def __init__(self, design: Design, prior: Floats, ordered: bool, data: bool = True) -> None:
        self.design, self.cells = design, design.cells
        counts = self.design.mass * (data * design.subjects / design.weight)[..., None]
        on_survival, on_outcome = design.inflation
        prior = prior[:, None, :] * np.maximum(self.cells, LEAST_PRIOR_SHARE)[:, None]
        self.alive = counts[ALIVE].sum(axis=-1) / on_survival + prior[..., 0] + prior[..., 1]
        self.dead = counts[LOST] / on_survival + prior[..., 2]
        self.seen = counts[SEEN] / on_outcome[..., None]
        self.unseen = counts[UNSEEN] / on_outcome * self.design.worst_case
        if not self.design.numeric:  # a numeric outcome gets the Bayesian bootstrap: no prior mass
            size = self.seen.shape[-1]
            self.seen += prior[..., [1, 0]] if size == 2 else prior[..., :1] * 2 / size
        self.samplers = None
        if ordered:
            self.samplers = [
                OrderedBetas(a, b) for a, b in zip(self.alive.T, self.dead.T, strict=True)
            ]

    def populations(
        self, levels: Sequence[Level], draws: int, width: int, rng: np.random.Generator
    ) -> Iterator[list[Population]]:
        """Batches of draws, each seen by every level. The caller makes `width` numbers per draw."""
        cells = len(self.cells)
        for batch in batches(draws, max(width, self.seen.size), least=64):
            count = batch.stop - batch.start
            survival = self._survival(count, rng) * self.cells[:, None]
            masses = [rng.standard_gamma(arm, (count, *arm.shape)) for arm in self.seen]
            totals = np.stack([mass @ np.ones(mass.shape[-1]) for mass in masses], axis=-1)
            unknown = None
            if self.unseen.any() or not totals.all():
                unseen = rng.standard_gamma(self.unseen.T, totals.shape)
                unknown = ratio(unseen, unseen + totals, otherwise=1)
            yield [
                Population(
                    survival,
                    self.cells,
                    [
                        self._outcomes(z, mass, totals[..., z], level)
                        for z, mass in enumerate(masses)
                    ],
                    unknown,
                    self.design.scale.span,
                    # Once for the noise of the draws, once for that of the data. With one cell
                    # the posterior is left as the paper has it.
                    widening=2 * (1 - 1 / cells),
                )
                for level in levels
            ]

    def _survival(self, count: int, rng: np.random.Generator) -> Floats:
        if self.samplers is None:
            return rng.beta(self.alive.T, self.dead.T, (count, *self.alive.T.shape))
        return np.stack([sampler.sample(count, rng) for sampler in self.samplers], axis=1)

    def _outcomes(self, arm: int, mass: Floats, total: Floats, level: Level) -> Outcomes:
        if level.members is None:
            return Binned(self.design.values[arm], self.design.spread[arm], mass)
        events = (mass.reshape(total.size, -1) @ level.members).reshape(total.shape)
        return Rate(ratio(events, total))
