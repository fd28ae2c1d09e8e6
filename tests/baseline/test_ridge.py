"""The closed forms against refitting by least squares without each subject or cluster."""

import numpy as np
import pytest
from pytest import approx

from sacebounds.baseline import features, ridge
from sacebounds.baseline.features import Features
from sacebounds.baseline.learning import learn
from support.baseline import sample, subjects


def refitted(given, x, penalty, left_out):
    """The slopes' part of the prediction, from a ridge fit to the other rows."""
    rows = ~np.isnan(given.outcome) & ~left_out
    root, arms, size = np.sqrt(given.mass[rows]), given.arms, x.shape[1]
    design = np.c_[np.eye(arms)[given.arm], x][rows] * root[:, None]
    prior = np.c_[np.zeros((size, arms)), np.sqrt(penalty) * np.eye(size)]
    target = np.r_[given.outcome[rows] * root, np.zeros(size)]
    return x[left_out] @ np.linalg.lstsq(np.r_[design, prior], target)[0][arms:]


@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.parametrize("columns", [3, 70])
def test_predictions_are_those_of_refitting(clustered, columns, monkeypatch):
    monkeypatch.setattr(ridge, "PENALTIES", np.array([np.inf, 0.5]))
    data = subjects(60, survival=(0.7, 0.8, 0.9))
    copies = data["x"] + np.random.default_rng(1).normal(size=(columns, 60))
    units = data["site"] % 12 if clustered else np.arange(60)
    design = {"weights": data["w"] / 2, "clusters": units if clustered else None}
    given = sample(data["arm"], data["y"], *copies, **design)
    fit, x = ridge.ridge(given, Features(given), given.outcome), Features(given).matrix()
    penalty = 0.5 * given.mass[given.observed].sum()
    for unit in np.unique(units):
        assert fit.held_out[units == unit] == approx(refitted(given, x, penalty, units == unit))


def test_many_outcomes_choose_as_leaving_each_out_does(monkeypatch):
    data = subjects(4000)
    given = sample(data["arm"], data["y"], data["x"], data["noise"])
    exact = ridge.ridge(given, Features(given), given.outcome)
    monkeypatch.setattr(ridge, "MANY", 100)
    quick = ridge.ridge(given, Features(given), given.outcome)
    assert quick.explained == approx(exact.explained, abs=1e-4)
    assert quick.held_out == approx(exact.held_out, abs=0.01)


def test_useless_variables_are_mostly_left_alone():
    rng, used = np.random.default_rng(0), 0
    for seed in range(40):
        data = subjects(400, seed)
        given = sample(data["arm"], data["y"], *rng.normal(size=(8, 400)))
        used += learn(given, "numeric").predictions is not None
    assert used <= 6


def test_subjects_who_are_alike_share_a_cell_whatever_their_outcomes():
    """Held-out predictions would put those with the event below the rest of their group."""
    rng = np.random.default_rng(0)
    flag = rng.integers(2, size=800)
    given = sample(np.arange(800) % 2, 1.0 * (rng.random(800) < 0.2 + 0.6 * flag), flag)
    assert len(np.unique(learn(given, "binary").predictions)) == 2


@pytest.mark.parametrize("size", [500, 60_000])
def test_a_long_tail_is_kept_and_a_code_beyond_it_is_not(size):
    rng = np.random.default_rng(0)
    skewed = rng.lognormal(size=size) * (rng.random(size) < 0.3)
    coded = np.r_[skewed[:-1], 99_999]
    plain, odd = Features(sample(np.arange(size) % 2, skewed, skewed, coded)).codings
    assert (plain.low, plain.high, plain.wild) == (0, skewed.max(), 0)
    assert (odd.high, odd.wild) == (skewed[:-1].max(), 1)


def test_only_the_commonest_categories_get_columns():
    values = np.repeat(np.arange(150.0), np.arange(150))
    coding = features._indicators(values, np.ones(len(values)))
    assert coding.categories == tuple(range(50, 150))
