"""One level of a table as rising steps, from below and from above, for trimming and tilting."""

from dataclasses import dataclass

import numpy as np

from sacebounds.arrays import Floats
from sacebounds.distributions.design import Design
from sacebounds.distributions.levels import Level
from sacebounds.distributions.table import SEEN, UNSEEN


@dataclass(frozen=True, eq=False)
class Ladder:
    """The first axis is the side: the outcome as it is, then negated. Arm and cell follow.

    On either side an outcome that may be anything counts as the lowest possible.
    """

    values: Floats  # at each of the table's places for survivors
    spread: Floats
    steps: Floats  # the same values in rising order, merged if there are only two
    step_spread: Floats
    mass: Floats  # P(S = 1, step | arm, cell)


def ladder(design: Design, level: Level) -> Ladder:
    table = design.table
    seen, unseen = design.chances[SEEN], design.chances[UNSEEN][..., None]
    outcome = table.values if level.members is None else np.broadcast_to(level.members, seen.shape)
    values = np.stack([outcome, -outcome])
    if table.numeric and not table.worst_case:
        floor = values.min(axis=-1, keepdims=True)
    else:
        ends = np.array([table.scale.span[0], -table.scale.span[1]])
        floor = np.broadcast_to(ends[:, None, None, None], (2, *unseen.shape))
    blank = np.zeros(floor.shape)
    at_places = np.concatenate([values, floor], axis=-1)
    spread = np.concatenate([np.stack([table.spread] * 2), blank], axis=-1)
    if level.members is not None:
        ones, zeros = seen @ level.members[:, None], seen @ (1 - level.members[:, None])
        mass = np.stack([np.c_[zeros + unseen, ones], np.c_[ones + unseen, zeros]])
        return Ladder(at_places, spread, floor + np.array([0, 1]), np.zeros(mass.shape), mass)

    def in_order(first: Floats, forward: Floats, backward: Floats) -> Floats:
        return np.concatenate([first, np.stack([forward, backward[..., ::-1]])], axis=-1)

    return Ladder(
        at_places,
        spread,
        in_order(floor, outcome, -outcome),
        in_order(blank, table.spread, table.spread),
        in_order(blank + unseen, seen, seen),
    )
