"""The composite, against every pair of subjects counted one by one, and against SciPy."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import sacebounds as sb
from support.simulated import read, table, within


@pytest.fixture(scope="module")
def columns():
    rng = np.random.default_rng(0)
    arm = np.repeat([0, 1, 2], [300, 400, 350])
    alive = rng.random(1050) < np.array([0.8, 0.6, 0.7])[arm]
    return {"arm": arm, "alive": alive, "y": rng.normal(0.4 * arm), "w": rng.uniform(1, 4, 1050)}


def ranks(columns, arm, sign):
    own = columns["arm"] == int(arm)
    return np.where(columns["alive"], sign * columns["y"], -1e9)[own], columns["w"][own]


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(("better", "sign"), [("higher", 1), ("lower", -1)])
@pytest.mark.parametrize("kind", ["numeric", "ordinal"])
def test_wins_and_losses_are_those_of_all_pairs(columns, kind, better, sign, weights):
    columns = columns | {"y": columns["y"].round(0 if kind == "ordinal" else 9)}
    trial = read(columns, weights=weights, outcome_type=kind)
    rows = sb.analyze(trial, composite=better, draws=100).composite
    assert [(row.arm, row.versus) for row in rows] == [("1", "0"), ("2", "0"), ("2", "1")]
    for row in rows:
        (a, a_weights), (b, b_weights) = (ranks(columns, z, sign) for z in (row.arm, row.versus))
        pairs = np.outer(a_weights, b_weights) ** bool(weights)
        wins, losses = pairs[a[:, None] > b].sum(), pairs[a[:, None] < b].sum()
        assert row.win_probability == approx(0.5 + (wins - losses) / pairs.sum() / 2)
        assert row.win_ratio == approx(wins / losses)
        assert (row.p_value <= 0.05) != within((0.5, 0.5), row.win_probability_interval)
        assert (row.p_value <= 0.05) != within((1, 1), row.win_ratio_interval)


def test_the_test_is_brunner_and_munzels_and_the_interval_a_bootstraps(columns):
    row = sb.analyze(read(columns), composite="higher", draws=100).composite[1]
    a, b = (ranks(columns, z, 1)[0] for z in (row.arm, row.versus))
    z = abs(stats.brunnermunzel(a, b).statistic)
    assert stats.norm.isf(row.p_value / 2) == approx(z, rel=0.03)

    rng, ratios = np.random.default_rng(0), []
    won, lost = 1.0 * (a[:, None] > b), 1.0 * (a[:, None] < b)
    for _ in range(1500):
        u, v = (rng.multinomial(len(x), np.full(len(x), 1 / len(x))) for x in (a, b))
        ratios.append(u @ won @ v / (u @ lost @ v))
    assert row.win_ratio_interval == approx(np.quantile(ratios, [0.025, 0.975]), rel=0.03)


def test_a_typed_table():
    trial = table([309, 298], [160, 187], [128, 174])
    (row,) = sb.analyze(trial, composite="higher", draws=100).composite
    wins, losses = 174 * (32 + 149) + 13 * 149, 128 * (13 + 111) + 32 * 111
    assert row.win_ratio == approx(wins / losses)
    assert row.win_probability == approx(0.5 + (wins - losses) / (2 * 309 * 298))
    assert sb.analyze(trial, draws=100).composite == ()


def test_copies_of_a_subject_in_one_cluster_add_no_certainty(columns):
    copies = {name: column.repeat(4) for name, column in columns.items()}
    copies["c"] = np.arange(4200) // 4
    once, clustered = (
        sb.analyze(trial, composite="higher", draws=100).composite[0].win_probability_interval
        for trial in (read(columns), read(copies, cluster="c"))
    )
    assert clustered == approx(once, abs=0.001)


@pytest.mark.parametrize("option", ["blocks", "covariates"])
def test_unequal_allocation_is_no_win(option):
    block = np.repeat([0, 0, 0, 0, 1, 1, 1, 1], 50)
    arm = np.repeat([0, 0, 0, 1, 0, 1, 1, 1], 50)
    rank = np.arange(400) % 50
    columns = {"arm": arm, "alive": rank > 5, "y": 100 * block + rank, "b": block}
    (row,) = sb.analyze(read(columns, **{option: "b"}), composite="higher", draws=100).composite
    assert (row.win_probability, row.win_ratio) == approx((0.5, 1))


def test_no_losses_and_nothing_but_ties():
    (row,) = sb.analyze(table([20, 20], [20, 20], [0, 12]), composite="higher").composite
    assert row.win_ratio == row.win_ratio_interval.high == math.inf
    assert 1 < row.win_ratio_interval.low < math.inf
    (row,) = sb.analyze(table([20, 20], [20, 20], [0, 0]), composite="higher").composite
    assert (row.win_probability, row.win_ratio, row.p_value) == (approx(0.5), None, 1)


def test_what_cannot_be_ranked_is_refused(columns):
    kinds = columns | {"y": columns["y"].round().clip(0, 2)}
    with pytest.raises(sb.InputError, match="categorical"):
        sb.analyze(read(kinds, outcome_type="categorical"), composite="higher")
    gaps = table([50, 50], [30, 35], [10, 20], missing_outcomes=[2, 1])
    with pytest.raises(sb.InputError, match="worst-case"):
        sb.analyze(gaps, composite="higher", missing="worst-case")
    with pytest.raises(sb.InputError, match="higher, lower"):
        sb.analyze(gaps, composite=True)


def test_a_heap_of_ties_stays_tied_across_blocks():
    rng = np.random.default_rng(0)
    rows = np.arange(2000)
    y = rng.lognormal(size=2000) * (rng.random(2000) < 0.3)
    trial = read({"arm": rows % 2, "alive": rows >= 0, "y": y, "b": rows // 4}, blocks="b")
    (row,) = sb.analyze(trial, composite="higher", draws=100).composite
    z = abs(stats.brunnermunzel(y[1::2], y[::2]).statistic)  # the blocks are idle
    assert stats.norm.isf(row.p_value / 2) == approx(z, rel=0.08)
