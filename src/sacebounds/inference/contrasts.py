"""Each end of a contrast's bounds as a ratio of two averages, under each kind of assumption."""

import numpy as np

from sacebounds.bounds import defiers
from sacebounds.bounds.comparisons import Comparisons, dominated_runs, runs
from sacebounds.common.arrays import Floats, Ints, ratio
from sacebounds.distributions.design import Design
from sacebounds.distributions.levels import Ladder
from sacebounds.distributions.population import Population
from sacebounds.inference.scores import Share, Term, tilted, trimmed

WEAK = 4.0  # a share within this many standard errors of 0 is too weak to divide by
CAUTION = 2.0  # standard errors by which a share is lowered before it is relied on
LEAST_SELECTED = 5  # subjects that must carry a selected mean


def lower_end(
    design: Design, ladder: Ladder, estimate: Population, rows: Comparisons, sign: int
) -> tuple[Term, Share]:
    """The lower bound on `sign` times each contrast: a total, and the share that it is over."""
    signs = np.full(len(rows), sign)
    sides = (rows.arm, signs), (rows.versus, -signs)
    if rows.defiers is not None:
        share = _without_monotonicity(design, estimate, rows, sign)
    else:
        share = Share.of_strata(design, runs(rows.first, rows.last, design.shape[0]))
    if rows.strength is not None:
        return _selected(design, ladder, rows, sides, share)
    if not rows.dominance:
        one, other = (trimmed(design, ladder, arm, side, share) for arm, side in sides)
        return one + other, share
    (one, first), (other, second) = (
        _dominated(design, ladder, rows, *side, share) for side in sides
    )
    weaker = first.overall(design) <= second.overall(design)
    base = first.where(weaker, second)
    total = one.rescaled(design, first, base, ~weaker) + other.rescaled(
        design, second, base, weaker
    )
    return total, base


def _dominated(
    design: Design, ladder: Ladder, rows: Comparisons, arm: Ints, sign: Ints, own: Share
) -> tuple[Term, Share]:
    wider = runs(
        *dominated_runs(rows.first, rows.last, arm, sign * rows.dominance), design.shape[0]
    )
    share = Share.of_strata(design, wider)
    term = trimmed(design, ladder, arm, sign, share)
    if len(design.cells) == 1:
        return term, share
    # Across cells the group's own bound can be the tighter one. It is used if it clearly is.
    alone = trimmed(design, ladder, arm, sign, own)
    means = [
        ratio(design.estimate(t.scores) - t.optimism, s.overall(design), otherwise=-np.inf)
        for t, s in ((term, share), (alone, own))
    ]
    keep = (means[0] >= means[1]) | (own.overall(design) < WEAK * _error(design, own))
    return term.where(keep, alone), share.where(keep, own)


def _selected(
    design: Design,
    ladder: Ladder,
    rows: Comparisons,
    sides: tuple[tuple[Ints, Ints], ...],
    share: Share,
) -> tuple[Term, Share]:
    """Under weak selection a mean barely depends on the stratum's share.

    So a weak share is not divided by. It is replaced by a cautious fixed fraction of each arm.
    """
    assert rows.strength is not None
    size, mass, error = design.shape[0], share.overall(design), _error(design, share)
    weak = (mass < WEAK * error) & (rows.first > 0) & (len(design.cells) == 1)
    base = Share.of_strata(design, runs(0, rows.last, size)).where(weak, share)
    terms, trusted = [], np.ones(len(rows), dtype=bool)
    for arm, sign in sides:
        everyone = Share.of_strata(design, runs(0, arm, size))
        fraction = ratio(mass - CAUTION * error, everyone.overall(design)).clip(1e-6, 1)
        part = Share(everyone.coefficients * fraction[:, None, None], everyone.constant)
        part = part.where(weak, share)
        term, subjects = tilted(design, ladder, arm, sign, part, rows.strength)
        terms.append(term.rescaled(design, part, base, weak))
        trusted &= subjects >= LEAST_SELECTED
    # Where a few extreme subjects carry a mean, the sharp bound's scores take over.
    sharp = [trimmed(design, ladder, arm, sign, share) for arm, sign in sides]
    return (terms[0] + terms[1]).where(trusted, sharp[0] + sharp[1]), base.where(trusted, share)


def _without_monotonicity(
    design: Design, estimate: Population, rows: Comparisons, sign: int
) -> Share:
    """Each cell's share as one of the linear forms that `defiers.share_range` chooses among."""
    assert rows.defiers is not None
    count, (size, cells) = len(rows), design.survival.shape
    arms = np.eye(size)

    def form(coefficients: Floats, constant: Floats | float) -> Share:
        return Share(
            np.broadcast_to(coefficients, (count, size, cells)),
            np.broadcast_to(constant, (count, cells)),
        )

    def cautious(share: Share) -> Floats:
        return share.within_cells(design) - CAUTION * np.sqrt(share.variance(design))

    # The arm that may well have the lowest survival, which a small arm can without showing it.
    each = Share(np.repeat(arms[..., None], cells, axis=2), np.zeros((size, cells)))
    rank = cautious(each) if cells == 1 else design.survival
    lowest = arms[rank.argmin(axis=0)].T
    both = (arms[rows.arm] + arms[rows.versus])[..., None]
    least = form(lowest, -rows.defiers[:, None])
    for other in (form(np.ones(1), 1.0 - size), form(both, -1.0).where(rows.pairwise, least)):
        least = other.where(cautious(other) > cautious(least), least)
    if cells == 1:
        return least
    least = least.where(least.within_cells(design) > 0, form(np.zeros(1), 0.0))
    fewer = np.where(rank[rows.arm] <= rank[rows.versus], rows.arm[:, None], rows.versus[:, None])
    most = form(arms[fewer].transpose(0, 2, 1), 0.0).where(rows.pairwise, form(lowest, 0.0))
    return least.towards(most, defiers.worst_cases(estimate, rows)[sign < 0][1][0].T)


def _error(design: Design, share: Share) -> Floats:
    return np.sqrt(share.variance(design) @ design.cells**2)
