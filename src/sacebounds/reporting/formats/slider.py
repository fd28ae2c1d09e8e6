"""What the margin slider shows at each of its stops. The page's script only looks these up."""

import math
from dataclasses import dataclass

from sacebounds.records.analysis import AnalysisRecord
from sacebounds.records.base import Record
from sacebounds.reporting.words import figures

MOST_STOPS = 120


@dataclass(frozen=True)
class Slider:
    # The margin, then the probabilities for an increase and a decrease, simultaneous first.
    stops: list[list[str]]
    start: int  # the stop at the margin of the analysis


def slider(output: Record) -> Slider | None:
    """None if there is no posterior, if it rests on a rejected order, or if it is all at 0."""
    if not isinstance(output, AnalysisRecord) or output.monotonicity.violated:
        return None
    effects = output._draws["increase"], output._draws["decrease"]
    draws = [values for effect in effects for values in (effect.simultaneous, effect.marginal)]
    largest, margin = max(float(values.max()) for values in draws), output.settings["margin"]
    if largest <= 0:
        return None
    unit = 10.0 ** math.floor(math.log10(largest / MOST_STOPS))
    step = next(unit * k for k in (1, 2, 5, 10) if unit * k * MOST_STOPS >= largest)
    rounded = {float(f"{i * step:.6g}") for i in range(math.ceil(largest / step) + 1)}
    margins = sorted(rounded | {margin})
    stops = [
        [figures.exact(m), *(figures.probability(float((values > m).mean())) for values in draws)]
        for m in margins
    ]
    return Slider(stops, margins.index(margin))
