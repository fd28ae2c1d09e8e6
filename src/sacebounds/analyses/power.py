"""`power`: what a planned trial with a binary outcome could show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real
from typing import Literal

import numpy as np

from sacebounds.analyses.arguments import checked
from sacebounds.analyses.results import Power
from sacebounds.analyses.study import Study, study
from sacebounds.bounds.answers import Answers
from sacebounds.bounds.comparisons import TOLERANCE
from sacebounds.common import checks, progress
from sacebounds.common.arrays import Floats
from sacebounds.common.errors import InputError
from sacebounds.common.settings import Seed
from sacebounds.distributions.population import Population
from sacebounds.distributions.tails import Rate
from sacebounds.inference import likelihood
from sacebounds.inference.normal import NORMAL
from sacebounds.inference.verdict import Family
from sacebounds.records.plan import PowerPoint
from sacebounds.trials.tally import MAX_ARMS
from sacebounds.trials.trial import Trial
from sacebounds.version import __version__

LARGEST = 10**10  # subjects in an arm


def power(
    *,
    survival: Sequence[float],
    means: Sequence[float],
    n: int | Sequence[int] | None = None,
    target_power: float | None = None,
    allocation: Sequence[float] | None = None,
    margin: float = 0.0,
    confidence_level: float = 0.95,
    trials: int = 1000,
    rng: Seed = 0,
) -> Power:
    """The power of a trial with `n` subjects an arm, or the size that reaches `target_power`.

    `survival` and `means` give each arm's survival rate and its survivors' event rate. With
    `allocation`, the arms' relative sizes, `n` is the size of the first arm. With a `margin`,
    power is the chance that a confidence bound on the largest effect exceeds it.
    """
    rates = _rates(survival, means)
    ratios, first = _sizes(n, target_power, allocation, len(rates[0]))
    direction = _direction(rates[0])
    ones = [1] * len(ratios)
    outline = Trial.from_counts(n=ones, survivors=ones, events=ones)
    settings = checked(
        outline, monotonicity=direction, margin=margin, confidence_level=confidence_level, rng=rng
    )
    main = study(outline, settings)
    plan = Plan(main, rates[0, :: main.step], rates[1, :: main.step], ratios)
    trials = checks.whole("trials", trials, 100, 10**6)
    increase, decrease = plan.sharp_bounds()
    reason = _hopeless(max(increase, decrease), main.settings.margin)
    point = None if first is None else plan.simulate(first, trials)
    if target_power is not None:
        rule = "a power above the error rate and at most 0.99, such as 0.8"
        target = checks.number(
            "target_power", target_power, rule, lambda x: main.settings.alpha < x <= 0.99
        )
        point = None if reason else _search(plan, target, trials)
    achieved = None if point is None else plan.goal(point)
    centre = 400 if point is None else point.n[0]
    grid = dict.fromkeys(
        min(max(round(centre * f), 1), LARGEST) for f in (0.25, 0.5, 0.75, 1, 1.5, 2, 3)
    )
    found = [f"The plan assumes that --monotonicity {direction} is stated in advance."]
    if point is None and not reason:
        found.append(f"The effect is so slight that {LARGEST:,} subjects an arm are not enough.")
    return Power(
        n=None if point is None else point.n[0],
        arm_sizes=None if point is None else point.n,
        power=achieved,
        power_error=None if achieved is None else math.sqrt(achieved * (1 - achieved) / trials),
        test_power=None if point is None else point.test_power,
        bound_power=None if point is None else point.bound_power,
        detectable=reason is None,
        reason=reason,
        direction=direction,
        increase=increase,
        decrease=decrease,
        notes=tuple(found),
        settings={
            "version": __version__,
            "survival": rates[0].tolist(),
            "means": rates[1].tolist(),
            "n": first,
            "target_power": None if target_power is None else float(target_power),
            "allocation": ratios.tolist(),
            "margin": main.settings.margin,
            "confidence_level": main.settings.confidence_level,
            "trials": trials,
            "seed": main.settings.seed,
        },
        _curve=cache(
            lambda: tuple(
                point if point and size == centre else plan.simulate(size, min(trials, 400))
                for size in grid
            )
        ),
    )


@dataclass(frozen=True, eq=False)
class Plan:
    """`survival` and `means` are in the inner order of `main`, and `ratios` in the user's."""

    main: Study
    survival: Floats
    means: Floats
    ratios: Floats

    def sharp_bounds(self) -> tuple[float, float]:
        outcomes = [Rate(np.array([[mean]])) for mean in self.means]
        truth = Population(self.survival[None, None], np.ones(1), outcomes, None, (0, 1))
        answers = Answers(truth, self.main.rows)
        return float(answers.largest_effect(1)[0]), float(answers.largest_effect(-1)[0])

    def goal(self, point: PowerPoint) -> float:
        return point.bound_power if self.main.settings.margin else point.test_power

    def simulate(self, first: int, trials: int, bound: bool = True) -> PowerPoint:
        """The trials and their tests do not depend on whether the `bound` is wanted."""
        settings = self.main.settings
        sizes = np.maximum(np.rint(first * self.ratios), 1).astype(np.int64)
        s, mean = self.survival, self.means
        chances = np.stack([s * (1 - mean), s * mean, 0 * s, 1 - s], axis=1)
        rng, for_bound = settings.stream("trials"), settings.stream("test")
        tables = rng.multinomial(sizes[:: self.main.step], chances, (trials, len(s)))
        # Enough to settle most trials; one near the threshold gets up to ten times as many.
        count = math.ceil(10 / settings.alpha) - 1
        rejected = shown = 0
        with progress.task(f"Simulating trials with n = {first:,}", trials) as advance:
            for counts in tables.astype(float):
                if likelihood.p_value(counts, settings.alpha, rng, count).value <= settings.alpha:
                    rejected += 1
                    shown += bound and self._shows(counts, for_bound, 10 * count + 9)
                advance(1)
        return PowerPoint(tuple(sizes.tolist()), rejected / trials, shown / trials)

    def _shows(self, counts: Floats, rng: np.random.Generator, count: int) -> bool:
        cells, settings = counts[:, None], self.main.settings
        design = replace(self.main.design, counts=cells, mass=cells, squares=cells)
        family = Family(design, self.main.views)
        return family.exceeds(settings.margin, family.test.run(settings.alpha, rng, count)[1])


def _search(plan: Plan, target: float, trials: int) -> PowerPoint | None:
    """Step along power = Phi(a sqrt(n) - 2), first with few trials, until just above `target`."""
    bound = plan.main.settings.margin > 0

    def step(size: int, achieved: float, aim: float) -> int:
        signal = max(NORMAL.inv_cdf(min(max(achieved, 0.001), 0.999)) + 2, 0.01)
        factor = min(max((max(NORMAL.inv_cdf(aim) + 2, 0.1) / signal) ** 2, 1 / 8), 8)
        return max(math.ceil(size * factor), 1)

    size = 100
    for _ in range(12):
        achieved = plan.goal(plan.simulate(size, 100, bound))
        size = min(step(size, achieved, target), LARGEST)
        if abs(achieved - target) < 0.1 and achieved < 1:
            break
    error = math.sqrt(target * (1 - target) / trials)
    tried: dict[int, float] = {}
    while True:
        achieved = tried[size] = plan.goal(plan.simulate(size, trials, bound))
        enough = [size for size, achieved in tried.items() if achieved >= target]
        following = step(size, achieved, min(target + error / 2, 0.995))
        if enough and (
            target <= achieved <= target + error or len(tried) >= 6 or following in tried
        ):
            return plan.simulate(min(enough), trials)
        if size == LARGEST:
            return None
        size = min(following if enough else max(following, max(tried) + 1), LARGEST)


def _hopeless(largest: float, margin: float) -> str | None:
    if largest == 0:
        return (
            "These rates are compatible with no effect in any stratum: the differences among "
            "survivors could all come from who survives. No sample size is enough."
        )
    if largest <= margin + TOLERANCE:
        return (
            f"These rates only force an effect of {largest:.3g}, which does not exceed the margin "
            f"of {margin:g}. No sample size is enough."
        )
    return None


def _rates(survival: Sequence[float], means: Sequence[float]) -> Floats:
    given = {"survival": survival, "means": means}
    rates = [[checks.share(name, x) for x in checks.listed(name, xs)] for name, xs in given.items()]
    if len(rates[0]) != len(rates[1]) or not 2 <= len(rates[0]) <= MAX_ARMS:
        raise InputError(
            f"--survival has {len(rates[0])} numbers and --means has {len(rates[1])}. Give one of "
            f"each for every arm, and 2 to {MAX_ARMS} arms."
        )
    return np.array(rates)


def _direction(survival: Floats) -> Literal["increasing", "decreasing"]:
    steps = np.diff(survival)
    if steps.min() < 0 < steps.max():
        raise InputError(
            f"--survival is {survival.tolist()}, which both rises and falls. List the arms in "
            "order of survival."
        )
    return "decreasing" if steps.min() < 0 else "increasing"


def _sizes(
    n: int | Sequence[int] | None,
    target_power: float | None,
    allocation: Sequence[float] | None,
    arms: int,
) -> tuple[Floats, int | None]:
    """Each arm's size relative to the first, and the size of the first if it is given."""
    if (n is None) == (target_power is None):
        raise InputError("Give either --n, for the power, or --target-power, for the sample size.")
    given = [] if n is None else [n] if isinstance(n, Real) else checks.listed("n", n)
    sizes = [checks.whole("n", size, 1, LARGEST) for size in given]
    name, ratios = "allocation", [1.0] * arms
    if n is not None and len(sizes) != 1:
        if allocation is not None:
            raise InputError("--n already gives every arm's size. Leave out --allocation.")
        name, ratios = "n", list(map(float, sizes))
    elif allocation is not None:
        ratios = [
            checks.number(name, x, "relative sizes from 0.001 to 1,000", lambda x: 1e-3 <= x <= 1e3)
            for x in checks.listed(name, allocation)
        ]
    if len(ratios) != arms:
        raise InputError(
            f"--{name} has {len(ratios)} numbers; give one for each of the {arms} arms."
        )
    return np.array(ratios) / ratios[0], sizes[0] if sizes else None
