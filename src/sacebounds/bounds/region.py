"""The feasible region of the stratum means (Theorem 3), for a batch of one."""

from collections.abc import Callable

import numpy as np

from sacebounds.bounds.comparisons import TOLERANCE
from sacebounds.common.arrays import Floats, ratio
from sacebounds.distributions.population import Population


def lowest(population: Population, coefficients: Floats, dominance: int) -> Floats:
    """The means, by stratum and arm, that minimise the sum of `coefficients` times means.

    In each arm the stratum with the most cost per subject gets the lowest outcomes, the next the
    lowest of the rest, and so on; those with a negative cost likewise get the highest.
    """
    if dominance:
        from sacebounds.bounds.program import Program

        return Program(population, dominance).lowest(coefficients)
    size, shares = population.arms, population.shares[0]
    means = np.zeros((size, size))
    for z in range(size):
        cost = ratio(coefficients[: z + 1, z], shares[: z + 1])
        order = np.argsort(-cost, kind="stable")
        for end, strata in ((1, order[cost[order] >= 0]), (2, order[cost[order] < 0][::-1])):
            if len(strata):
                sets = np.eye(size, dtype=bool)[strata].cumsum(axis=0) > 0
                totals = population.totals(z, sets)[end][0]
                means[strata, z] = ratio(np.diff(totals, prepend=0), shares[strata])
    return means


def corners(population: Population, first: Floats, second: Floats, dominance: int) -> Floats:
    """The polygon that two combinations can jointly reach, anticlockwise."""

    def furthest(direction: Floats) -> Floats:
        means = lowest(population, -direction[0] * first - direction[1] * second, dominance)
        return np.array([(first * means).sum(), (second * means).sum()])

    # Oblique directions, which are seldom square to an edge.
    points = [furthest(np.array([np.cos(a), np.sin(a)])) for a in 0.3 + np.arange(4) * np.pi / 2]
    polygon: list[Floats] = []
    for start, end in zip(points, points[1:] + points[:1], strict=True):
        polygon += _edge(start, end, furthest)
    return np.array(polygon or points[:1])


def _edge(start: Floats, end: Floats, furthest: Callable[[Floats], Floats]) -> list[Floats]:
    """The corners from `start` up to, but without, `end`."""
    length = float(np.hypot(*(end - start)))
    if length < 1e3 * TOLERANCE:
        return []
    outward = np.array([end[1] - start[1], start[0] - end[0]]) / length
    point = furthest(outward)
    if outward @ (point - start) < 1e-7:
        return [start]
    return _edge(start, point, furthest) + _edge(point, end, furthest)
