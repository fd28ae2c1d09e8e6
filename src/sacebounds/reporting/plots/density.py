"""The posterior of the lower bound on the largest effect, by both of the paper's methods."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from sacebounds.common.errors import InputError
from sacebounds.records.analysis import AnalysisRecord, Effect
from sacebounds.records.base import Interval
from sacebounds.reporting.plots import canvas, labels
from sacebounds.reporting.plots.canvas import BLUE, GREY, INK, RED, SKY, SMALL, Chart, Panel

STYLES: dict[str, dict[str, Any]] = {
    "simultaneous": {"facecolor": SKY, "edgecolor": BLUE, "linewidth": 1, "fill": True},
    "marginal": {"edgecolor": "#b86e00", "linewidth": 1, "fill": False, "hatch": "///"},
}


def leading(result: AnalysisRecord) -> str:
    """The direction that the posterior favours."""
    return max(result._draws, key=lambda name: float(result._draws[name].simultaneous.mean()))


def chart(result: AnalysisRecord, effect: object = None) -> Chart:
    name = leading(result) if effect is None else effect
    if not isinstance(name, str) or name not in result._draws:
        raise InputError(f"effect has the value {effect!r}; give 'increase' or 'decrease'.")
    draws, margin = result._draws[name], result.settings["margin"]
    summary: Effect = getattr(result.max_effect, name)
    reach = max(float(np.quantile(draws.simultaneous, 0.999)), 1.1 * margin)
    reach = reach or float(draws.simultaneous.max()) or 1.0
    edges = np.asarray(MaxNLocator(30, steps=[1, 2, 2.5, 5, 10]).tick_values(0, reach))
    reach = float(edges[-1])

    def draw(ax: Axes) -> None:
        # The draws at exactly 0 get bars of their own, on the same scale as the bins.
        top = 0.0
        for place, (method, style) in zip((-0.33, -0.13), STYLES.items(), strict=True):
            values = getattr(draws, method)
            mass = np.histogram(np.minimum(values[values > 0], reach), edges)[0] / len(values)
            zero = float((values <= 0).mean())
            ax.stairs(mass, edges, label=f"_{method}", **style)
            ax.bar(place * reach, zero, 0.08 * reach, label=[f"_{method} at 0"], **style)
            label = ax.annotate(
                _chance(zero), (place * reach, zero), (0, 2), "data", "offset points"
            )
            label.set(ha="center", size=SMALL, color=INK)
            top = max(top, zero, mass.max())
        ax.axvline(-0.035 * reach, color=GREY, linewidth=0.6, linestyle=":")
        if margin:
            ax.axvline(margin, color=RED, linewidth=1, linestyle="--")
        steps = MaxNLocator(
            labels.ticks_for(Interval(0, reach)) - 2, steps=[1, 2, 5, 10]
        ).tick_values(0, reach)
        ticks = [x for x in steps if 0 <= x <= reach * (1 + 1e-9)]
        ax.set_xticks([-0.25 * reach, *ticks], ["exactly 0", *(labels.number(x, 5) for x in ticks)])
        ax.set(xlim=(-0.45 * reach, 1.02 * reach), ylim=(0, 1.12 * top))
        ax.set_xlabel(f"Lower bound on the largest {name} in {labels.Names(result).measure()}")
        ax.set_ylabel("Posterior probability")
        labels.number_axis(ax.yaxis, shares=True, ticks=5)

    level = labels.confidence(result)

    def key(method: str, ends: Interval) -> Patch:
        words = f"{level} credible, {labels.number(ends.low)} to {labels.number(ends.high)}"
        return Patch(label=f"{method.capitalize()}: {words}", **STYLES[method])

    legend: list[Artist] = [
        key("simultaneous", summary.credible_interval),
        key("marginal", summary.marginal_credible_interval),
    ]
    if margin:
        legend.append(canvas.margin_key(f"Margin {labels.number(margin)}"))
    note = f"{labels.assumptions(result)} A posterior is not a calibrated test"
    if not result.monotonicity.violated:
        note += f": the {level} confidence bound is {labels.number(summary.confidence_bound)}"
    return Chart(f"Posterior of the largest {name}", [Panel(draw)], 2.3, legend, f"{note}.")


def _chance(share: float) -> str:
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{share:.1%}".replace(".0%", "%")
