"""The calibrated test and limits against textbook values, and a small run of the calibration."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, special, stats

import sacebounds as sb
from calibration.designs import GROUPS
from calibration.rates import simulate
from sacebounds.inference import likelihood
from support.simulated import QUICK, read, table, within

DESIGNS = {design.name: design for group in GROUPS.values() for design in group}


def most(rate, trials):
    """A share that `trials` with this true rate pass once in a thousand runs."""
    return stats.binom.ppf(0.999, trials, rate) / trials


@pytest.mark.parametrize(
    "name",
    [
        "Flat, 4 arms",
        "Flat, small, direction stated",
        "Steep rise, boundary",
        "Rare survival",
        "Skewed, boundary",
        "Mostly zero, tiny arm",
        "40 small idle cells, normal",
        "Weights, flat",
        "6 clusters an arm, flat",
        "No order, stratum may be empty",
        "Rate 0.1, 60",
        "Log-normal, 300",
        "Blocks of 4, unequal",
        "Blocks of 4 as cells",
        "Matched pairs",
        "Flat in half the cells",
    ],
)
def test_error_rates_hold(name):
    rates = simulate(DESIGNS[name], range(150))
    assert max(rates.rate("test"), rates.rate("bound"), rates.rate("order") or 0) <= most(0.05, 150)
    assert min(rates.coverages(DESIGNS[name]).values(), default=1) >= 1 - most(0.05, 150)


def test_the_test_is_stronger_than_pairs_with_bonferronis_correction():
    rates = simulate(DESIGNS["Dip in the middle arm"], range(150))
    assert rates.rate("test") > rates.rate("bonferroni") + 0.1


def test_the_likelihood_ratio_converges_to_a_general_optimisers(monkeypatch):
    monkeypatch.setattr(likelihood, "ITERATIONS", 200)
    rng = np.random.default_rng(0)
    for _ in range(10):
        counts = rng.integers(1, 40, (3, 4)).astype(float)  # zeros, ones, no outcome, dead

        def loss(x, counts=counts):
            r, q = x.reshape(2, 3)
            return -special.xlogy(counts.T, np.maximum([r, q, q + r, 1 - q - r], 1e-12)).sum()

        def fit(rises):
            limits = [rises, lambda x: 1 - x[:3] - x[3:]]
            return optimize.minimize(
                loss,
                np.array([0.2, 0.25, 0.3] * 2),
                method="SLSQP",
                bounds=[(1e-6, 1)] * 6,
                constraints=[{"type": "ineq", "fun": limit} for limit in limits],
                tol=1e-11,
            ).fun

        null, free = (
            fit(lambda x: np.diff(x.reshape(2, 3)).ravel()),
            fit(lambda x: np.diff(x[:3] + x[3:])),
        )
        assert likelihood.statistic(counts[..., None])[0] == approx(2 * (null - free), abs=1e-3)


def test_with_no_deaths_a_numeric_interval_is_welchs():
    rng = np.random.default_rng(0)
    arm = np.repeat([0, 1], [3_000, 1_500])
    y = rng.normal(0.1 * arm, 1 + arm)
    result = sb.analyze(read({"arm": arm, "alive": arm >= 0, "y": y}), **QUICK)
    low, high = stats.ttest_ind(y[arm == 1], y[arm == 0], equal_var=False).confidence_interval()
    assert result.contrasts[0].confidence_interval == approx((low, high), abs=0.02 * (high - low))


def test_with_equal_clusters_the_interval_is_the_t_interval_of_their_means():
    rng = np.random.default_rng(0)
    site = np.arange(4_000) // 250
    y = rng.normal(size=16)[site] * 0.3 + rng.normal(size=4_000)
    trial = read({"arm": site // 8, "alive": site >= 0, "y": y, "site": site}, cluster="site")
    first, second = y.reshape(2, 8, 250).mean(axis=2)
    low, high = stats.ttest_ind(second, first).confidence_interval()
    interval = sb.analyze(trial, **QUICK).contrasts[0].confidence_interval
    assert within((low, high), interval, 0.01 * (high - low))
    assert interval.high - interval.low < 1.2 * (high - low)


def test_the_order_is_tested_like_two_proportions():
    result = sb.analyze(table([4000, 4000], [2090, 2000], [900, 900]), **QUICK)
    two_sided = stats.chi2_contingency([[2090, 1910], [2000, 2000]], correction=False).pvalue
    assert result.monotonicity.p_value == approx(two_sided / 2, rel=0.05)


def test_a_simulated_p_value_is_never_zero():
    test = sb.analyze(table([400] * 3, [200] * 3, [10, 100, 190]), **QUICK).global_test
    assert test.p_value == 1 / 10_000


def test_hvtn_503_is_not_significant_although_its_posterior_is_high():
    trial = table([400, 112, 288], [37, 18, 45], [29, 16, 44], missing_outcomes=[4, 2, 1])
    result = sb.analyze(trial, missing="drop")
    assert result.global_test.posterior_probability > 0.98
    assert result.global_test.p_value > 0.05
    assert result.max_effect.increase.confidence_bound == 0


def test_a_named_contrast_pays_for_the_others():
    trial = table([400] * 3, [240, 250, 260], [100, 130, 170])
    usual = sb.analyze(trial, **QUICK).contrasts
    strict = sb.analyze(trial, confidence_level=1 - 0.05 / len(usual), **QUICK).contrasts
    for row, other in zip(usual, strict, strict=True):
        assert row.simultaneous_interval == approx(other.confidence_interval)
    assert usual[0].simultaneous_interval.low < usual[0].confidence_interval.low


@pytest.mark.parametrize(("direct", "rejected"), [(0, False), (0.5, True)])
def test_an_instrument_with_a_direct_effect_fails_the_global_test(direct, rejected):
    rng = np.random.default_rng(0)
    instrument, taste = rng.integers(0, 3, 6_000), rng.random(6_000)
    exposed = taste < 0.3 + 0.1 * instrument
    y = rng.random(6_000) < 0.1 + 0.2 * exposed + 0.1 * taste + direct * instrument / 2
    p = [
        sb.analyze(read({"arm": instrument, "alive": alive, "y": y}), draws=100).global_test.p_value
        for alive in (exposed, ~exposed)
    ]
    assert (2 * min(p) <= 0.05) == rejected
