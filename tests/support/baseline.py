"""A simulated trial with baseline variables, and ways to analyse it."""

import numpy as np

import sacebounds as sb
from sacebounds.baseline.sample import Sample, Variable


def subjects(n=600, seed=0, survival=(0.64, 0.76)):
    """x and the group explain most of y. Each arm adds 0.3 to it, for every subject."""
    rng = np.random.default_rng(seed)
    arm, x, code = np.arange(n) % len(survival), rng.normal(size=n), rng.integers(3, size=n)
    alive = rng.random(n) < np.array(survival)[arm]
    y = 0.3 * arm + 1.5 * x + np.array([0, 1, -1])[code] + rng.normal(size=n)
    return {
        "arm": arm,
        "alive": alive,
        "y": np.where(alive, y, np.nan),
        "x": x,
        "code": code,
        "group": np.array(["a", "b", "c"])[code],
        "noise": rng.normal(size=n),
        "w": rng.integers(1, 4, size=n),
        "site": rng.integers(30, size=n),
    }


def trial(data, **options):
    roles = {"arm": "arm", "outcome": "y", "survived": "alive", "adjust": "x,group"}
    return sb.Trial.from_data(data, **(roles | options))


def analysis(data, ignorable=False, **options):
    return sb.analyze(trial(data, **options), draws=100, ignorable=ignorable)


def figures(result):
    """The bounds and the confidence intervals of the pairs."""
    return np.array([[*pair.bounds, *pair.confidence_interval] for pair in result.pairwise])


def width(result):
    return np.diff(figures(result)[:, 2:]).sum()


def sample(arm, y, *columns, **design):
    size = len(arm)
    plain = {"counts": np.ones(size), "weights": np.ones(size)}
    plain |= {"cells": np.zeros(size, dtype=int), "blocks": np.zeros(size, dtype=int)}
    variables = tuple(Variable(f"x{j}", np.asarray(x, float)) for j, x in enumerate(columns))
    return Sample(variables, arm, ~np.isnan(y), y, **(plain | design))
