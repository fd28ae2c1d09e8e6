"""`analyze`: the three questions, answered by estimate, by posterior and by calibrated test."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sacebounds.analyses import bayes, description, notes
from sacebounds.analyses.arguments import checked
from sacebounds.analyses.linear_bounds import joint_region
from sacebounds.analyses.results import Result
from sacebounds.analyses.study import Study, study
from sacebounds.bounds.answers import MAX_JOINT_ARMS, Answers, group_shares
from sacebounds.bounds.comparisons import TOLERANCE
from sacebounds.common.arrays import Flags, Floats
from sacebounds.common.settings import Dominance, Missing, Order, Prior, Seed
from sacebounds.distributions.levels import ladder
from sacebounds.inference import credible
from sacebounds.inference.intervals import confidence_intervals
from sacebounds.inference.maximum import SIMULATIONS
from sacebounds.inference.verdict import Verdict, View, verdict
from sacebounds.records.analysis import (
    Between,
    Contrast,
    Effect,
    EffectDraws,
    GlobalTest,
    MaxEffect,
    Pair,
)
from sacebounds.records.base import Interval, Rows
from sacebounds.trials.trial import Trial

PLAUSIBLE = 0.001  # a direction chosen from the data stands alone if the other's p is below this


def analyze(
    trial: Trial,
    *,
    monotonicity: Order = "auto",
    max_defiers: float = 1.0,
    dominance: Dominance | None = None,
    missing: Missing = "at-random",
    outcome_range: Sequence[float] | None = None,
    margin: float = 0.0,
    prior: Prior = 1.0,
    draws: int | None = None,
    confidence_level: float = 0.95,
    scale_to: int | None = None,
    rng: Seed = 0,
) -> Result:
    """Is there any effect among survivors, is there one that matters, and where is it?

    `monotonicity` is the direction of survival along the arms. With `"none"`, `max_defiers` limits
    the share of subjects who break it. `margin` is the smallest effect that matters. The options
    are listed in docs/reference.md.
    """
    settings = checked(
        trial,
        monotonicity=monotonicity,
        max_defiers=max_defiers,
        dominance=dominance,
        missing=missing,
        outcome_range=outcome_range,
        margin=margin,
        prior=prior,
        draws=draws,
        confidence_level=confidence_level,
        scale_to=scale_to,
        rng=rng,
    )
    main = study(trial, settings)
    point = [Answers(view.estimate, view.rows) for view in main.views]
    plain = main.unadjusted()
    unadjusted = [Answers(view.estimate, view.rows) for view in plain.reported] if plain else None
    drawn = bayes.posterior(main)
    decided = decide(main)
    contrasts, pairs = _tables(main, point, unadjusted, drawn)
    effects = drawn.effects() * main.unit
    stops = [k for answers in point if (k := answers.stops_at()) is not None]
    has_region = main.ordered and not (dominance and len(main.names) > MAX_JOINT_ARMS)
    result = Result(
        outcome=description.outcome(main),
        arms=description.arms(main),
        monotonicity=description.monotonicity(main),
        strata=bayes.strata(main),
        global_test=GlobalTest(
            compatible=not stops,
            rejected_at=main.stratum(min(stops)) if stops else None,
            posterior_probability=drawn.incompatible(),
            prior_probability=bayes.prior_probability(main),
            marginal_posterior_probability=float(effects[:, 1].any(axis=0).mean()),
            p_value=decided.p.value,
            p_value_error=decided.p.error,
        ),
        max_effect=MaxEffect(
            _effect(main, 1, point, unadjusted, effects[0], decided.increase),
            _effect(main, -1, point, unadjusted, effects[1], decided.decrease),
        ),
        contrasts=contrasts,
        pairwise=pairs,
        notes=(),
        settings=main.settings.recorded(main.labels.source),
        _labels=main.labels,
        _test="likelihood" if _by_likelihood(main) else "maximum",
        _draws={"increase": EffectDraws(*effects[0]), "decrease": EffectDraws(*effects[1])},
        _region=partial(joint_region, main) if has_region else None,
    )
    found = notes.on_data(main, trial) + notes.on_analysis(main, point, contrasts + pairs)
    return replace(result, notes=tuple(found))


def decide(main: Study, simulations: int = SIMULATIONS) -> Verdict:
    """If the data chose the direction and the other is plausible, both must give the verdict."""
    settings = main.settings

    def under(assumed: Study) -> Verdict:
        method, rng = _by_likelihood(main), settings.stream("test")
        return verdict(assumed.design, assumed.views, method, settings.alpha, rng, simulations)

    decided = under(main)
    if settings.monotonicity == "auto" and decided.p.value < 1:
        other = main.under("increasing" if main.direction == "decreasing" else "decreasing")
        if other.order_test.value > PLAUSIBLE:
            return decided.weaker(under(other))
    return decided


def confidence_limits(main: Study, view: View, bounds: Floats, alphas: Sequence[float]) -> Floats:
    """The axes are error rate, end and row. Rows with no bounds get zeros."""
    filled, limits = main.filled(view.rows), np.zeros((len(alphas), *bounds.shape))
    if filled.any():
        steps, rows = ladder(main.design, view.level), view.rows.take(filled)
        limits[..., filled] = confidence_intervals(
            main.design, steps, view.estimate, rows, bounds[:, filled], alphas
        )
    return limits


def _by_likelihood(main: Study) -> bool:
    """Whether the test is the likelihood ratio, which needs plain counts and only monotonicity."""
    only_order = main.ordered and not main.rows.dominance and not main.design.worst_case
    return (
        only_order and main.design.plain and main.labels.outcome_type in ("binary", "categorical")
    )


def _effect(
    main: Study,
    sign: int,
    point: list[Answers],
    unadjusted: list[Answers] | None,
    draws: Floats,
    confidence_bound: float,
) -> Effect:
    def largest(levels: Sequence[Answers]) -> Floats:
        return np.array([answers.largest_effect(sign)[0] for answers in levels]) * main.unit

    reported = point[: len(main.reported)]
    sizes = largest(reported)
    best = int(np.argmax(sizes >= sizes.max() - TOLERANCE))
    sources = reported[best].sources(sign)
    sources = [source for source in sources if reported[best].population.shares[0, source[0]] > 0]
    simultaneous, marginal = credible.interval(draws, main.settings.alpha).tolist()
    return Effect(
        lower_bound=float(sizes.max()),
        credible_interval=Interval(*simultaneous),
        probability_above_margin=float((draws[0] > main.settings.margin).mean()),
        confidence_bound=min(confidence_bound * main.unit, float(sizes.max())),
        marginal_lower_bound=max(float(a.marginal_effect(sign)[0]) for a in reported) * main.unit,
        marginal_credible_interval=Interval(*marginal),
        unadjusted_lower_bound=float(largest(unadjusted).max()) if unadjusted else None,
        between=tuple(dict.fromkeys(Between(main.names[z], main.names[j]) for _, z, j in sources)),
        strata=tuple(main.stratum(k) for k in sorted({k for k, _, _ in sources})),
        level=main.views[best].level.name if sources else None,
    )


def _tables(
    main: Study, point: list[Answers], unadjusted: list[Answers] | None, drawn: credible.Credible
) -> tuple[Rows[Contrast], Rows[Pair]]:
    rows, alpha = main.rows, main.settings.alpha
    filled = main.filled(rows)
    claims = int((~rows.pairwise).sum()) * len(main.reported)
    credible_ends = drawn.intervals().reshape(2, -1, len(rows))
    above = drawn.above_margin().reshape(-1, len(rows))

    def column(ends: Floats, shown: Flags = filled) -> list[Interval | None]:
        return [
            main.interval(end) if ok else None
            for end, ok in zip(ends.T.tolist(), shown, strict=True)
        ]

    contrasts, pairs = [], []
    for v, view in enumerate(main.reported):
        ends = np.concatenate(point[v].bounds)
        limits = confidence_limits(main, view, ends, (alpha, alpha / claims))
        before: list[Interval | None] = [None] * len(rows)
        if unadjusted:
            shown = group_shares(unadjusted[v].population, rows)[0] > 0
            before = column(np.concatenate(unadjusted[v].bounds), shown)
        means = main.means(view.level.members)
        naive = (means[rows.arm] - means[rows.versus]) * main.unit
        columns = column(ends), column(credible_ends[:, v]), column(limits[0]), column(limits[1])
        for i, (bounds, belief, confidence, joint) in enumerate(zip(*columns, strict=True)):
            names = main.names[rows.arm[i]], main.names[rows.versus[i]], view.level.name
            if rows.pairwise[i]:
                difference = None if np.isnan(naive[i]) else float(naive[i])
                pairs.append(Pair(*names, difference, bounds, belief, confidence, before[i]))
            else:
                chance = float(above[v, i]) if filled[i] else None
                stratum = main.stratum(rows.first[i])
                contrasts.append(
                    Contrast(stratum, *names, bounds, belief, confidence, joint, chance, before[i])
                )
    return Rows(contrasts), Rows(pairs)
