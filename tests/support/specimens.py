"""Results of every shape that the plots and the HTML report have to hold."""

from functools import cache

import numpy as np

import sacebounds as sb
from sacebounds.cli.examples import EXAMPLES

AWKWARD = ["<b>", "=1+1", "$5 - $10", "[/b]", "10%", "a|b", "_x", "</script>&amp;"]
LONG = "Experimental regimen with a long name, {} mg twice daily"


def example(name):
    return sb.Trial.from_counts(**EXAMPLES[name].counts)


def ladder(size, arms=None):
    survivors = np.linspace(150, 350, size) + np.random.default_rng(1).integers(-12, 12, size)
    events = survivors * np.linspace(0.3, 0.8, size)
    counts = {"survivors": survivors.astype(int).tolist(), "events": events.astype(int).tolist()}
    return sb.Trial.from_counts(n=[500] * size, arms=arms, **counts)


def subjects(outcome, arms=("0", "1", "2"), **options):
    """`outcome` turns a normal score, which rises along the arms, into the column."""
    rng = np.random.default_rng(0)
    z = np.repeat(range(len(arms)), 300)
    data = {
        "arm": [arms[i] for i in z],
        "alive": rng.random(len(z)) < 0.5 + 0.4 * z / len(arms),
        "$y$": outcome(rng.normal(z / 2)),
    }
    return sb.Trial.from_data(
        data, arm="arm", survived="alive", outcome="$y$", arms=list(arms), **options
    )


def graded(outcome_type):
    levels = ["poor", "_fair", "$5 - $10"]
    return subjects(
        lambda y: [levels[i] for i in np.digitize(y, [0, 1])],
        outcome_type=outcome_type,
        levels=levels,
    )


def zigzag():
    return sb.Trial.from_counts(
        n=[400] * 4, survivors=[300, 200, 260, 100], events=[100, 150, 100, 80]
    )


def analyze(trial, **options):
    return sb.analyze(trial, draws=400, **options)


MAKERS = {
    "simulation": lambda: sb.analyze(example("simulation-20"), margin=0.02),
    "remark3": lambda: analyze(example("remark3"), margin=0.1),
    "two arms": lambda: analyze(ladder(2)),
    "12 long names": lambda: analyze(ladder(12, [LONG.format(10 * i) for i in range(12)])),
    "unbroken names": lambda: analyze(ladder(3, [f"{'W' * 40}{i}{'m' * 40}" for i in range(3)])),
    "30 arms": lambda: analyze(ladder(30)),
    "awkward": lambda: analyze(subjects(lambda y: y > 1, AWKWARD)),
    "violated": lambda: analyze(zigzag(), scale_to=3000),
    "defiers": lambda: analyze(ladder(3), monotonicity="none", max_defiers=0.1),
    "no bounds": lambda: analyze(example("hvtn503"), monotonicity="none"),
    "no survivors": lambda: analyze(
        sb.Trial.from_counts(n=[9, 9], survivors=[0, 5], events=[0, 2])
    ),
    "ordinal": lambda: analyze(graded("ordinal")),
    "categorical": lambda: analyze(graded("categorical")),
    "huge": lambda: analyze(subjects(lambda y: y * 1e12), margin=1e11),
    "tiny": lambda: analyze(subjects(lambda y: y * 1e-9)),
    "sensitivity": lambda: sb.sensitivity(example("simulation-20"), margin=0.02),
    "long sensitivity": lambda: sb.sensitivity(ladder(4, [LONG.format(i) for i in range(4)])),
    "odd grids": lambda: sb.sensitivity(
        zigzag(), strengths=[1e6, 0, 1, np.inf], defiers=[0.1], scale_to=3000
    ),
    "empty grids": lambda: sb.sensitivity(ladder(2), strengths=[], defiers=[]),
    "free sensitivity": lambda: sb.sensitivity(ladder(3), monotonicity="none"),
    "power": lambda: sb.power(survival=[0.5, 0.6], means=[0.4, 0.7], target_power=0.8, trials=100),
    "hopeless": lambda: sb.power(
        survival=[0.2, 0.6], means=[0.5, 0.5], target_power=0.8, trials=100
    ),
}


@cache
def specimen(name):
    return MAKERS[name]()
