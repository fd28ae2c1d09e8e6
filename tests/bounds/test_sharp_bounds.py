"""Point estimates against the literal programs in oracles.py, on seeded random trials."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from pytest import approx

import sacebounds as sb
from support.oracles import Allotment, algorithm_s1, defier_bounds, step_down
from support.simulated import QUICK, Counts, random_counts, table, within

CLOSE = {"abs": 1e-6}
DOMINANCE = {None: 0, "higher": 1, "lower": -1}


def stopped(result):
    stratum = result.global_test.rejected_at
    assert result.global_test.compatible == (stratum is None)
    return None if stratum is None else stratum.count("D")


def assert_matches(result, program):
    assert result.max_effect.increase.lower_bound == approx(program.largest(1), **CLOSE)
    assert result.max_effect.decrease.lower_bound == approx(program.largest(-1), **CLOSE)
    assert stopped(result) == program.stops_at()
    for row, expected in compared(result, program):
        assert row.bounds == (None if expected is None else approx(expected, **CLOSE))


def compared(result, program):
    for row in result.contrasts:
        k = row.stratum.count("D")
        filled = k in program.strata
        yield row, program.contrast(k, int(row.arm), int(row.versus)) if filled else None
    for row in result.pairwise:
        yield row, program.contrast(slice(int(row.versus) + 1), int(row.arm), int(row.versus))


@pytest.mark.parametrize("arms", [2, 3, 4, 6])
def test_binary_answers_equal_the_papers_algorithms(arms):
    rng = np.random.default_rng(arms)
    stops = set()
    for _ in range(25):
        seen = random_counts(rng, arms).seen[:, 0]
        n, survivors, events = [12] * arms, seen.sum(axis=1), seen[:, 1]
        result = sb.analyze(table(n, survivors, events), **QUICK)
        effects, means = result.max_effect, events / survivors
        assert stopped(result) == step_down(n, survivors, events)
        assert effects.increase.lower_bound == approx(algorithm_s1(survivors / 12, means), **CLOSE)
        assert effects.decrease.lower_bound == approx(
            algorithm_s1(survivors / 12, 1 - means), **CLOSE
        )
        stops.add(stopped(result))
    assert {None, 0} <= stops


@pytest.mark.parametrize(
    ("arms", "levels", "cells"),
    [(3, 2, 1), (2, 5, 1), (3, 4, 1), (5, 4, 1), (2, 4, 3), (3, 2, 2), (3, 4, 2), (4, 3, 3)],
)
def test_answers_equal_the_allotment_of_every_value(arms, levels, cells):
    rng = np.random.default_rng([arms, levels, cells])
    for _ in range(8):
        counts = random_counts(rng, arms, levels, cells)
        assert_matches(sb.analyze(counts.trial(), **QUICK), Allotment(counts.mass, counts.values))


@pytest.mark.parametrize("dominance", ["higher", "lower"])
@pytest.mark.parametrize(("arms", "levels"), [(2, 2), (3, 2), (4, 4)])
def test_dominance_equals_the_program_with_the_order_added(dominance, arms, levels):
    rng = np.random.default_rng([arms, levels])
    for _ in range(6):
        counts = random_counts(rng, arms, levels)
        program = Allotment(counts.mass, counts.values, dominance=DOMINANCE[dominance])
        assert_matches(sb.analyze(counts.trial(), dominance=dominance, **QUICK), program)


@pytest.mark.parametrize("arms", [2, 3])
def test_dominance_with_cells_is_valid_and_its_joint_bound_is_sharp(arms):
    rng = np.random.default_rng(arms)
    feasible = 0
    for _ in range(12):
        counts = random_counts(rng, arms, 3, 2)
        program = Allotment(counts.mass, counts.values, dominance=1)
        result = sb.analyze(counts.trial(), dominance="higher", **QUICK)
        contradicted = program.largest(1) is None
        assert contradicted == any("contradicts" in note for note in result.notes)
        if not contradicted:
            feasible += 1
            assert result.max_effect.increase.lower_bound == approx(program.largest(1), **CLOSE)
            for row, sharp in compared(result, program):
                assert sharp is None or within(sorted(sharp), row.bounds, 1e-6)
    assert feasible >= 4


@pytest.mark.parametrize(("arms", "levels", "cells"), [(2, 2, 1), (4, 2, 1), (2, 4, 2), (3, 4, 1)])
def test_worst_case_lets_missing_outcomes_take_any_value(arms, levels, cells):
    rng = np.random.default_rng([arms, levels])
    for _ in range(8):
        counts = random_counts(rng, arms, levels, cells, blanks=True)
        known = {"outcome_range": counts.values[[0, -1]]} if levels > 2 else {}
        result = sb.analyze(counts.trial(), missing="worst-case", **known, **QUICK)
        assert_matches(result, Allotment(counts.mass, counts.values, counts.blank_mass))


@pytest.mark.parametrize(("arms", "levels"), [(2, 2), (3, 2), (3, 4), (4, 3)])
@pytest.mark.parametrize("most", [0, 0.1, 1])
def test_defier_bounds_equal_a_search_over_survival_patterns(arms, levels, most):
    rng = np.random.default_rng([arms, levels])
    for _ in range(5):
        counts = random_counts(rng, arms, levels, ordered=False)
        result = sb.analyze(counts.trial(), monotonicity="none", max_defiers=most, draws=100)
        for row in result.contrasts:
            arm, versus = int(row.arm), int(row.versus)
            expected = defier_bounds(counts.mass[:, 0], counts.values, arm, versus, most)
            assert row.bounds == (None if expected is None else approx(expected, **CLOSE))


@pytest.mark.parametrize("dominance", DOMINANCE)
@pytest.mark.parametrize(("levels", "cells"), [(2, 1), (4, 1), (3, 2)])
def test_linear_bounds_equal_the_allotment(dominance, levels, cells):
    rng = np.random.default_rng([levels, cells])
    for _ in range(8):
        counts = random_counts(rng, 4, levels, cells)
        program = Allotment(counts.mass, counts.values, dominance=DOMINANCE[dominance])
        weights = {(k, z): rng.normal() for k in program.strata for z in range(k, 4)}
        expected = program.bounds(sum(w * program.mean(*key) for key, w in weights.items()))
        named = {("D" * k + "L" * (4 - k), z): w for (k, z), w in weights.items()}
        options = {"monotonicity": "increasing", "dominance": dominance}
        if expected is None:
            with pytest.raises(sb.InputError, match="contradict"):
                sb.linear_bounds(counts.trial(), named, **options)
        else:
            assert sb.linear_bounds(counts.trial(), named, **options) == approx(expected, **CLOSE)


def test_the_effect_cannot_be_kept_below_the_bound_in_the_named_contrasts():
    rng = np.random.default_rng(0)
    named = 0
    for levels, cells in [(2, 1), (4, 1), (3, 2)] * 10:
        counts = random_counts(rng, 4, levels, cells)
        effect = sb.analyze(counts.trial(), **QUICK).max_effect.increase
        assert bool(effect.between) == bool(effect.strata) == (effect.lower_bound > 0)
        program = Allotment(counts.mass, counts.values)
        for k in (stratum.count("D") for stratum in effect.strata):
            for z, j in ((int(pair.arm), int(pair.versus)) for pair in effect.between):
                if k <= j:
                    limit = effect.lower_bound - 1e-5
                    program.below.append((program.mean(k, z) - program.mean(k, j), limit))
        named += bool(effect.strata)
        assert (program.largest(1) is None) == bool(effect.strata)
    assert named >= 10


def test_beyond_the_programs_limit_the_bounds_stay_valid():
    counts = random_counts(np.random.default_rng(1), 9, 2, 2)
    result = sb.analyze(counts.trial(), **QUICK)
    increase = result.max_effect.increase
    sharp = Allotment(counts.mass, counts.values).largest(1)
    assert increase.marginal_lower_bound <= increase.lower_bound <= sharp + 1e-6
    assert any("limited to 8 arms" in note for note in result.notes)


@pytest.mark.parametrize("outcome_type", ["ordinal", "categorical"])
def test_each_level_is_a_binary_outcome_under_one_null(outcome_type):
    rng = np.random.default_rng(2)
    verdicts = set()
    for _ in range(10):
        counts = random_counts(rng, 3, 4)
        counts.values = np.arange(4.0)
        trial = counts.trial(outcome_type=outcome_type, levels=[0, 1, 2, 3])
        result = sb.analyze(trial, **QUICK)
        assert result.global_test.compatible == (np.diff(counts.seen, axis=0) >= 0).all()
        verdicts.add(result.global_test.compatible)
        for row in result.pairwise:
            level, j = int(row.level), int(row.versus)
            event = counts.values >= level if outcome_type == "ordinal" else counts.values == level
            expected = Allotment(counts.mass, event).contrast(slice(j + 1), int(row.arm), j)
            assert row.bounds == approx(expected, **CLOSE)
    assert verdicts == {True, False}


def test_tied_outcomes_are_split():
    # By hand: the lowest 200 of the 300 hold 110 events and the highest 200 hold 200, against 120.
    result = sb.analyze(table([400, 400], [200, 300], [120, 210]), **QUICK)
    assert result.contrasts[0].bounds == approx((-0.05, 0.4))


def test_chains_of_arms_and_sets_of_strata_say_more_than_pairs():
    rng = np.random.default_rng(3)
    found = {}
    while len(found) < 2:
        seen = np.array([rng.multinomial(2 * z + 2, [0.25] * 4) for z in range(4)])[:, None]
        counts = Counts(seen, np.zeros((4, 1), int), np.array([0.0, 1, 3, 7]), 10)
        ordered = [counts.values.repeat(arm[0]) for arm in seen]
        pairs = list(combinations(ordered, 2))
        best = max(later[: len(first)].mean() - first.mean() for first, later in pairs)
        worst = min(later[-len(first) :].mean() - first.mean() for first, later in pairs)
        program = Allotment(counts.mass, counts.values)
        if program.largest(1) > max(best, 0) + 1e-3:
            found["chain"] = counts, program
        elif best <= 0 <= worst and program.stops_at() is not None:
            found["set"] = counts, program
    for counts, program in found.values():
        result = sb.analyze(replace(counts, seen=counts.seen * 5_000, size=50_000).trial(), **QUICK)
        assert_matches(result, program)
        assert result.global_test.p_value < 0.001
