"""The posterior and the prior of an analysis, drawn and summarised."""

from collections.abc import Iterator

import numpy as np

from sacebounds.analyses.steps.study import Study
from sacebounds.bounds import defiers
from sacebounds.bounds.answers import MAX_JOINT_ARMS, Answers, group_shares
from sacebounds.bounds.comparisons import TOLERANCE
from sacebounds.common import progress
from sacebounds.distributions.levels import Level
from sacebounds.distributions.posterior import Posterior
from sacebounds.inference import credible
from sacebounds.records.analysis import Stratum
from sacebounds.records.base import Interval, Rows

PRIOR_WORK = 200_000  # prior draws, times the numbers in each


def posterior(main: Study) -> credible.Credible:
    settings, reported = main.settings, len(main.reported)
    margin = settings.margin / main.unit
    drawn = credible.Credible(settings.alpha, settings.draws, margin + TOLERANCE * (margin > 0))
    for answers in _draw(main, settings.draws, data=True):
        drawn.add(answers[:reported], answers[reported:])
    return drawn


def prior_probability(main: Study) -> float | None:
    if main.design.numeric:  # the Bayesian bootstrap has no proper prior
        return None
    draws = max(PRIOR_WORK // (len(main.rows) * len(main.views)), 1_000)
    if len(main.design.cells) > 1 or main.rows.dominance:
        draws = min(draws, main.settings.draws, 2_600)
    return 1 - sum(map(credible.count_compatible, _draw(main, draws, data=False))) / draws


def strata(main: Study) -> Rows[Stratum]:
    settings = main.settings
    rng = settings.stream("shares")
    if main.ordered:
        shares = main.shares
        survival = main.overall_survival.sample(min(settings.draws, 40_000), rng)
        draws = np.diff(survival.T, axis=0, prepend=0, append=1)
    else:
        always = main.rows.take(slice(1))
        shares = group_shares(main.views[0].estimate, always)[0]
        source = Posterior(main.design.survival_only, main.prior, ordered=False)
        batches = source.populations([Level(None, None)], settings.draws, 1, rng)
        draws = np.concatenate([group_shares(batch[0], always) for batch in batches]).T
    ends = credible.interval(draws, settings.alpha).tolist()
    return Rows(
        Stratum(main.stratum(k), float(share), Interval(*ends[k])) for k, share in enumerate(shares)
    )


def _draw(main: Study, draws: int, data: bool) -> Iterator[list[Answers]]:
    cells = len(main.design.cells)
    width = len(main.rows) * len(main.views) * cells
    if not main.ordered:
        width *= 2 * defiers.STEPS if cells > 1 else 2
    elif cells > 1 or main.rows.dominance:  # leaves the progress bar something to count
        width = max(width, 500, cells * 2 ** min(len(main.names), MAX_JOINT_ARMS))
    source = Posterior(main.design, main.prior, main.ordered, data)
    rng = main.settings.stream("posterior" if data else "prior")
    levels = [view.level for view in main.views]
    with progress.task("Posterior draws" if data else "Prior draws", draws) as advance:
        for batch in source.populations(levels, draws, width, rng):
            yield [Answers(p, view.rows) for p, view in zip(batch, main.views, strict=True)]
            advance(len(batch[0].survival))
