"""The composite comparison: it needs no monotonicity, and mixes survival with the outcome."""

import math
from itertools import combinations

from sacebounds.analyses.steps.study import Study
from sacebounds.common.errors import InputError
from sacebounds.distributions.design import UNSEEN
from sacebounds.inference.wins import net_wins, ranking
from sacebounds.records.analysis import Composite
from sacebounds.records.base import Interval, Rows


def composites(main: Study) -> Rows[Composite]:
    if main.settings.composite is None:
        return Rows()
    design, names = main.without_regression.as_listed, main.labels.arms
    if design.worst_case and design.counts[UNSEEN].any():
        raise InputError(
            "--composite cannot rank survivors whose outcome may be anything. Leave out either it "
            "or --missing worst-case."
        )
    sign = 1 if main.settings.composite == "higher" else -1
    rankings = [ranking(design, z, sign) for z in range(len(names))]
    rows = []
    for versus, arm in combinations(range(len(names)), 2):
        found = net_wins(design, rankings, arm, versus, sign)
        of_all, of_untied = found.estimates[0].tolist()
        low, high = found.limits(main.settings.alpha).tolist()
        decided = found.pivots[0][0].base[1] > 1e-14
        rows.append(
            Composite(
                arm=names[arm],
                versus=names[versus],
                win_probability=(1 + of_all) / 2,
                win_probability_interval=Interval((1 + low[0]) / 2, (1 + high[0]) / 2),
                win_ratio=_odds(of_untied) if decided else None,
                win_ratio_interval=Interval(_odds(low[1]), _odds(high[1])) if decided else None,
                p_value=float(found.p_values()[0]),
            )
        )
    return Rows(rows)


def _odds(net: float) -> float:
    """Wins over losses, from their difference over their sum."""
    return max(1 + net, 0) / (1 - net) if net < 1 - 1e-12 else math.inf
