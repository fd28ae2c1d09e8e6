"""Awkward trials and bad options: a right answer, a null with a note, or a clear error."""

import dataclasses
import json
import math

import numpy as np
import pytest
from pytest import approx

import sacebounds as sb
from sacebounds.records.base import Interval
from support.simulated import QUICK, read, table, within

PLAIN = table([400] * 3, [40, 80, 120], [20, 56, 108])
APART = ("standard_errors", "win_ratio_interval")  # not in order; may be infinite


def assert_sound(value):
    if isinstance(value, Interval):
        assert -math.inf < value.low <= value.high < math.inf
    elif isinstance(value, tuple):
        for item in value:
            assert_sound(item)
    elif dataclasses.is_dataclass(value):
        assert_sound(tuple(v for k, v in vars(value).items() if k[0] != "_" and k not in APART))
        assert all(0 <= error < math.inf for error in getattr(value, "standard_errors", 0) or ())
        if getattr(value, "bounds", None):
            assert within(value.bounds, value.confidence_interval, 0)
    else:
        assert value == value


def assert_coherent(result):
    assert_sound(result)
    json.dumps(result.to_dict(), allow_nan=False)
    test = result.global_test
    assert 0 < test.p_value <= 1
    assert test.p_value > 0.05 or not test.compatible or result.monotonicity.violated
    for effect in (result.max_effect.increase, result.max_effect.decrease):
        assert 0 <= effect.confidence_bound <= effect.lower_bound >= effect.marginal_lower_bound
        assert effect.confidence_bound == 0 or test.p_value <= 0.05
        assert effect.lower_bound == 0 or not test.compatible


def awkward(rng):
    """A trial of any kind, often tiny or degenerate, with any options."""
    arms = rng.choice([2, 3, 4, 9], p=[0.3, 0.4, 0.25, 0.05])
    n = arms * rng.choice([2, 5, 12, 60, 200])
    arm = np.r_[np.arange(arms), rng.integers(0, arms, n - arms)]
    survival = rng.choice([0, 0.05, 0.5, 0.5, 0.7, 0.95, 1], arms)
    if rng.random() < 0.6:
        survival = np.sort(survival)[:: rng.choice([1, -1])]
    kind, y = [
        ("binary", rng.random(n) < rng.choice([0, 0.5, 1], arms)[arm]),
        ("binary", rng.random(n) < 0.3),
        ("numeric", rng.normal(arm)),
        ("numeric", np.full(n, 3.3)),
        ("numeric", rng.standard_cauchy(n) * 1e9),
        ("ordinal", rng.integers(0, 4, n)),
        ("categorical", rng.integers(0, 3, n)),
    ][rng.integers(7)]
    columns = {
        "arm": arm,
        "alive": rng.random(n) < survival[arm],
        "y": np.where(rng.random(n) < rng.choice([0, 0, 0.3]), np.nan, y),
        "covariates": rng.integers(0, 3, n),
        "weights": rng.lognormal(size=n),
        "cluster": rng.integers(0, 20, n) + 100 * arm * rng.integers(2),
        "blocks": rng.integers(0, rng.choice([2, n // arms]), n),
    }
    reading = {name: name for name in list(columns)[3:] if rng.random() < 0.3}
    options = {
        "monotonicity": str(rng.choice(["auto", "increasing", "decreasing", "none"])),
        "missing": str(rng.choice(["at-random", "drop", "worst-case"])),
    }
    if options["monotonicity"] == "none":
        options["max_defiers"] = rng.choice([0, 0.05, 1])
    elif arms == 2 and "covariates" in reading and rng.random() < 0.5:
        options["monotonicity"] = "by-cell"
    elif kind != "categorical":
        options["dominance"] = [None, None, "higher", "lower"][rng.integers(4)]
    return columns, reading | {"outcome_type": kind}, options


@pytest.mark.parametrize("seed", range(8))
def test_any_trial_gives_a_coherent_result_or_an_input_error(seed):
    rng, answered = np.random.default_rng(seed), 0
    for i in range(15):
        columns, reading, options = awkward(rng)
        try:
            trial = read(columns, **reading)
            result = sb.analyze(trial, draws=100, composite=[None, "lower"][i % 3 == 0], **options)
        except sb.InputError:
            continue
        answered += 1
        assert_coherent(result)
        if i % 4 == 0:
            assert_sound(sb.sensitivity(trial, **options))
    assert answered >= 8


def test_a_thousand_million_subjects_leave_only_the_bounds():
    result = sb.analyze(
        table([10**9] * 3, [3e8, 6e8, 9e8], [9e7, 0, 4.5e8]), draws=1_000
    )  # the paper's Remark 3
    assert_coherent(result)
    assert result.max_effect.increase.credible_interval == approx((0.25, 0.25), abs=2e-4)
    assert result.max_effect.increase.confidence_bound == approx(0.25, abs=2e-4)
    assert result.max_effect.decrease.confidence_bound == approx(0.3, abs=2e-4)
    for row in result.contrasts:
        assert row.confidence_interval == approx(row.bounds, abs=3e-4)
        assert row.credible_interval == approx(row.bounds, abs=3e-4)


@pytest.mark.parametrize("arms", [12, 30])
def test_many_identical_arms_show_nothing(arms):
    result = sb.analyze(table([400] * arms, [240] * arms, [120] * arms), draws=100)
    assert_coherent(result)
    assert result.global_test.compatible
    assert result.global_test.p_value == 1
    assert [row.share for row in result.strata] == approx([0.6] + [0] * (arms - 1) + [0.4])
    assert {row.bounds for row in result.contrasts} == {(0, 0), None}


def test_with_no_deaths_the_bounds_are_the_plain_difference():
    result = sb.analyze(table([200, 200], [200, 200], [80, 120]))
    row = result.contrasts[0]
    assert row.bounds == approx((0.2, 0.2))
    wald = 1.96 * math.sqrt(2 * 0.24 / 200)
    assert row.confidence_interval == approx((0.2 - wald, 0.2 + wald), abs=0.01)
    assert any("No subject is truncated" in note for note in result.notes)


def test_an_arm_with_no_survivor_has_null_bounds_and_the_rest_stands():
    result = sb.analyze(table([50] * 3, [0, 20, 30], [0, 2, 28]))
    assert_coherent(result)
    assert result.arms[0].mean is None
    assert [row.bounds for row in result.contrasts] == [None] * 3 + [approx((0.8, 0.9))]
    assert result.global_test.p_value < 0.001
    assert any("No subject survived in arm 0" in note for note in result.notes)


def test_a_slight_dip_is_pooled_by_arm_size():
    result = sb.analyze(table([400, 112, 288], [37, 18, 45], [19, 12, 34]))
    assert [row.share for row in result.strata[:3]] == approx([37 / 400, 26 / 400, 0])
    assert not result.monotonicity.violated
    assert any("dips" in note for note in result.notes)


def test_a_clear_violation_is_flagged():
    result = sb.analyze(table([400] * 3, [200, 320, 120], [100, 160, 60]))
    assert_coherent(result)
    assert result.monotonicity.violated
    assert result.monotonicity.p_value < 0.001 > result.monotonicity.posterior_probability
    assert any("--monotonicity none" in note for note in result.notes)


def test_tiny_cells_are_merged_and_no_subject_is_dropped():
    cell = np.r_[np.zeros(40), np.ones(20), np.arange(2, 6)]
    columns = {"arm": np.arange(64) % 2, "alive": np.arange(64) % 5 > 0, "y": np.arange(64.0)}
    result = sb.analyze(read(columns | {"x": cell}, covariates="x"), **QUICK)
    by_hand = sb.analyze(read(columns | {"x": cell > 0}, covariates="x"), **QUICK)
    assert result.contrasts[0].bounds == approx(by_hand.contrasts[0].bounds)
    assert [arm.n for arm in result.arms] == [32, 32]
    assert any("5 of 6 covariate cells are too small" in note for note in result.notes)


@pytest.mark.parametrize(
    ("changes", "reading", "options", "words"),
    [
        ({"c": np.arange(40) % 8}, {"cluster": "c"}, {}, "Few clusters"),
        ({"y": [2.5] * 40}, {}, {}, "Every observed outcome is 2.5"),
        ({"alive": np.arange(40) < 16}, {}, {"monotonicity": "none"}, "--max-defiers below 0.4"),
    ],
)
def test_caveats_draw_a_note(changes, reading, options, words):
    columns = {"arm": np.arange(40) % 2, "alive": np.arange(40) % 5 > 0, "y": np.arange(40.0)}
    notes = sb.analyze(read(columns | changes, **reading), **options).notes
    assert any(words in note for note in notes)


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        (([10], [5], [2]), "1 arm"),
        (([10] * 31, [5] * 31, [2] * 31), "31 arms"),
        (([10, 10], [11, 5], [2, 2]), "cannot exceed --n"),
        (([10, 10], [5, 5], [6, 2]), "6 events among 5 survivors"),
        (([10, 10], [5, 5], [2]), "one number per arm"),
        (([10, 10], [5, -5], [2, 2]), "-5"),
        (([10, 10], [5, 0.5], [2, 0]), "whole number"),
        (([10, 0], [5, 0], [2, 0]), "no subjects"),
        (([10, 10], [0, 0], [0, 0]), "No subject survived"),
    ],
)
def test_impossible_tables_are_refused(counts, words):
    with pytest.raises(sb.InputError, match=words):
        sb.analyze(table(*counts))


def test_an_arm_with_no_observed_outcome_needs_the_worst_case():
    trial = table([10, 10], [5, 5], [0, 2], missing_outcomes=[5, 0])
    with pytest.raises(sb.InputError, match="no observed outcome"):
        sb.analyze(trial)
    assert sb.analyze(trial, missing="worst-case").contrasts[0].bounds == approx((-0.6, 0.4))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"monotonicity": "up"}, "--monotonicity"),
        ({"max_defiers": 0.1}, "needs --monotonicity none"),
        ({"dominance": "higher", "monotonicity": "none"}, "--dominance"),
        ({"margin": 5}, "0.05 for 5 points"),
        ({"margin": math.nan}, "--margin"),
        ({"prior": 0}, "--prior"),
        ({"prior": [1, 1]}, "three"),
        ({"draws": 2.5}, "--draws"),
        ({"confidence_level": 95}, "such as 0.95"),
        ({"outcome_range": [0, 1]}, "numeric outcomes"),
        ({"scale_to": 2}, "6 or more"),
        ({"rng": -1}, "--seed"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(sb.InputError, match=words):
        sb.analyze(PLAIN, **options)


@pytest.mark.parametrize(
    ("coefficients", "words"),
    [
        ({("LDL", 0): 1}, "no stratum"),
        ({("LLL", 7): 1}, "no arm"),
        ({("DLL", 0): 1}, "does not survive"),
        ({"LLL": 1}, "must map"),
    ],
)
def test_linear_bounds_refuses_means_that_do_not_exist(coefficients, words):
    with pytest.raises(sb.InputError, match=words):
        sb.linear_bounds(PLAIN, coefficients)


def test_rows_become_dataframes_and_nothing_is_printed(capsys):
    rows = sb.analyze(PLAIN, **QUICK).contrasts
    assert rows.to_polars()["bounds_low"].to_list() == [row.bounds.low for row in rows]
    assert rows.to_pandas()["stratum"].tolist() == ["LLL", "LLL", "LLL", "DLL"]
    assert capsys.readouterr() == ("", "")


def test_two_zeros_in_a_tiny_arm_show_no_effect():
    # Seven in eight outcomes are 0 in both arms, so two zeros turn up in 77% of such trials.
    y = np.r_[np.zeros(105), np.arange(15) % 4 + 1, np.full(500, np.nan), 0, 0, np.full(5, np.nan)]
    alive = np.r_[np.arange(620) < 210, np.arange(7) < 6]
    result = sb.analyze(read({"arm": np.arange(627) >= 620, "alive": alive, "y": y}), **QUICK)
    low, high = result.contrasts[0].confidence_interval
    assert low < 0 < high
    assert result.global_test.p_value > 0.05
    assert any("Fewer than 10 outcomes" in note for note in result.notes)


@pytest.mark.parametrize("seed", range(4))
def test_strata_of_a_few_subjects_beside_a_thousand_million(seed):
    rng = np.random.default_rng(seed)
    arm, cell, kind = np.indices((5, 2, 2)).reshape(3, -1)
    count = np.where(kind == 0, 10**9, np.where(arm == 0, 10**9, rng.integers(0, 3, 20)))
    columns = {"arm": arm, "x": cell, "alive": kind == 0, "y": 2.5 * arm, "n": count}
    result = sb.analyze(read(columns, count="n", covariates="x"), **QUICK)
    assert_coherent(result)
    assert result.max_effect.increase.lower_bound == approx(10, abs=1e-4)
