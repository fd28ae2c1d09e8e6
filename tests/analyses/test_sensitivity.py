"""Bounded selection, defiers and tipping points."""

import math
from dataclasses import replace
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, special

import sacebounds as sb
from support.simulated import QUICK, random_counts, read, table, within

VACCINE = Path(__file__).parents[3] / "shared" / "data" / "vaccine_trial.csv"
FINDING = table([400, 400], [200, 300], [80, 180])


def bounds(rows):
    return {(row.stratum, row.arm, row.versus): row.bounds for row in rows if row.bounds}


@pytest.mark.skipif(not VACCINE.exists(), reason="the vaccine trial is not beside the checkout")
def test_the_two_arm_curve_matches_r():
    trial = sb.Trial.from_data(
        VACCINE, arm="treatment", outcome="logVL", survived="hiv.outcome == infected"
    )
    curve = sb.sensitivity(trial, strengths=[0.5, 1, 2]).selection
    expected = [(0.338988, 0.546199), (0.249332, 0.636687), (0.124012, 0.761910)]
    for step, ends in zip(curve, expected, strict=True):  # from R's sensitivityPStrat 1.0-6
        assert step.contrasts[0].bounds == approx(ends, abs=1e-4)


def test_selection_matches_the_model_solved_by_root_finding():
    rng = np.random.default_rng(0)
    outcomes = [rng.lognormal(size=size) for size in (300, 500, 900)]
    y = np.concatenate([np.r_[part, np.full(1_000 - len(part), np.nan)] for part in outcomes])
    trial = read({"arm": np.arange(3_000) // 1_000, "alive": y == y, "y": y})

    def mean(arm, size, slope):
        def chances(c):
            return special.expit(c + slope * outcomes[arm])

        if size == len(outcomes[arm]):
            return outcomes[arm].mean()
        c = optimize.brentq(lambda c: chances(c).sum() - size, -60, 60)
        return chances(c) @ outcomes[arm] / size

    for step in sb.sensitivity(trial, strengths=[0.3, 2]).selection:
        for row in step.contrasts:
            z, j, size = int(row.arm), int(row.versus), {"LLL": 300, "DLL": 200}[row.stratum]
            slopes = -step.strength, step.strength
            expected = [mean(z, size, b) - mean(j, size, -b) for b in slopes]
            assert row.bounds == approx(expected, abs=1e-6)


@pytest.mark.parametrize(("levels", "cells"), list(product([2, 5], [1, 2])))
@pytest.mark.parametrize("arms", [[0, 1, 2], [2, 1, 0]])
def test_bounds_widen_from_the_naive_to_the_sharp(levels, cells, arms):
    rng = np.random.default_rng([levels, cells])
    for _ in range(3):
        trial = random_counts(rng, 3, levels, cells, size=30).trial(arms=arms)
        strengths = [0, 0.1, 1, 5, 1e3, 1e300, math.inf]
        result = sb.sensitivity(trial, strengths=strengths, defiers=[0, 0.01, 0.1, 1])
        sharp = sb.analyze(trial, draws=100)
        curve = [bounds(step.contrasts) for step in result.selection]
        naive = {(row.arm, row.versus): row.naive for row in sharp.pairwise}
        for key, ends in bounds(sharp.contrasts).items():
            assert cells > 1 or curve[0][key] == approx((naive[key[1:]],) * 2)
            assert all(within(a[key], b[key]) for a, b in pairwise(curve))
            assert all(step[key] == approx(ends, abs=1e-9) for step in curve[-3:])
        defied = [bounds(step.contrasts) for step in result.defiers]
        assert all(ends == approx(curve[-1][key]) for key, ends in defied[0].items())
        assert all(within(a[key], b[key]) for a, b in pairwise(defied) for key in b)


@pytest.mark.parametrize("dominance", ["higher", "lower"])
def test_dominance_never_widens_a_bound(dominance):
    rng = np.random.default_rng(0)
    for levels, cells in product([2, 4], [1, 1, 2, 2]):
        trial = random_counts(rng, 3, levels, cells).trial()
        free, tight = (sb.analyze(trial, dominance=d, **QUICK) for d in (None, dominance))
        wide = bounds(free.contrasts)
        assert all(within(ends, wide[key]) for key, ends in bounds(tight.contrasts).items())
        assert tight.max_effect.increase.lower_bound >= free.max_effect.increase.lower_bound - 1e-7


def census(alive, outcomes, cell):
    """Every subject under every arm, so the trial has no sampling error; and the true effects."""
    subjects, arms = alive.shape
    columns = {"arm": np.tile(range(arms), subjects), "alive": alive.ravel(), "y": outcomes.ravel()}
    trial = read(columns | {"x": cell.repeat(arms)}, covariates="x" if cell.any() else None)

    def effect(stratum, arm, versus):
        members = (alive == [letter == "L" for letter in stratum]).all(axis=1)
        return [(outcomes[members, int(arm)] - outcomes[members, int(versus)]).mean()] * 2

    return trial, effect


@pytest.mark.parametrize("cells", [1, 3])
@pytest.mark.parametrize("assumption", ["order", "dominance", "defiers"])
def test_true_effects_lie_within_the_bounds(assumption, cells):
    rng = np.random.default_rng(cells)
    for _ in range(5):
        stratum, cell = rng.integers(0, 4, 600), rng.integers(0, cells, 600)
        alive = stratum[:, None] <= np.arange(3)
        means = rng.normal(0, 3, (4, 3))
        options = dict(QUICK)
        if assumption == "dominance":
            means, options["dominance"] = 2 * np.arange(4)[::-1, None] + means[0], "higher"
        elif assumption == "defiers":
            alive ^= rng.random(alive.shape) < 0.04
            shares = [
                (part[:, part.mean(axis=0).argmin()] & ~part.all(axis=1)).mean()
                for part in (alive[cell == x] for x in range(cells))
            ]
            options |= {"monotonicity": "none", "max_defiers": max(shares)}
        outcomes = means[stratum] + rng.normal(0, 0.3, (600, 3)) + cell[:, None]
        trial, effect = census(alive, outcomes, cell)
        result = sb.analyze(trial, **options)
        found = bounds(result.contrasts)
        assert len(found) >= 3
        assert all(within(effect(*key), ends) for key, ends in found.items())
        largest = max(0, *(effect(*key)[0] for key in found))
        assert result.max_effect.increase.lower_bound <= largest + 1e-7


@pytest.mark.parametrize("slope", [-1.5, 0.4])
def test_the_true_effect_is_an_end_of_the_bounds_at_the_true_strength(slope):
    values = np.arange(4.0)
    kept = np.rint(1e7 * special.expit(0.3 + slope * values))  # always-survivors, under arm 1
    columns = {
        "arm": [0] * 2 + [1] * 5,
        "alive": [1, 0, 1, 1, 1, 1, 0],
        "y": [1, None, *values, None],
        "n": [kept.sum(), 5e7 - kept.sum(), *[1e7] * 5],
    }
    result = sb.sensitivity(read(columns, count="n"), strengths=[abs(slope)])
    truth = kept @ values / kept.sum() - 1
    assert result.selection[0].contrasts[0].bounds[slope > 0] == approx(truth, abs=1e-6)


def test_defier_bounds_by_hand():
    # The stratum holds at least 0.4 of the subjects, then 0.25; each arm is trimmed to that.
    steps = sb.sensitivity(table([400, 400], [200, 300], [120, 210]), defiers=[0.1, 1]).defiers
    assert [step.stratum_share for step in steps] == approx([0.4, 0.25])
    assert steps[0].contrasts[0].bounds == approx((-0.3125, 0.5))
    assert steps[1].contrasts[0].bounds == approx((-0.9, 0.8))


@pytest.mark.parametrize("margin", [0, 0.05])
def test_a_finding_meets_the_margin_at_its_tipping_points(margin):
    for trial, parameter, steps in [
        (table([400, 400], [200, 300], [90, 180]), "strength", "selection"),
        (table([400, 400], [200, 220], [60, 160]), "defiers", "defiers"),
    ]:
        points = sb.sensitivity(trial, margin=margin).tipping_points
        (point,) = (point for point in points if point.parameter == parameter)
        assert point.finding == "increase"
        assert point.bounds_status == point.interval_status == "tips"
        grid = {parameter.rstrip("s") + "s": [point.bounds_at, point.interval_at]}
        at_bounds, at_interval = getattr(sb.sensitivity(trial, **grid), steps)
        assert at_bounds.contrasts[0].bounds.low == approx(margin, abs=1e-6)
        assert at_interval.contrasts[0].confidence_interval.low == approx(margin, abs=1e-6)


def test_a_tipping_strength_is_the_log_odds_ratio_of_the_table_that_erases_the_effect():
    # 90 of the 200 always-survivors have events, so 90 of the 100 others do.
    point = sb.sensitivity(table([400, 400], [200, 300], [90, 180])).tipping_points[0]
    assert point.bounds_at == approx(math.log((90 / 10) / (90 / 110)), abs=1e-5)


@pytest.mark.parametrize(
    ("events", "status", "at"),
    [([20, 290], "never", None), ([120, 180], "no finding", None), ([80, 180], "tips", math.inf)],
)
def test_findings_that_do_not_tip_at_a_finite_strength(events, status, at):
    point = sb.sensitivity(table([400, 400], [200, 300], events)).tipping_points[0]
    assert (point.bounds_status, point.bounds_at) == (status, at)


def test_the_default_grid_follows_the_outcomes_scale():
    counts = random_counts(np.random.default_rng(0), 2, 5, size=40)
    one, other = (
        sb.sensitivity(replace(counts, values=counts.values * unit).trial()) for unit in (1, 1000)
    )
    for step, scaled in zip(one.selection, other.selection, strict=True):
        assert scaled.strength * 1000 == approx(step.strength)
        assert scaled.contrasts[0].bounds == approx(np.array(step.contrasts[0].bounds) * 1000)


@pytest.mark.parametrize(
    "options",
    [{"strengths": [-1]}, {"defiers": [2]}, {"strengths": [1], "monotonicity": "none"}],
)
def test_bad_grids_are_refused(options):
    with pytest.raises(sb.InputError, match=f"--{next(iter(options))}"):
        sb.sensitivity(FINDING, **options)
