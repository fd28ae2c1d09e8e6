"""What every analysis says of its trial: the outcome, the arms and the order of survival."""

import numpy as np

from sacebounds.analyses.steps.study import Study
from sacebounds.distributions.design import ALIVE, UNSEEN
from sacebounds.records.base import Arm, Monotonicity, Outcome, Rows


def outcome(main: Study) -> Outcome:
    return Outcome(main.labels.outcome_type, main.labels.outcome, main.labels.levels)


def arms(main: Study) -> Rows[Arm]:
    main = main.unadjusted
    design = main.design
    counts = design.counts.sum(axis=1) / design.projection
    survival = design.mass[ALIVE].sum(axis=(1, 2)) / design.mass.sum(axis=(1, 2))
    means = np.full(len(main.names), np.nan)
    if not main.labels.levels:
        means = main.means(main.views[0].level.members)
    arms = [
        Arm(
            name,
            round(count.sum()),
            round(count[ALIVE].sum()),
            round(float(count[UNSEEN])),
            min(float(alive), 1.0),
            None if np.isnan(mean) else design.scale.restore(float(mean)),
        )
        for name, count, alive, mean in zip(main.names, counts, survival, means, strict=True)
    ]
    return Rows(arms[:: main.step])


def monotonicity(main: Study) -> Monotonicity:
    if not main.ordered:
        return Monotonicity(main.direction, None, None, violated=False)
    p = main.order_test.value
    probability = main.overall_survival.probability
    return Monotonicity(main.direction, probability, p, main.violated)
