"""Many simulated trials with a binary outcome, taken as the arms of one large design.

A contrast's scores involve only its own two arms, so each trial gets the figures that it would get
alone. One pass over 30 small trials costs little more than a pass over one.

`design` and `view` are those of any trial with the same arms and options. `tables` has the axes
trial, arm and place in the design, and every arm has a survivor.
"""

from dataclasses import replace

import numpy as np

from sacebounds.common.arrays import Flags, Floats
from sacebounds.distributions.design import ALIVE, Design
from sacebounds.distributions.estimate import estimate, rising
from sacebounds.distributions.levels import sorted_outcomes
from sacebounds.inference.contrasts import Ends
from sacebounds.inference.intervals import Contrasts
from sacebounds.inference.normal import critical_value
from sacebounds.inference.pivot import at_zero
from sacebounds.inference.verdict import View

ARMS = 64  # in a stack; the work grows with the square of this


def two_arms(design: Design, view: View, tables: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Each trial's p-value, and the larger of its confidence bounds on an increase or decrease."""
    design, view = _stack(design, view, tables)
    # Without cells, a rejected order leaves the interval as it is.
    intervals = Contrasts(design, view.level, view.estimate, view.rows, violated=False).intervals
    low, high = intervals.limits(alpha)
    return intervals.p_values(), np.maximum(low, -high)


def surely_shown(design: Design, view: View, tables: Floats, alpha: float, margin: float) -> Flags:
    """Whether a bound passes `margin` at Bonferroni's critical value, the highest there can be."""
    inequalities = 2 * int(view.rows.pairwise.sum())
    design, view = _stack(design, view, tables)
    ends = Ends(design, sorted_outcomes(design, view.level), view.estimate)
    shown = np.zeros(len(tables), dtype=bool)
    for sign in (1, -1):
        total, share = ends.lower(view.rows, sign)
        pivot = at_zero(design, total, share.scores(design))
        limits = pivot.lower_limit(critical_value(alpha / inequalities))
        shown |= limits.reshape(len(tables), -1).max(axis=1) > margin
    return shown


def _stack(design: Design, view: View, tables: Floats) -> tuple[Design, View]:
    trials, arms, places = tables.shape
    counts = tables.reshape(-1, 1, places)
    stack = replace(
        design,
        tallies=design.tallies * trials,
        values=np.tile(design.values, (trials, 1, 1)),
        spread=np.tile(design.spread, (trials, 1, 1)),
        counts=counts,
        mass=counts,
        squares=counts,
    )
    survival = rising(tables[ALIVE].sum(axis=-1).T, tables.sum(axis=-1).T).T.reshape(1, 1, -1)
    pooled = replace(estimate(stack, view.level, ordered=False), survival=survival)
    pairs = view.rows.take(np.tile(np.flatnonzero(view.rows.pairwise), trials))
    start = arms * np.arange(trials).repeat(len(pairs) // trials)
    rows = replace(
        pairs, arm=start + pairs.arm, versus=start + pairs.versus, last=start + pairs.last
    )
    return stack, View(view.level, rows, pooled)
