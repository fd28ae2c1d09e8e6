import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sacebounds as sb
from sacebounds.reporting.words import figures
from sacebounds.reporting.words.document import document


def tables(output, key):
    (section,) = (s for s in document(output).sections if s.key == key)
    return [dict(zip(t.header, zip(*t.rows, strict=True), strict=True)) for t in section.tables]


def ends(cell):
    return tuple(map(float, cell.strip("[]").split(", ")))


def scores(unit=1.0, **options):
    rng = np.random.default_rng(2)
    arm, x = np.arange(900) % 3, rng.integers(0, 2, 900)
    alive = rng.random(900) < 0.5 + 0.15 * arm
    data = {"arm": arm, "x": x, "same": x * 0, "alive": alive, "y": unit * rng.normal(arm + 2 * x)}
    return sb.Trial.from_data(data, arm="arm", outcome="y", survived="alive", **options)


@given(
    margin=st.floats(0, 5),
    near=st.sampled_from([0, 1, -1]),
    gap=st.floats(1e-7, 1),
    side=st.sampled_from([1, -1]),
    unit=st.sampled_from([1e-9, 1e-3, 1, 1e4, 1e12]),
)
def test_rounding_never_reaches_zero_or_the_margin(margin, near, gap, side, unit):
    thresholds = (0.0, margin * unit, -margin * unit)
    value = (near * margin + side * gap) * unit
    shown = float(figures.Scale(unit, thresholds)(value))
    assert shown == pytest.approx(value, rel=0.006, abs=0.006 * unit)
    if min(abs(value - threshold) for threshold in thresholds) > 1e-8 * unit:
        assert [np.sign(shown - t) for t in thresholds] == [np.sign(value - t) for t in thresholds]


@given(p=st.floats(0.0001, 1), alpha=st.sampled_from([0.001, 0.0167, 0.025, 0.05, 0.1, 0.5]))
def test_a_printed_p_value_gives_the_same_verdict(p, alpha):
    shown = float(figures.p_value(p, alpha).removeprefix("p = "))
    assert shown > 0
    assert (shown <= alpha) == (p <= alpha)


def test_float_noise_is_not_shown():
    scale = figures.Scale(thresholds=(0.0, 0.15))
    assert [scale(-1e-17), scale(0.15000000000000002), scale(None)] == ["0", "0.150", "n/a"]


def test_rare_and_near_certain_figures():
    assert list(map(figures.share, [0.00042, 0.99996, 1.0])) == ["0.00042", "0.99996", "1.000"]
    assert list(map(figures.probability, [0.0, 0.5, 1.0])) == ["<0.01", "0.50", ">0.99"]


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e4, 1e9])
def test_columns_hold_their_figures_at_any_scale(unit):
    result = sb.analyze(scores(unit), draws=200)
    (contrasts,) = tables(result, "contrasts")
    pairs, _ = tables(result, "pairwise")
    common = {
        "Bounds": "bounds",
        "Std. errors": "standard_errors",
        "95% confidence": "confidence_interval",
        "95% credible": "credible_interval",
    }
    for shown, rows, fields in [
        (contrasts, result.contrasts, common | {"Simultaneous": "simultaneous_interval"}),
        (pairs, result.pairwise, common),
    ]:
        assert shown["Comparison"] == tuple(f"{row.arm} vs {row.versus}" for row in rows)
        for column, field in fields.items():
            expected = [pytest.approx(getattr(r, field), rel=0.006, abs=unit / 100) for r in rows]
            assert list(map(ends, shown[column])) == expected
            assert max(map(len, shown[column])) <= 22


def test_the_marginal_method_stands_beside_the_simultaneous():
    trial = sb.Trial.from_counts(n=[1000] * 3, survivors=[300, 600, 900], events=[90, 0, 450])
    (shown,) = tables(sb.analyze(trial), "effect")
    assert shown["Estimate"] == ("0.250", "0.300")
    assert shown["Marginal"] == ("0", "0.300")
    assert "Unadjusted" not in shown


@pytest.mark.parametrize("option", ["covariates", "adjust"])
def test_unadjusted_bounds_stand_beside_adjusted_ones(option):
    adjusted, plain = (sb.analyze(scores(**x), draws=100) for x in ({option: "x"}, {}))
    for key in ("contrasts", "pairwise"):
        both, alone = tables(adjusted, key)[0], tables(plain, key)[0]
        expected = [pytest.approx(ends(cell), abs=0.01) for cell in alone["Bounds"]]
        assert list(map(ends, both["Unadjusted"])) == expected
        assert both["Bounds"] != both["Unadjusted"]
    assert "Unadjusted" in tables(adjusted, "effect")[0]


def test_the_share_that_the_variables_explain_is_given():
    # Within an arm, 2 x and the noise each have a variance of 1.
    text = repr(sb.analyze(scores(adjust="x"), draws=100))
    (share,) = re.findall(r"Adjustment: x explains (\d+)% of", text)
    assert int(share) == pytest.approx(50, abs=7)


def test_the_methods_claim_no_adjustment_that_was_not_made():
    useful, useless = (sb.analyze(scores(adjust=name), draws=100) for name in ("x", "same"))
    assert "subtracted from the outcome" in document(useful).methods
    assert "the bounds are unadjusted" in document(useless).methods
    assert "subtracted" not in document(useless).methods


def test_two_arms_have_one_table_with_what_papers_report():
    trial = sb.Trial.from_counts(n=[400, 400], survivors=[200, 300], events=[120, 210])
    result = sb.analyze(trial, draws=100)
    report, (pair,) = document(result, brief=True), result.pairwise
    assert [section.key for section in report.sections] == ["data", "assumptions", "contrasts"]
    (shown,) = tables(result, "contrasts")
    assert (shown["Bounds"], shown["Naive"]) == (("[-0.050, 0.400]",), ("0.100",))
    assert shown["Trimmed"] == ("0.333",)
    assert ends(shown["Std. errors"][0]) == pytest.approx(pair.standard_errors, abs=5e-4)
    low, high = pair.survival_interval
    gap = f"survival: 0.250, 95% confidence interval [{low:.3f}, {high:.3f}], p < 0.0001"
    assert gap in report.sections[0].tables[0].note


def test_each_pair_has_its_p_value_and_difference_in_survival():
    result = sb.analyze(scores(), draws=100)
    pairs, survival = tables(result, "pairwise")
    for cell, row in zip(pairs["p"], result.pairwise, strict=True):
        assert float(cell.lstrip("<")) == pytest.approx(row.p_value, rel=0.05, abs=1e-4)
    rates = {row.arm: row.survival for row in result.arms}
    gaps = [rates[row.arm] - rates[row.versus] for row in result.pairwise]
    assert list(map(float, survival["Difference"])) == pytest.approx(gaps, abs=5e-4)


def test_rates_that_the_counts_do_not_give_are_said_to_be_weighted():
    data = {"arm": [0, 0, 0, 1, 1, 1] * 9, "y": [1, 0, None] * 18, "w": [1, 1, 2] * 18}
    for weights, survival in [(None, "0.667"), ("w", "0.500")]:
        trial = sb.Trial.from_data(data, arm="arm", outcome="y", weights=weights)
        result = sb.analyze(trial, draws=100)
        assert tables(result, "data")[0]["Survival"] == (survival, survival)
        assert ("Rates and means are weighted" in repr(result)) == bool(weights)


def test_a_probability_of_increases_only_says_so():
    report = document(sb.analyze(scores(-1.0), draws=100))
    (section,) = (s for s in report.sections if s.key == "contrasts")
    assert "P(increase > 0)" in section.tables[0].header
    assert "speaks only of an increase" in section.paragraphs[0]


def test_an_estimate_stands_beside_its_bounds_and_under_its_assumption():
    result = sb.analyze(scores(adjust="x"), ignorable=True, draws=100)
    (shown,) = tables(result, "ignorable")
    assert shown["Bounds"] == tables(result, "contrasts")[0]["Bounds"]
    expected = [row.estimate for row in result.contrasts]
    assert list(map(float, shown["Estimate"])) == pytest.approx(expected, abs=0.006)
    text = " ".join(repr(result).split())
    assert "principal ignorability: among an arm's survivors who are alike in x" in text
    without = sb.analyze(scores(adjust="x"), draws=100)
    assert document(result).conclusion == document(without).conclusion


def test_the_composite_is_said_to_answer_another_question():
    # Of 100 pairs, the later arm wins 6 x 8 + 2 x 5 = 58 and loses 2 x 2 + 2 x 5 = 14.
    trial = sb.Trial.from_counts(n=[100, 100], survivors=[50, 80], events=[20, 60])
    result = sb.analyze(trial, composite="higher", draws=100)
    (shown,) = tables(result, "composite")
    assert (shown["Win probability"], shown["Win ratio"]) == (("0.720",), ("4.14",))
    assert "answers a different question" in repr(result)
    assert "--composite higher" in document(result).command


def test_selection_runs_from_the_naive_difference_to_the_sharp_bounds():
    trial = sb.Trial.from_counts(n=[400, 400], survivors=[200, 300], events=[120, 210])
    output = sb.sensitivity(trial, defiers=[0.1, 1])
    curve, tipping = tables(output, "selection")
    assert curve["Odds ratio"] == ("1", "1.5", "2", "3", "5", "10", "no limit")
    assert (curve["Bounds"][0], curve["Bounds"][-1]) == ("[0.100, 0.100]", "[-0.050, 0.400]")
    assert tipping["Direction"] == ("increase",)
    defiers, _ = tables(output, "defiers")
    assert defiers["Defiers"] == ("10%", "100%")
    assert defiers["Bounds"][1] == "[-0.900, 0.800]"
