"""The paper's figures, recomputed.

The reference values come from an independent computation with rejection sampling: a prior of 1,
survivors with no outcome dropped, and about 200,000 draws or more.
"""

import math

import pytest

import replicate

DRAWS, REFERENCE_DRAWS = 50_000, 200_000
# Four standard errors of the difference between two independent runs, per sqrt(p (1 - p)).
SPREAD = 4 * math.sqrt(1 / DRAWS + 1 / REFERENCE_DRAWS)
ROUNDING = 0.0005  # the reference values have three decimals

RECOMPUTED = {
    ("CD4 > 350", "simultaneous probability"): [0.869],
    ("CD4 > 350", "simultaneous interval"): [0, 0.347],
    ("CD4 > 350", "marginal probability"): [0.665],
    ("CD4 > 350", "marginal interval"): [0, 0.339],
    ("CD4 > 200", "simultaneous probability"): [0.991],
    ("CD4 > 200", "simultaneous interval"): [0.015, 0.259],
    ("CD4 > 200", "marginal probability"): [0.970],
    ("CD4 > 200", "marginal interval"): [0, 0.254],
    ("CD4 > 200, scaled to 3,000", "interval for LLL, 2+ doses vs placebo"): [0.058, 0.190],
    ("CD4 > 200, vaccine arms pooled", "simultaneous interval"): [0, 0.254],
    ("n1 = 36", "simultaneous probability"): [0.980],
    ("n1 = 36", "marginal probability"): [0.037],
    ("n1 = 20", "simultaneous interval"): [0.039, 0.407],
    ("n1 = 20", "marginal interval"): [0, 0.407],
}


@pytest.mark.parametrize(("name", "quantity"), RECOMPUTED)
def test_agrees_with_rejection_sampling(name, quantity):
    limits = replicate.ranges(replicate.RUNS[name], quantity, DRAWS, SPREAD)
    for reference, (low, high) in zip(RECOMPUTED[name, quantity], limits, strict=True):
        assert high - low < 0.025, "too wide to be a check"
        assert low - ROUNDING <= reference <= high + ROUNDING


def test_every_printed_figure_has_a_reference():
    printed = replicate.TABLE_1 + replicate.IN_TEXT + replicate.SIMULATION
    assert {(name, quantity) for name, quantity, _ in printed} == set(RECOMPUTED)


def test_remark_3_is_exact():
    result = replicate.analyze(replicate.trial("remark3"), draws=100)
    assert result.max_effect.increase.lower_bound == pytest.approx(0.25)
    assert result.max_effect.increase.marginal_lower_bound == 0
    for stratum in ("LLL", "DLL"):
        assert replicate.contrast(result, stratum, "2", "1").bounds == pytest.approx((0, 1))


def test_the_page_flags_just_the_differences_that_it_explains():
    rows = [line.split(" | ") for line in replicate.page(DRAWS).splitlines() if "**no**" in line]
    assert [row[:2] for row in rows] == [
        ["| CD4 > 200", "simultaneous interval"],
        ["| n1 = 20", "marginal interval"],
    ]


def test_figure_s1_has_both_panels_and_the_methods_in_order():
    left, right = replicate.figure_s1(draws=200).axes
    for ax in (left, right):
        curves = {line.get_label(): line.get_ydata() for line in ax.lines}
        assert len(curves["Simultaneous"]) == 41
        assert (curves["Simultaneous"] >= curves["Marginal"]).all()
        assert curves["Simultaneous"][36] > 5 * curves["Marginal"][36]
