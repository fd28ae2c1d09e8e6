"""Draws from the posterior of the arms' distributions, or from the prior."""

from collections.abc import Iterator, Sequence

import numpy as np

from sacebounds.common.arrays import Floats, Ints, batches, ratio
from sacebounds.distributions.design import ALIVE, LOST, SEEN, UNSEEN, Design
from sacebounds.distributions.levels import Level
from sacebounds.distributions.ordered import OrderedBetas
from sacebounds.distributions.population import Population, Recombined
from sacebounds.distributions.tails import Binned, Outcomes, Rate

LEAST_PRIOR_SHARE = 0.02  # the prior is spread over the cells, but not thinner than this
LEAST_BATCH = 64  # the widening needs a mean of draws; and recombining these narrows by only 1/128
CELLS_PER_ROUND = 10  # the spread of a sum is then known better than independent draws show it
MOST_ROUNDS = 20  # the ends of an interval are then still as precise as from independent draws


class Posterior:
    """`prior` has a row for each arm: events, non-events and non-survivors.

    Under weights or clusters the counts are deflated by their design effects.

    Over very many cells, each draw of a cell is used in several `rounds`, with other draws of the
    other cells. The few draws are then balanced, so that their mean is the posterior's own:
    otherwise its error would be in every round.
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
        self.values, self.spread = design.values, design.spread
        if self.design.numeric:  # the Bayesian bootstrap has no prior mass, so empty bins can go
            held = max(np.count_nonzero(self.seen, axis=-1).max(), 1)
            bins = np.argsort(self.seen == 0, axis=-1, kind="stable")[..., :held]
            self.seen, self.values, self.spread = (
                np.take_along_axis(table, bins, axis=-1)
                for table in (self.seen, self.values, self.spread)
            )
        else:
            size = self.seen.shape[-1]
            self.seen += prior[..., [1, 0]] if size == 2 else prior[..., :1] * 2 / size
        self.samplers = None
        if ordered:
            self.samplers = [
                OrderedBetas(a, b) for a, b in zip(self.alive.T, self.dead.T, strict=True)
            ]
        self.rounds = 1
        if ordered and data:
            self.rounds = int(np.clip(self._effective_cells() // CELLS_PER_ROUND, 1, MOST_ROUNDS))

    def populations(
        self, levels: Sequence[Level], draws: int, width: int, rng: np.random.Generator
    ) -> Iterator[list[Population]]:
        """Batches of draws, each seen by every level. The caller makes `width` numbers per draw."""
        rounds = max(min(self.rounds, draws // LEAST_BATCH), 1)
        few, rest = divmod(draws, rounds)
        most = LEAST_BATCH * min(rounds, 2)  # an even split may leave batches of half this
        for batch in batches(few, max(width, self.seen.size), least=most):
            count = batch.stop - batch.start
            drawn = self._batch(levels, count, rng, balanced=rounds > 1)
            if rounds > 1:
                extra = rest if batch.stop == few else 0
                picks = _picks(rounds * count + extra, count, len(self.cells), rng)
                drawn = [Recombined.of(population, picks) for population in drawn]
            yield drawn

    def _batch(
        self, levels: Sequence[Level], count: int, rng: np.random.Generator, balanced: bool
    ) -> list[Population]:
        survival = self._survival(count, rng, balanced) * self.cells[:, None]
        masses = [_gammas(arm, count, rng, balanced) for arm in self.seen]
        totals = np.stack([mass @ np.ones(mass.shape[-1]) for mass in masses], axis=-1)
        unknown = None
        if self.unseen.any() or not totals.all():
            unseen = _gammas(self.unseen.T, count, rng, balanced)
            unknown = ratio(unseen, unseen + totals, otherwise=1)
        return [
            Population(
                survival,
                self.cells,
                [self._outcomes(z, mass, totals[..., z], level) for z, mass in enumerate(masses)],
                unknown,
                self.design.scale.span,
                # Once for the noise of the draws, once for that of the data. With one cell the
                # posterior is left as the paper has it.
                widening=2 * (1 - 1 / len(self.cells)),
            )
            for level in levels
        ]

    def _survival(self, count: int, rng: np.random.Generator, balanced: bool) -> Floats:
        if self.samplers is None:
            return rng.beta(self.alive.T, self.dead.T, (count, *self.alive.T.shape))
        if not balanced:
            return np.stack([sampler.sample(count, rng) for sampler in self.samplers], axis=1)
        # A Latin hypercube: one draw from each of `count` equally likely slices.
        shape = (*self.alive.T.shape, count)
        slices = rng.permuted(np.broadcast_to(np.arange(1, count + 1), shape), axis=-1)
        depths = -np.log((slices - rng.random(shape)) / count)
        return np.stack([sampler.at(depths[x]) for x, sampler in enumerate(self.samplers)], axis=1)

    def _outcomes(self, arm: int, mass: Floats, total: Floats, level: Level) -> Outcomes:
        if level.members is None:
            return Binned(self.values[arm], self.spread[arm], mass)
        events = (mass.reshape(total.size, -1) @ level.members).reshape(total.shape)
        return Rate(ratio(events, total))

    def _effective_cells(self) -> float:
        """How many like cells would share the variance as evenly, in the least even of the totals.

        It is small if one cell holds most subjects, or all of a rare level, or a wild value.
        """
        size = self.alive + self.dead
        rate = self.alive / size
        variances = [rate * (1 - rate) / (size + 1)]
        survivors = self.seen.sum(axis=-1)
        chances = ratio(self.seen, survivors[..., None])
        for values in [self.values] if self.design.numeric else np.eye(self.seen.shape[-1]):
            mean = (chances * values).sum(axis=-1, keepdims=True)
            spread = (chances * (values - mean) ** 2).sum(axis=-1)
            variances.append(rate**2 * spread / (survivors + 1))
        parts = np.array(variances) * self.cells**2
        even = ratio(parts.sum(axis=-1) ** 2, (parts**2).sum(axis=-1), otherwise=len(self.cells))
        return float(even.min())


def _gammas(shapes: Floats, count: int, rng: np.random.Generator, balanced: bool) -> Floats:
    gammas = rng.standard_gamma(shapes, (count, *shapes.shape))
    if balanced:
        gammas *= ratio(shapes, gammas.mean(axis=0))
    return gammas


def _picks(draws: int, few: int, cells: int, rng: np.random.Generator) -> list[Ints]:
    """Rounds that each use every cell's `few` draws once, in a new order, up to `draws` in all."""
    positions = np.arange(few * cells).reshape(few, cells)
    return [rng.permuted(positions, axis=0)[: draws - done] for done in range(0, draws, few)]
