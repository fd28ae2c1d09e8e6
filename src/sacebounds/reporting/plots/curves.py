"""Sensitivity curves: a panel for each contrast, as an assumption is weakened."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sacebounds.errors import InputError
from sacebounds.records import AssumedContrast, TippingPoint
from sacebounds.reporting.plots import canvas, choice, labels
from sacebounds.reporting.plots.canvas import BLUE, GREY, INK, ORANGE, SIZE, SKY, Chart, Panel
from sacebounds.results import Sensitivity

USUAL, MOST = 4, 24  # panels: by default, and on request
APART = 1.17  # where a limit is drawn, if the curve runs from 0 to 1
BAND: dict[str, Any] = {"facecolor": SKY, "edgecolor": BLUE, "linewidth": 1.2}
LIMITS: dict[str, Any] = {"color": INK, "linewidth": 0.9, "marker": ".", "markersize": 3}
TIPS: dict[str, dict[str, Any]] = {
    "Bounds": {"marker": "D", "ms": 5.5, "color": ORANGE, "mec": INK, "ls": ""},
    "Interval": {"marker": "o", "ms": 6, "color": canvas.PAPER, "mec": INK, "ls": ""},
}


@dataclass(frozen=True)
class Sweep:
    """The contrasts at each value of a parameter."""

    parameter: str
    title: str
    axis: str
    steps: Mapping[float, Sequence[AssumedContrast]]
    label: Callable[[float], str]
    note: str

    def split(self) -> tuple[list[float], list[float]]:
        """The values on the curve, and a last one so far out that it is drawn apart."""
        values = sorted(self.steps)
        far = math.isinf(values[-1]) or (len(values) > 2 and values[-1] > 4 * values[-2])
        return (values[:-1], values[-1:]) if far else (values, [])


def selection(output: Sensitivity, contrasts: object = None) -> Chart:
    if not output.sharp:
        raise InputError(
            "Without monotonicity there are no selection curves. Use the 'defiers' plot."
        )

    def odds(strength: float) -> str:
        power = strength * output.outcome_unit
        if power < 700 or math.isinf(power):
            return labels.number(math.exp(power))
        return f"exp({labels.number(power)})"

    steps = {step.strength: step.contrasts for step in output.selection} | {math.inf: output.sharp}
    axis = "Odds ratio of selection" + ", per SD" * (output.outcome.type == "numeric")
    note = f"1 is the naive comparison, and ∞ the sharp bounds. {labels.assumptions(output)}"
    title = "If the outcome predicts a survivor's stratum"
    return _chart(output, Sweep("strength", title, axis, steps, odds, note), contrasts)


def defiers(output: Sensitivity, contrasts: object = None) -> Chart:
    steps = {step.share: step.contrasts for step in output.defiers}
    title, axis = "If some subjects break monotonicity", "Defiers, as a share of all subjects"
    note = "Only those who would survive under every arm are compared."
    if not steps:
        empty = Panel(partial(canvas.say, message="No shares of defiers were asked for."))
        return Chart(title, [empty], 0.8, [], note)
    return _chart(output, Sweep("defiers", title, axis, steps, labels.percent, note), contrasts)


def _chart(output: Sensitivity, sweep: Sweep, contrasts: object) -> Chart:
    start, note = sweep.steps[min(sweep.steps)], sweep.note
    if contrasts is None:
        rows = choice.clearest([row for row in start if row.bounds] or start[:1])[:USUAL]
        if len(rows) < len(start):
            note += f" Of {len(start):,} contrasts, those with the clearest evidence are shown."
    else:
        rows = choice.chosen(start, contrasts, MOST)
    names, margin = labels.Names(output, 40), output.settings["margin"]
    tips = {choice.key(t): t for t in output.tipping_points if t.parameter == sweep.parameter}
    panels = []
    for row in rows:
        tip = tips.get(choice.key(row))
        title = "\n".join([names.contrast(row), *_tipping(sweep, tip)])
        panels.append(Panel(partial(_draw, sweep, start.index(row), tip, margin), title))
    target = "the margin" if margin else "0"
    legend: list[Artist] = [
        Patch(label="Bounds", **BAND),
        Line2D([], [], label=f"{labels.confidence(output)} confidence interval", **LIMITS),
        Line2D([], [], label=f"Bounds reach {target}", **TIPS["Bounds"]),
        Line2D([], [], label=f"Interval reaches {target}", **TIPS["Interval"]),
    ]
    if margin:
        legend.append(canvas.margin_key(f"Margin ±{labels.number(margin)}"))
    height = 1.9 + canvas.LINE * max(len(panel.title.splitlines()) for panel in panels)
    note = f"Differences in {names.measure()}; straight lines join the computed points. {note}"
    return Chart(sweep.title, panels, height, legend, note)


def _tipping(sweep: Sweep, tip: TippingPoint | None) -> list[str]:
    if tip is None or tip.finding is None:
        return []

    bounds = "never tip" if tip.bounds_at is None else f"tip at {sweep.label(tip.bounds_at)}"
    interval = "never tips" if tip.interval_status == "never" else "shows nothing"
    if tip.interval_at is not None:
        interval = f"tips at {sweep.label(tip.interval_at)}"
    return [f"Bounds {bounds}; interval {interval}"]


def _draw(sweep: Sweep, index: int, tip: TippingPoint | None, margin: float, ax: Axes) -> None:
    rows = {value: step[index] for value, step in sweep.steps.items()}
    if not any(row.bounds for row in rows.values()):
        canvas.say(ax, "No bounds: the stratum may be empty.")
        return
    near, far = sweep.split()
    first, last = (near[0], near[-1]) if near else (0.0, 0.0)
    width = last - first or 1.0
    places = {value: (value - first) / width for value in near} | dict.fromkeys(far, APART)
    canvas.mark_margin(ax, margin, vertical=False)
    joined = [value for value in near if rows[value].bounds]
    if len(joined) > 1:
        x = [places[value] for value in joined]
        ax.fill_between(
            x, *np.transpose([rows[v].bounds or () for v in joined]), gid="bounds", **BAND
        )
        ax.plot(x, np.array([rows[v].confidence_interval for v in joined], float), **LIMITS)
    for value, place in places.items():
        row = rows[value]
        if row.bounds and row.confidence_interval and (value in far or len(joined) == 1):
            ax.plot([place] * 2, row.confidence_interval, **LIMITS)
            low, high = row.bounds
            ax.bar(place, high - low, 0.05, low, gid="limit", zorder=2.5, **BAND)
    for place in [place for value, place in places.items() if not rows[value].bounds][:1]:
        ax.axvspan(place - 0.04, max(places.values()) + 0.04, color=canvas.FAINT, zorder=1.7)
        text = ax.text(place, 0.5, "may be empty", transform=ax.get_xaxis_transform(), color=GREY)
        text.set(size=SIZE - 1, rotation=90, ha="center", va="center")
    if tip is not None:
        height = margin if tip.finding == "increase" else -margin
        for at, style in zip((tip.bounds_at, tip.interval_at), TIPS.values(), strict=True):
            if at is not None and first <= at <= last:
                ax.plot([(at - first) / width], [height], gid="tipping", zorder=4, **style)
    if far:
        ax.axvline((1 + APART) / 2, color=GREY, linewidth=0.6, linestyle=":")
    _ticks(ax, {place: sweep.label(value) for value, place in places.items()})
    ax.use_sticky_edges = False
    ax.set(xlim=(-0.05, (APART if far else 1) + 0.07), xlabel=sweep.axis, ylabel="Difference")
    labels.number_axis(ax.yaxis, ticks=5)


def _ticks(ax: Axes, ticks: Mapping[float, str]) -> None:
    """A tick at every computed value, and a label wherever there is room."""
    texts, edge = [], -math.inf
    for place, text in ticks.items():
        half = 0.018 * len(text) + 0.012
        texts.append(text if place - half >= edge or place == APART else "")
        edge = place + half if texts[-1] else edge
    ax.set_xticks(list(ticks), texts)
