"""Counts, covariates, weights, clusters and subject keys."""

import numpy as np
import pandas as pd
import pytest

from support.reading import as_text, assert_same, counts, notes, read, refusal, two_arms


def cell_sizes(trial):
    return [sum(t.counts.sum() for t in cell) for cell in zip(*trial._tallies, strict=True)]


def test_a_count_stands_for_repeated_rows():
    rng = np.random.default_rng(1)
    table = pd.DataFrame(two_arms(score=rng.integers(5, size=40), n=rng.integers(6, size=40)))
    table = table.assign(age=rng.normal(size=40), w=rng.uniform(1, 2, 40), site=np.arange(40) % 7)
    options = {"covariates": "age:3", "weights": "w", "cluster": "site"}
    assert_same(
        read(table, count="n", **options), read(table.loc[table.index.repeat(table.n)], **options)
    )


def test_rows_of_no_subjects_play_no_part():
    trial = read(two_arms(score=[0, 1, "junk"], n=[3, 10**9, 0]), count="n")
    assert counts(trial) == {"0": {0: 3}, "1": {1: 10**9}}
    assert "no subjects" in refusal(two_arms(n=[3, 0]), count="n")


def test_notes_count_subjects_as_well_as_rows():
    trial = read(two_arms(alive=[1, 0, None], n=[1, 2, 30]), count="n")
    assert "1 row (30 subjects) with unknown survival" in notes(trial)


@pytest.mark.parametrize("bad", [-1, 2.5, None, np.inf, "many"])
def test_bad_counts(bad):
    message = refusal(two_arms(n=[3, bad]), count="n")
    assert "--count" in message
    assert ("blank" if bad is None else str(bad)) in message


def test_cells_are_ordered_and_labelled():
    data = two_arms(sex=["m", "f", None, "f", "m", "m"], age=[60, 20, 30, 40, None, 10])
    trial = read(data, covariates="sex, age:2")
    assert trial._labels.covariates == ("sex", "age")
    assert trial._labels.cells == (
        "sex = f, age <= 30",
        "sex = f, age > 30",
        "sex = m, age <= 30",
        "sex = m, age > 30",
        "sex = m, age missing",
        "sex missing, age <= 30",
    )
    assert "'sex' is missing for 1 subject" in notes(trial)


@pytest.mark.parametrize("groups", [2, 3, 4, 7])
def test_cuts_are_the_quantiles_of_the_analysed_subjects(groups):
    age = np.random.default_rng(groups).integers(90, size=203)
    alive = [None] * 20 + [0] * 80 + [1] * 103
    trial = read(two_arms(age=age, alive=alive), covariates=[f"age:{groups}"])
    assert cell_sizes(trial) == pd.qcut(age[20:], groups).value_counts().tolist()


def test_ties_stay_together():
    trial = read(two_arms(age=[1] * 7 + [2]), covariates="age:4")
    assert cell_sizes(trial) == [7, 1]
    assert "cut into 2 groups, not 4" in notes(trial)
    assert read(two_arms(age=[None] * 2), covariates="age:4")._labels.cells == ("age missing",)


def test_limits_on_cells():
    many = np.arange(1001)
    assert "a:4" in refusal(two_arms(a=many), covariates="a")
    assert "1,001 cells" in refusal(two_arms(a=many // 40, b=many % 40), covariates="a,b")
    assert "needs numbers" in refusal(two_arms(a=["x", "y"]), covariates="a:2")


def test_a_covariate_name_may_hold_a_comma_or_a_colon():
    data = two_arms(**{"age, years": [1, 2], "visit:2": [3, 3]})
    assert read(data, covariates="age, years:2,visit:2")._labels.cells == (
        "age, years <= 1, visit:2 = 3",
        "age, years > 1, visit:2 = 3",
    )


def test_weights_are_summed_with_their_squares():
    tally = read(two_arms(w=[2, 1, 3], n=[2, 1, 1]), weights="w", count="n")._tallies[0][0]
    assert (tally.counts, tally.weights, tally.squares) == ([3], [7], [17])


@pytest.mark.parametrize("bad", [0, -2, None, np.inf])
def test_bad_weights_are_refused_and_never_dropped(bad):
    assert '--where "w > 0"' in refusal(two_arms(w=[1, 2, bad]), weights="w")


def test_clusters_span_arms_and_rank_alike_as_text_or_numbers():
    as_numbers = read(two_arms(site=[10, 10, 9, 2]), cluster="site")
    assert [arm[0].clusters.tolist() for arm in as_numbers._tallies] == [[1, 2], [0, 2]]
    assert_same(as_numbers, read(two_arms(site=["10", "10.0", " 9", "2"]), cluster="site"))


def test_a_missing_cluster_is_refused():
    data = two_arms(site=["a", "b", "NA"])
    assert "missing in 1 row" in refusal(data, cluster="site")
    assert read(data, cluster="site", where="site != ''").n == (1, 1)


def test_repeated_subjects():
    data = two_arms(who=["a", "b", "a ", "b"], visit=[1, 1, 2, 2])
    assert "2 values in more than one row, such as 'a'" in refusal(data, id="who")
    assert read(data, id="who", where="visit == 2").n == (1, 1)
    assert "could not check" in notes(read(two_arms(who=[1, None, None]), id="who"))


@pytest.mark.parametrize("keys", [["1.1", "1.10", "01.1"], [2**60, 2**60 + 1, None], [98, 99, 1]])
def test_keys_are_not_numbers(keys):
    trial = read(two_arms(who=keys), id="who", cluster="who", where="who != ''", na=["lost"])
    assert sum(len(arm[0].clusters) for arm in trial._tallies) == sum(k is not None for k in keys)


def test_a_code_for_missing_spares_counts_and_clusters():
    assert read(two_arms(n=[99, 9], c=[99, 1]), count="n", cluster="c", na=99).n == (99, 9)


@pytest.mark.parametrize("name", ["id", "USUBJID", "Patient ID", "user_id"])
def test_an_unused_key_that_repeats_is_noted(name, tmp_path):
    data, path = two_arms(visit=[1, 1, 2, 2], **{name: [*"abab"]}), tmp_path / "visits.csv"
    path.write_text(as_text(data))
    for source in (data, path):
        assert f"{name!r} repeats" in notes(read(source))
        assert not notes(read(source, cluster=name)).count("repeats")
        assert not notes(read(source, where="visit == 2")).count("repeats")


def test_an_unused_key_that_cannot_be_read_stops_nothing():
    assert read(two_arms(score=[1.5, 2.5], id=[1, 1, 1])).n == (1, 1)


@pytest.mark.parametrize("name", ["n", "Freq", "_FREQ_", "n_patients"])
def test_an_unused_count_is_noted(name):
    data = two_arms(**{name: [30, 40]})
    assert "name it in --count" in notes(read(data))
    assert "--count" not in notes(read(data, count=name)) + notes(read(data, weights=name))
