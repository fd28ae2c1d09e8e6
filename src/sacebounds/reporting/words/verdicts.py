"""The three questions, answered in words from the calibrated test and the confidence limits."""

from functools import partial

from sacebounds.common.text import plural
from sacebounds.records.analysis import AnalysisRecord, Contrast, Effect
from sacebounds.records.base import Interval
from sacebounds.reporting.words import figures
from sacebounds.reporting.words.terms import Terms, arm, arms, paragraph, series, versus

QUESTIONS = ("Is there any effect?", "Is there an effect that matters?", "Where is it?")
MOST_NAMED = 3
_UNSETTLED = 3  # Monte Carlo errors; a p-value this near alpha could cross it with another seed


def conclusion(result: AnalysisRecord, terms: Terms) -> tuple[str, ...]:
    answers = ["Withheld, because the data reject the assumed order of survival."] * 3
    if not terms.withheld:
        answers = [answer(result, terms) for answer in (_any_effect, _matters, _where)]
    frame = " (projected)" * terms.projected
    return tuple(
        f"{question[:-1]}{frame}? {answer}"
        for question, answer in zip(QUESTIONS, answers, strict=True)
    )


def rejects(result: AnalysisRecord, terms: Terms) -> bool:
    return result.global_test.p_value <= terms.alpha


def clearance(ends: Interval | None) -> float:
    """How far an interval stays from 0: negative if it includes 0."""
    return -float("inf") if ends is None else max(ends.low, -ends.high)


def claims(result: AnalysisRecord, terms: Terms) -> list[Contrast]:
    """The contrasts that may be named, the clearest first."""
    if terms.withheld or not rejects(result, terms):
        return []
    clear = [row for row in result.contrasts if clearance(row.simultaneous_interval) > 0]
    return sorted(clear, key=lambda row: -clearance(row.simultaneous_interval))


def _effects(result: AnalysisRecord) -> dict[str, Effect]:
    return {"increase": result.max_effect.increase, "decrease": result.max_effect.decrease}


def _p_value(result: AnalysisRecord, terms: Terms) -> str:
    p, error = result.global_test.p_value, result.global_test.p_value_error
    text = figures.p_value(p, terms.alpha)
    if p == figures.SMALLEST_P:
        return f"{text}, the smallest that the test reports"
    if error and abs(p - terms.alpha) <= _UNSETTLED * error:
        return (
            f"{text}, with a Monte Carlo error of {figures.error(error)}: so near "
            f"{figures.exact(terms.alpha)} that another seed could change this answer"
        )
    if error and terms.alpha / 2 <= p <= 2 * terms.alpha:
        return f"{text}, Monte Carlo error {figures.error(error)}"
    return text


def _any_effect(result: AnalysisRecord, terms: Terms) -> str:
    names, p = terms.names, _p_value(result, terms)
    among = f"{'between' if len(names) == 2 else 'among'} {arms(names, 4)}"
    outcome = terms.outcome
    quantity = f"the distribution of {outcome.name}" if outcome.levels else terms.quantity()
    if rejects(result, terms):
        group = terms.always if len(names) == 2 or not terms.ordered else "at least one stratum"
        return (
            f"Yes ({p}). In {group}, {quantity} differs {among}: chance and differences in who "
            "survives are unlikely to explain the data."
        )
    if not any(row.bounds for row in result.contrasts):
        return (
            f"Not shown ({p}). There may be no one who would survive under "
            f"{'every arm' if not terms.ordered else 'two arms'}, so the data cannot compare "
            f"outcomes {among}."
        )
    return (
        f"Not shown ({p}). Chance and differences in who survives could explain how {quantity} "
        f"varies {among}. This does not show that an effect is absent."
    )


def _matters(result: AnalysisRecord, terms: Terms) -> str:
    shown = {name: e for name, e in _effects(result).items() if e.confidence_bound > 0}
    largest = max((effect.confidence_bound for effect in shown.values()), default=0.0)
    unset = "" if terms.margin else "No --margin is set, so any size counts."
    if largest > terms.margin:
        beyond = f", beyond {terms.threshold}" * (terms.margin > 0)
        return paragraph(f"Yes{beyond}.", _sizes(shown, terms), unset)
    if any(clearance(row.simultaneous_interval) > terms.margin for row in claims(result, terms)):
        return (
            f"Borderline. The {terms.confidence} confidence bounds on the largest effect do not "
            f"exceed {terms.threshold}, though an interval in the next answer does."
        )
    if shown:
        return paragraph(
            f"Not shown for {terms.threshold}.", _sizes(shown, terms), "It may be larger."
        )
    if claims(result, terms):
        return f"Not shown for {terms.threshold}. The effect in the next answer may be smaller."
    if rejects(result, terms):
        return (
            "Not shown. The test detects an effect, but the data do not establish its size or "
            f"direction: the {terms.confidence} confidence bounds on the largest increase and "
            "decrease are both 0."
        )
    return (
        f"Not shown. The {terms.confidence} lower confidence bounds on the largest increase and "
        "decrease are both 0. They set no upper limit on either."
    )


def _sizes(shown: dict[str, Effect], terms: Terms) -> str:
    verbs = {"increase": "raises", "decrease": "lowers"}
    moves = [
        f"{verbs[name]} {terms.quantity()} by at least {terms.effect(effect.confidence_bound)}"
        for name, effect in shown.items()
    ]
    if len(terms.names) == 2:
        earlier, later = map(arm, terms.names)
        claim = f"in {terms.always}, {later} {' and '.join(moves)} against {earlier}"
    else:
        group = "some stratum" if terms.ordered else terms.always
        claim = ", and ".join(f"in {group} some arm {m} against an earlier arm" for m in moves)
    return f"With {terms.confidence} confidence, {claim}."


def _where(result: AnalysisRecord, terms: Terms) -> str:
    named = claims(result, terms)
    total = len(result.contrasts)
    allowing = f", allowing for all {total:,} contrasts" * (total > 1)
    if named:
        strata: dict[str, list[str]] = {}
        for row in named[:MOST_NAMED]:
            strata.setdefault(row.stratum, []).append(_claim(row, terms))
        listed = "; ".join(f"in {name}, {', and '.join(found)}" for name, found in strata.items())
        rest = len(named) - MOST_NAMED
        more = f"The simultaneous intervals show {plural(rest, 'more contrast')}." * (rest > 0)
        return paragraph(f"With {terms.confidence} confidence{allowing}: {listed}.", more)
    alone = [row.confidence_interval for row in result.contrasts]
    alone += [row.confidence_interval for row in result.pairwise]
    suggestive = any(clearance(ends) > 0 for ends in alone)
    if not rejects(result, terms):
        return paragraph(
            "Not shown. No stratum and pair of arms is named unless the test shows an effect.",
            "An interval that excludes 0 is then only a lead." * suggestive,
        )
    if total == 1:
        (row,) = result.contrasts
        return (
            f"In {row.stratum}, {versus(row)}, the only contrast. Its own interval is less "
            "sensitive than the test, and does not exclude 0."
        )
    return paragraph(
        f"Not located. The effect cannot be pinned to one stratum and pair of arms{allowing}.",
        "An interval that excludes 0 on its own is only a lead." * suggestive,
    )


def _claim(row: Contrast, terms: Terms) -> str:
    assert row.simultaneous_interval is not None
    low, high = row.simultaneous_interval
    verb, near, far = ("raises", low, high) if low > 0 else ("lowers", -high, -low)
    return (
        f"{arm(row.arm)} {verb} {terms.quantity(row.level)} by "
        f"{terms.effect(near)} to {terms.effect(far)} against {arm(row.versus)}"
    )


def posterior(result: AnalysisRecord, terms: Terms) -> str:
    """The step-down test on the estimate, and its posterior probability."""
    test = result.global_test
    chance = test.posterior_probability
    estimate = "Sampling error aside, the estimate does not force an effect."
    if not test.compatible:
        estimate = (
            "Sampling error aside, the estimate forces an effect (the step-down test stops at "
            f"{test.rejected_at})."
        )
    if terms.withheld:
        estimate = f"Under the rejected order, and s{estimate[1:]}"
    draws = result.settings["draws"]
    show = partial(figures.probability, digits=3 if draws >= 1000 else 2)
    figure = show(chance)
    error = (chance * (1 - chance) / draws) ** 0.5
    details = [f"Monte Carlo error {figures.error(error)}"] * figure[0].isdigit()
    details.append(f"marginal method {show(test.marginal_posterior_probability)}")
    figure += f" ({'; '.join(details)})"
    if test.prior_probability is None:
        figure += "; a numeric outcome has no prior probability to set beside it"
        advice = "It is not 1 - p"
    else:
        figure += f", against a prior probability of {show(test.prior_probability)}"
        advice = "Read it against the prior, not as 1 - p"
    return (
        f"{estimate} The posterior probability that the true distributions force one is {figure}. "
        f"{advice}: it can be near 1 even when the arms do not differ at all."
    )


def origins(result: AnalysisRecord, terms: Terms) -> str:
    """Where the estimated bounds on the largest effects arise."""
    sentences = []
    for name, effect in _effects(result).items():
        if not effect.between:
            continue
        pairs = series([versus(pair) for pair in effect.between], "or", MOST_NAMED)
        level = f", for {terms.quantity(effect.level)}" * (effect.level is not None)
        sentences.append(
            f"The estimated {name} of at least {terms.effect(effect.lower_bound)} arises in "
            f"{series(effect.strata, 'or', MOST_NAMED)}, from {pairs}{level}."
        )
    return paragraph(*sentences)
