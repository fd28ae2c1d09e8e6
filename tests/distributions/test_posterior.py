"""The posterior draws against plain rejection, sorted draws and exact values."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.optimize import isotonic_regression

import sacebounds as sb
from sacebounds.analyses.steps import bayes
from sacebounds.analyses.steps.arguments import checked
from sacebounds.analyses.steps.study import study
from sacebounds.distributions import binning, posterior
from sacebounds.distributions.isotonic import isotonic
from sacebounds.distributions.ordered import OrderedBetas
from support.simulated import read, table

RARE = 1e-4  # a p-value below this fails a comparison of distributions


def ordered(a, b):
    return OrderedBetas(np.array(a, dtype=float), np.array(b, dtype=float))


def assert_same_margins(draws, expected):
    assert (np.diff(draws, axis=1) >= 0).all()
    for one, other in zip(draws.T, expected.T, strict=True):
        assert stats.ks_2samp(one, other).pvalue > RARE


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ([39, 20, 47], [364, 95, 244]),  # a dip
        ([2, 4, 7], [6, 4, 1]),  # arms of 5, with no survivor and with no death
        ([3, 4e8, 30], [4, 6e8, 40]),  # arms of 5 and of a thousand million
        ([0.02, 0.5, 9], [5, 7, 0.3]),  # thin priors
    ],
)
def test_ordered_draws_match_rejection(a, b):
    rng = np.random.default_rng(0)
    free = rng.beta(a, b, (200_000, len(a)))
    kept = free[(np.diff(free, axis=1) >= 0).all(axis=1)]
    sampler = ordered(a, b)
    draws = sampler.sample(20_000, rng)
    assert_same_margins(draws, kept)
    assert stats.ks_2samp(np.ptp(draws, axis=1), np.ptp(kept, axis=1)).pvalue > RARE
    assert sampler.probability == approx(len(kept) / len(free), abs=4 * 0.5 / len(free) ** 0.5)


@pytest.mark.parametrize(("arms", "size"), [(12, 400), (30, 50), (5, 1e9)])
def test_equal_arms_are_sorted_independent_draws(arms, size):
    rng = np.random.default_rng(0)
    sampler = ordered([0.6 * size] * arms, [0.4 * size] * arms)
    expected = np.sort(rng.beta(0.6 * size, 0.4 * size, (10_000, arms)), axis=1)
    assert_same_margins(sampler.sample(10_000, rng), expected)
    assert sampler.probability == approx(1 / math.factorial(arms), rel=0.01)


@pytest.mark.parametrize("size", [1e3, 1e9])
def test_contradicted_order_puts_the_mass_between_the_peaks(size):
    # Both rates are squeezed to one value, whose density is the product of the two. The gap between
    # them is exponential, at the rate by which the log density falls as they part.
    draws = ordered([0.8 * size, 0.2 * size], [0.2 * size, 0.8 * size]).sample(
        20_000, np.random.default_rng(0)
    )
    assert draws.mean(axis=1).std() == approx(stats.beta(size, size).std(), rel=0.03)
    assert draws.mean() == approx(0.5, abs=4 * draws.std() / 20_000**0.5)
    assert np.diff(draws).mean() == approx(1 / (1.2 * size), rel=0.05)


def test_pooled_rates_match_scipy():
    rng = np.random.default_rng(0)
    for _ in range(50):
        size = rng.integers(1, 30, 7).astype(float)
        alive = rng.binomial(size.astype(int), 0.5)
        assert isotonic(alive, size) == approx(isotonic_regression(alive / size, weights=size).x)


@pytest.mark.parametrize("prior", [1, 0.5, [[1, 2, 3], [4, 1, 1], [2, 2, 9]]])
def test_binary_summaries_match_the_papers_rejection_sampler(prior):
    counts = np.array([[5, 7, 28], [12, 4, 24], [11, 9, 20]])  # events, non-events, deaths
    rng = np.random.default_rng(0)
    q, r, _ = np.stack([rng.dirichlet(arm, 150_000) for arm in counts + prior]).transpose(2, 0, 1)
    kept = (np.diff(q + r, axis=0) >= 0).all(axis=0)
    q, r = q[:, kept], r[:, kept]
    s = q + r
    fits = (np.diff([q, r], axis=1) >= 0).all(axis=(0, 1))
    increase = np.max([0 * s[0], *((r[j] - r[z]) / s[j] for j, z in [(0, 1), (0, 2), (1, 2)])], 0)
    low = (np.maximum(s[0] - r[1], 0) - q[0]) / s[0]
    high = (np.minimum(s[0], q[1]) - q[0]) / s[0]

    trial = table(counts.sum(axis=1), counts[:, :2].sum(axis=1), counts[:, 0])
    result = sb.analyze(trial, prior=prior, margin=0.1, draws=50_000, monotonicity="increasing")
    close = {"abs": 4 * 0.5 * (1 / kept.sum() + 1 / 50_000) ** 0.5}
    effect, first = result.max_effect.increase, result.contrasts[0]
    assert result.monotonicity.posterior_probability == approx(kept.mean(), **close)
    assert result.global_test.posterior_probability == approx(1 - fits.mean(), **close)
    assert effect.probability_above_margin == approx((increase > 0.1).mean(), **close)
    assert first.probability_above_margin == approx((low > 0.1).mean(), **close)
    beyond = [
        (increase > effect.credible_interval.high).mean(),
        (low < first.credible_interval.low).mean(),
        (high > first.credible_interval.high).mean(),
        (s[1] - s[0] < result.strata[1].credible_interval.low).mean(),
    ]
    assert beyond == approx([0.025] * 4, abs=close["abs"] * 2 * (0.025 * 0.975) ** 0.5)


@pytest.mark.parametrize(("arms", "expected"), [(2, 2 / 3), (3, 0.934), (4, 0.991)])
def test_prior_probability(arms, expected):
    # 2/3 is exact; the others come from a separate simulation by rejection.
    result = sb.analyze(table([50] * arms, [20] * arms, [9] * arms), draws=100)
    assert result.global_test.prior_probability == approx(expected, abs=0.007)


@pytest.mark.parametrize("tail", ["normal", "lognormal", "pareto"])
def test_binning_moves_an_end_by_under_two_percent_of_the_width(tail, monkeypatch):
    rng = np.random.default_rng(0)
    arm = np.arange(2_000) % 2
    y = {
        "normal": rng.normal(size=len(arm)),
        "lognormal": rng.lognormal(0, 2, len(arm)),
        "pareto": rng.pareto(1.2, len(arm)),
    }[tail]
    trial = read({"arm": arm, "alive": rng.random(len(arm)) < 0.6 + 0.05 * arm, "y": y})
    binned = sb.analyze(trial, draws=30_000).contrasts[0]
    monkeypatch.setattr(binning, "_edges", lambda arm, bins: arm[0].values[arm[0].observed])
    exact = sb.analyze(trial, draws=30_000).contrasts[0]
    for name in ("credible_interval", "confidence_interval"):
        ends = getattr(exact, name)
        assert getattr(binned, name) == approx(ends, abs=0.02 * (ends.high - ends.low))


def test_numeric_draws_are_a_bayesian_bootstrap():
    rng = np.random.default_rng(0)
    first, second = np.sort(rng.normal(size=30)), np.sort(rng.exponential(size=45))
    s = rng.beta([32, 47], [31, 16], (40_000, 2))
    s = s[s[:, 0] <= s[:, 1]]
    weights = rng.dirichlet(np.ones(45), len(s))
    kept = np.diff(np.minimum(weights.cumsum(axis=1), (s[:, 0] / s[:, 1])[:, None]), prepend=0)
    low = kept @ second / kept.sum(axis=1) - rng.dirichlet(np.ones(30), len(s)) @ first
    y = np.r_[first, np.full(30, np.nan), second, np.full(15, np.nan)]
    trial = read({"arm": np.arange(120) // 60, "alive": y == y, "y": y})
    row = sb.analyze(trial, draws=40_000, margin=0.2).contrasts[0]
    assert row.probability_above_margin == approx((low > 0.2).mean(), abs=0.014)  # 4 errors
    assert (low < row.credible_interval.low).mean() == approx(0.025, abs=0.0045)


def many_cells(arms, levels, cells=120, wild=False, crowded=False):
    rng = np.random.default_rng(0)
    arm, cell = np.indices((arms, cells, 25))[:2].reshape(2, -1)
    if crowded:
        cell = cell * (cell > cells // 2)
    y = rng.binomial(levels - 1, 0.2 + 0.4 * cell / cells + 0.1 * arm).astype(float)
    alive = rng.random(len(arm)) < 0.55 + 0.1 * arm
    y[alive.argmax()] += 1e4 * wild
    columns = {"arm": arm, "x": cell, "alive": alive, "y": y}
    trial = read(columns, covariates="x", outcome_type="numeric" if levels > 2 else "binary")
    return study(trial, checked(trial, monotonicity="increasing"))


@pytest.mark.parametrize(("arms", "levels"), [(2, 4), (3, 2)])
def test_recombined_cells_give_the_posterior_of_independent_draws(arms, levels, monkeypatch):
    main = many_cells(arms, levels)

    def ends():
        batches = [answers for (answers,) in bayes._draw(main, 2_003, data=True)]
        rows = [np.c_[a.bounds[0], a.bounds[1], a.largest_effect(1)] for a in batches]
        return np.concatenate(rows)

    assert posterior.Posterior(main.design, main.prior, ordered=True).rounds >= 5
    recombined = ends()
    monkeypatch.setattr(posterior, "MOST_ROUNDS", 1)
    independent = ends()
    assert recombined.shape == independent.shape
    for one, other in zip(recombined.T, independent.T, strict=True):
        assert stats.ks_2samp(one, other).pvalue > RARE
    widths = [draws[:, 0] - draws[:, draws.shape[1] // 2] for draws in (recombined, independent)]
    assert stats.ks_2samp(*widths).pvalue > RARE


@pytest.mark.parametrize("uneven", ["wild", "crowded"])
def test_cells_are_not_recombined_if_one_holds_most_of_the_variance(uneven):
    main = many_cells(2, 4, **{uneven: True})
    assert posterior.Posterior(main.design, main.prior, ordered=True).rounds == 1
