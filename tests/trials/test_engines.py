"""Lazy engines give what memory gives, and return only aggregates."""

import datetime as dt
import re

import duckdb
import numpy as np
import polars as pl
import pytest

from sacebounds.sources import columnar
from sacebounds.trials.stores import engine
from support.reading import SMALL, SMALL_COUNTS, assert_same, counts, notes, read, refusal, two_arms


def messy(size=4000):
    rng = np.random.default_rng(5)

    def pick(*values):
        return [values[i] for i in rng.integers(len(values), size=size)]

    def holed(values, *holes):
        return np.where(rng.random(size) < 0.05, rng.choice(holes, size), values)

    cd4 = holed(rng.gamma(9, 40, size), np.nan, -99)
    return pl.DataFrame(
        {
            "id": np.arange(size),
            "arm": pick("a", " a", "b", "b", "c", "NA", None),
            "dose": np.float32(pick(0, 0.1, 0.25, np.nan)),
            "alive": pick("Yes", "y", "1", "no", ".", None),
            "is.alive": pick(True, True, False, None),
            "score": holed(rng.integers(5, size=size), np.nan, -99),
            "cd4": cd4,
            "cd4 text": [f"{x:.2f}".replace(".", ",") if x == x else "NA" for x in cd4],
            "grade": pick("poor", "fair", "good", None),
            "age": holed(rng.normal(50, 9, size), np.nan),
            "w": rng.uniform(0.5, 2, size),
            "n": rng.integers(4, size=size),
            "site": pick(*range(8, 14)),
            "seen": [dt.datetime(2024, 1, 1) + dt.timedelta(minutes=7 * i) for i in range(size)],
        }
    )


MESSY = messy()
CASES = {
    "plain": {"arms": "a,b,c"},
    "typed": {"arm": "dose", "survived": "is.alive", "outcome": "cd4 > 350"},
    "filters": {"arms": "c,a", "where": ["cd4 < 400", "grade != poor", "seen >= 2024-01-03"]},
    "text numbers": {"arms": "a,b|c", "survived": None, "outcome": "cd4 text >= 300", "na": -99},
    "levels": {"arm": "dose", "outcome": "grade", "levels": "poor,fair,good", "id": "id"},
    "compound": {
        "arms": "a,b",
        "where": "site in 8,9 | n > 1 & is.alive",
        "survived": "is.alive | age < 50",
        "outcome": "cd4 > 350 | cd4 < 250",
    },
    "blocks": {"arms": "a,b", "blocks": "site", "where": "site > 8 | arm == a", "count": "n"},
    "count": {"arms": "a,b", "count": "n", "covariates": "age:3", "where": "cd4 != ''"},
    "design": {
        "arms": "a,b",
        "outcome": "cd4 > 350",
        "covariates": "cd4 text:2",
        "weights": "w",
        "cluster": "site",
    },
}


@pytest.mark.parametrize("case", CASES)
def test_an_engine_agrees_with_memory(case, lazy, fetched):
    counted, loaded = read(lazy(MESSY), **CASES[case]), read(MESSY, **CASES[case])
    assert_same(counted, loaded)

    def gist(trial):  # a note's example may be another value of the same kind
        return [re.sub(r"so '.*' is \S+", "", note) for note in trial.notes]

    assert gist(counted) == gist(loaded)
    assert max(fetched) < len(MESSY) / 2


@pytest.mark.parametrize("case", CASES)
def test_a_long_file_agrees_with_memory(case, tmp_path, monkeypatch, fetched):
    monkeypatch.setattr(columnar, "MAX_LOADED_ROWS", 10)
    MESSY.write_csv(tmp_path / "long.csv")
    assert_same(read(tmp_path / "long.csv", **CASES[case]), read(MESSY, **CASES[case]))
    assert fetched


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (two_arms(who=["a", "a ", "7", "7.0", None]), {"id": "who"}),
        (two_arms(w=[1.0, 2.0, 0.0]), {"weights": "w"}),
        (two_arms(score=[3.0, np.inf]), {"where": "alive"}),
        (two_arms(score=["1,234", "7"]), {"outcome": "score > 5"}),
        (two_arms(alive=[1, 2]), {}),
    ],
)
def test_an_engine_refuses_what_memory_refuses(data, options, lazy):
    assert refusal(lazy(pl.DataFrame(data)), **options) == refusal(data, **options)


def test_an_engine_with_no_rows_or_too_many_arms(lazy):
    assert "no rows" in refusal(lazy(pl.DataFrame(SMALL)[:0]))
    assert "at most 30 arms" in refusal(lazy(MESSY), arm="id")


def test_bins_keep_the_means_and_the_stated_bound(lazy, fetched, monkeypatch):
    monkeypatch.setattr(engine, "MAX_EXACT_VALUES", 1000)
    rng, size = np.random.default_rng(2), 60_000
    score, alive = 1e6 + rng.standard_t(2, size), rng.random(size) < 0.9
    frame = pl.DataFrame(two_arms(score=score, alive=alive, w=rng.uniform(1, 3, size)))
    binned, exact = read(lazy(frame), weights="w"), read(frame, weights="w")
    assert max(fetched) < size / 8
    assert (binned.n, binned.survivors) == (exact.n, exact.survivors)
    bound = float(re.search(r"No value moved by more than (\S+)", notes(binned))[1])
    for (coarse,), (fine,) in zip(binned._tallies, exact._tallies, strict=True):
        pair = [tally.take(tally.observed) for tally in (coarse, fine)]
        means = [np.average(tally.values - 1e6, weights=tally.weights) for tally in pair]
        assert means[0] == pytest.approx(means[1], abs=1e-8)
        moved = np.abs(np.subtract(*(t.values.repeat(t.counts.astype(int)) for t in pair)))
        assert moved.max() <= bound
        assert np.median(moved) < 0.002


def test_the_outcomes_of_rows_left_out_do_not_cause_binning(monkeypatch):
    monkeypatch.setattr(engine, "MAX_EXACT_VALUES", 20)
    frame = pl.DataFrame(two_arms(score=np.arange(200.0), alive=[1, 1] + [0] * 198))
    trial = read(frame.lazy())
    assert_same(trial, read(frame))
    assert trial._labels.outcome_type == "binary"


def test_a_late_decimal_comma_is_not_misread(monkeypatch):
    monkeypatch.setattr(engine, "PROBE_ROWS", 2)
    frame = pl.LazyFrame(two_arms(score=["1", "2", "1.234", "2,5"]))
    assert "--decimal ','" in refusal(frame, outcome="score > 5")
    assert counts(read(frame, outcome="score > 5", decimal=","))["0"] == {0: 1, 1: 1}


def test_too_many_groups_name_their_column(monkeypatch):
    monkeypatch.setattr(engine, "MAX_GROUPS", 50)
    assert "column 'id'" in refusal(MESSY.lazy(), arms="a,b", cluster="id", where="site > 8")


def test_a_failing_query_is_an_input_error():
    query = "SELECT 0 AS arm, 1 AS alive, CAST('x' || range AS INT) AS score FROM range(3)"
    assert "could not be counted" in refusal(duckdb.sql(query))


def test_names_are_not_syntax(lazy):
    frame = pl.DataFrame(SMALL).rename({"arm": "a.b", "alive": "^is`alive$", "score": 'x "y"'})
    trial = read(lazy(frame), arm="a.b", survived="^is`alive$", outcome='x "y"')
    assert counts(trial) == SMALL_COUNTS


def test_millions_of_rows_come_back_as_a_few(fetched):
    relation = duckdb.sql(
        "SELECT range % 2 AS arm, range % 5 > 0 AS alive, range / 7 AS score FROM range(5000000)"
    )
    trial = read(relation, outcome="score > 1000", where="score >= 10")
    assert (trial.n, trial.survivors) == ((2_499_965,) * 2, (1_999_972,) * 2)
    assert max(fetched) < 100


def test_the_types_of_duckdb():
    relation = duckdb.sql(
        """SELECT (['low', 'mid', 'high'])[range % 3 + 1]::ENUM('low', 'mid', 'high') AS arm,
            (range % 4 > 0)::HUGEINT AS alive, (range / 4)::DECIMAL(6, 2) AS score, NULL AS blank,
            md5(range::TEXT)::UUID AS who, DATE '2024-01-01' + range::INT AS day,
            (range % 2 / 2)::DECIMAL(2, 1) AS dose
        FROM range(40)"""
    )
    frame = relation.pl()
    options = {"id": "who", "covariates": "blank", "where": ["day < 2024-02-01", "score > 0.25"]}
    options["arms"] = "low,mid,high"
    assert_same(read(relation, **options), read(frame, **options))
    options = {"arm": "dose", "where": "arm != low", "cluster": "who"}
    assert_same(read(relation, **options), read(frame, **options))
