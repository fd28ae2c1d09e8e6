"""Draws solved together, against the allotment program of oracles.py for each draw alone."""

import numpy as np
import pytest
from pytest import approx

from sacebounds.bounds import simplex
from sacebounds.bounds.program import Program
from sacebounds.distributions.population import Population
from sacebounds.distributions.tails import Binned, Rate
from support.oracles import Allotment

DRAWS = 12


def draws(arms, cells, values, blanks=False):
    """Populations from on the null to far from it, and their masses by arm, cell and value."""
    rng = np.random.default_rng([arms, cells, len(values)])
    added = rng.gamma(1, size=(DRAWS, arms, cells, len(values)))
    mass = added.cumsum(axis=1) / added.sum(axis=(1, 3), keepdims=True) * 0.9 / cells
    alive = mass.sum(axis=-1, keepdims=True)
    mass *= np.exp(np.linspace(0, 1.2, DRAWS)[:, None, None, None] * rng.normal(size=mass.shape))
    unknown = blanks * rng.uniform(0, 0.1, alive.shape)
    rates = mass / mass.sum(axis=-1, keepdims=True)
    table = np.tile(values, (cells, 1))
    outcomes = [
        Rate(arm[..., 1]) if len(values) == 2 else Binned(table, 0 * table, arm.copy())
        for arm in rates.swapaxes(0, 1)
    ]
    population = Population(
        alive[..., 0].swapaxes(1, 2).copy(),
        np.full(cells, 1 / cells),
        outcomes,
        unknown[..., 0].swapaxes(1, 2) if blanks else None,
        (values[0], values[-1]),
    )
    return population, rates * alive * (1 - unknown), (alive * unknown)[..., 0]


@pytest.mark.parametrize(
    ("arms", "cells", "values", "dominance", "blanks"),
    [
        (4, 4, [0, 1], 0, False),
        (4, 1, [0, 1], 1, False),
        (5, 1, [-0.4, 0, 0.5], -1, False),
        (3, 2, [-0.4, 0, 0.1, 0.5], 0, False),
        (4, 2, [0, 1], 0, True),
    ],
)
def test_every_draw_is_sharp_with_no_call_to_the_general_solver(
    arms, cells, values, dominance, blanks, monkeypatch
):
    population, masses, blank = draws(arms, cells, np.array(values, dtype=float), blanks)
    monkeypatch.setattr(Program, "_solve", lambda *_: pytest.fail("a draw was left unproved"))
    program = Program(population, dominance)
    alone = [Allotment(mass, values, blank[d], dominance) for d, mass in enumerate(masses)]
    for signs in [(1,), (-1,), (1, -1)]:
        expected = [each.largest(*signs) for each in alone]
        assert program.largest(signs, arms - 1) == approx(expected, abs=1e-6)
    assert max(expected) > 0.05


def test_cells_that_contradict_dominance_get_the_general_solvers_answer(monkeypatch):
    # In arm 1, stratum 0 lies mostly in a cell with no events, and stratum 1 in one with many.
    rng = np.random.default_rng(0)
    survival = np.array([[0.3, 0.32, 0.4], [0.05, 0.3, 0.4]]) + rng.uniform(0, 0.01, (DRAWS, 2, 3))
    outcomes = [Rate(rng.uniform([0, 0.7], [0.3, 1], (DRAWS, 2))) for _ in range(3)]
    program = Program(Population(survival, np.full(2, 0.5), outcomes, None, (0, 1)), dominance=1)
    assert program.contradicted()
    together = program.largest((1,), 2)
    monkeypatch.setattr(simplex, "PIVOTS", 0)
    assert together == approx(program.largest((1,), 2), abs=1e-6)


def test_draws_with_an_empty_stratum_or_too_few_pivots_are_solved_alone(monkeypatch):
    population, masses, _ = draws(4, 2, np.array([0.0, 1]))
    masses[5, 2] *= (population.survival[5, :, 1] / population.survival[5, :, 2])[:, None]
    population.survival[5, :, 2] = population.survival[5, :, 1]
    expected = [Allotment(mass, [0, 1]).largest(1) for mass in masses]
    assert Program(population, 0).largest((1,), 3) == approx(expected, abs=1e-6)
    monkeypatch.setattr(simplex, "PIVOTS", 0)
    assert Program(population, 0).largest((1,), 3) == approx(expected, abs=1e-6)


def test_a_feasible_corner_that_is_not_the_best_is_not_proved():
    # By hand: minimise x on [0, 1]. Starting from x <= 1 breaks the rule on multipliers.
    one = np.ones((1, 1))
    rows = simplex.Constraints(np.array([[1.0], [-1.0]]), one, one, np.array([[1.0, 0.0]]))
    found = [simplex.minimise(one[0], rows, np.array([row]), one < 0, 1) for row in (0, 1)]
    assert [(x.item(), proved.item()) for x, proved in found] == [(1, False), (0, True)]
