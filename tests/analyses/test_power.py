"""Planning, against textbook power and against trials analysed one by one."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import sacebounds as sb
from support.simulated import QUICK, table

DESIGN = {"survival": [0.1, 0.2, 0.3], "means": [0.5, 0.7, 0.9]}


def test_with_no_deaths_the_sample_size_is_that_for_two_proportions():
    z = stats.norm.ppf([0.975, 0.8])
    textbook = (z @ np.sqrt([2 * 0.45 * 0.55, 0.24 + 0.25]) / 0.1) ** 2
    planned = sb.power(survival=[1, 1], means=[0.4, 0.5], target_power=0.8)
    assert planned.n == approx(textbook, rel=0.13)  # four simulation errors of the power
    assert planned.power >= 0.8


def test_power_is_how_often_analyze_finds_the_effect():
    rng, sizes = np.random.default_rng(0), np.array([150, 300])
    survival, means, shown = [0.5, 0.6], [0.3, 0.62], []
    for _ in range(120):
        alive = rng.binomial(sizes, survival)
        result = sb.analyze(table(sizes, alive, rng.binomial(alive, means)), **QUICK)
        shown.append(result.max_effect.increase.confidence_bound > 0.1)
    planned = sb.power(survival=survival, means=means, n=150, allocation=[1, 2], margin=0.1)
    assert planned.arm_sizes == (150, 300)
    assert planned.power == approx(np.mean(shown), abs=0.145)  # three simulation errors
    assert planned.power == planned.bound_power < planned.test_power


def test_falling_survival_mirrors_rising():
    rising = sb.power(**DESIGN, n=400, trials=100)
    falling = sb.power(**{name: rates[::-1] for name, rates in DESIGN.items()}, n=400, trials=100)
    assert (falling.power, falling.decrease) == (rising.power, rising.increase)
    assert rising.increase == approx((0.05 - 0.03) / 0.1)  # the fall in P(S = 1, Y = 0), over s_0


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"survival": [0.5, 0.8], "means": [0.5, 0.6]}, "compatible"),
        (DESIGN | {"margin": 0.2}, "does not exceed the margin"),
    ],
)
def test_no_sample_size_shows_what_the_rates_do_not_force(design, words):
    planned = sb.power(**design, target_power=0.8)
    assert (planned.detectable, planned.n, planned.power) == (False, None, None)
    assert words in planned.reason
    assert sb.power(**design, n=10**6, trials=400).power < 0.08


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "either --n"),
        ({"n": 10, "target_power": 0.8}, "either --n"),
        ({"n": [10, 10]}, "each of the 3 arms"),
        ({"n": [10, 10, 10], "allocation": [1, 1, 1]}, "--allocation"),
        ({"target_power": 80}, "such as 0.8"),
        ({"n": 10, "survival": [0.1, 0.3, 0.2]}, "both rises and falls"),
        ({"n": 10, "means": [0.5, 0.5, 50]}, "--means"),
    ],
)
def test_bad_plans_are_refused(options, words):
    with pytest.raises(sb.InputError, match=words):
        sb.power(**(DESIGN | options))
