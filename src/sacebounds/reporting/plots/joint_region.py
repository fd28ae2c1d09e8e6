"""The values that two contrasts can take together (the paper's Figure 2)."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sacebounds.common.arrays import Floats
from sacebounds.common.errors import InputError
from sacebounds.records.analysis import AnalysisRecord, Contrast, Effect
from sacebounds.records.base import Interval
from sacebounds.reporting.plots import canvas, choice, labels
from sacebounds.reporting.plots.canvas import BLUE, GREY, INK, ORANGE, RED, SKY, Chart, Panel

REGION: dict[str, Any] = {"facecolor": SKY, "edgecolor": BLUE, "linewidth": 1.6}
BOX: dict[str, Any] = {"color": INK, "linewidth": 1, "linestyle": ":"}
LEAST: dict[str, Any] = {"color": ORANGE, "lw": 1.3, "marker": "o", "ms": 7, "mec": INK}


def needs_joint_view(effect: Effect) -> bool:
    """Whether the contrasts together force more than any one of them does, rounding aside."""
    return effect.lower_bound > (1 + 1e-6) * effect.marginal_lower_bound


def usual_pair(result: AnalysisRecord) -> tuple[Contrast, Contrast] | None:
    """Two contrasts behind the largest effect if there are two, or else two that are related."""
    if result._region is None:
        return None
    effect = max(
        (result.max_effect.increase, result.max_effect.decrease),
        key=lambda e: (needs_joint_view(e), e.lower_bound),
    )
    pairs = {(pair.arm, pair.versus) for pair in effect.between}

    def behind(row: Contrast) -> bool:
        where = row.stratum in effect.strata and (row.arm, row.versus) in pairs
        return where and row.level == effect.level

    rows = choice.clearest([row for row in result.contrasts if row.bounds])
    first = max(rows, key=behind, default=None)
    others = [row for row in rows if first and row is not first and row.level == first.level]
    if first is None or not others:
        return None
    arms = {first.arm, first.versus}
    second = max(others, key=lambda row: (behind(row), len(arms & {row.arm, row.versus})))
    one, other = sorted((first, second), key=result.contrasts.index)
    return one, other


def chart(result: AnalysisRecord, contrasts: object = None) -> Chart:
    first, second = _pair(result, contrasts)
    assert result._region is not None
    corners = result._region(first, second)
    names, margin = labels.Names(result, 30), result.settings["margin"]
    points = {sign: least_larger(sign * corners) for sign in (1, -1)}
    sign = max(points, key=lambda sign: float(points[sign].max()))
    size = float(points[sign].max())
    forced = size > 1e-9 * np.abs(corners).max()
    low, high = corners.min(axis=0), corners.max(axis=0)
    reached = np.r_[low, high, 0, sign * margin]
    span = np.array([reached.min(), reached.max()])
    span += np.array([-0.1, 0.1]) * (np.ptp(reached) or 1)

    def contour(value: float) -> tuple[list[float], list[float]]:
        """Where the larger of the two effects equals `value`."""
        corner, far = sign * value, span[0 if sign > 0 else 1]
        return [far, corner, corner], [corner, corner, far]

    def draw(ax: Axes) -> None:
        ax.axhline(0, color=GREY, linewidth=0.6)
        ax.axvline(0, color=GREY, linewidth=0.6)
        ax.fill(*corners.T, label="_region", zorder=2, **REGION)
        ax.plot(*corners.T, "o", color=BLUE, markersize=3)  # the region may be a single point
        box = np.array([low, [high[0], low[1]], high, [low[0], high[1]], low])
        ax.plot(*box.T, zorder=1.8, **BOX)
        if margin:
            ax.plot(*contour(margin), color=RED, linewidth=1, linestyle="--")
        if forced:
            ax.plot(*contour(size), color=ORANGE, linewidth=LEAST["lw"], zorder=1.9)
            ax.plot(*(sign * points[sign]), label="_least", **LEAST)
        ax.set(xlim=span, ylim=span, xlabel=names.contrast(first))
        ax.set_ylabel(labels.wrap(names.contrast(second), 30))
        ax.set_box_aspect(1)
        labels.number_axis(ax.xaxis, ticks=labels.ticks_for(Interval(*span)))
        labels.number_axis(ax.yaxis, ticks=5)

    word = "increase" if sign > 0 else "decrease"
    legend: list[Artist] = [
        Patch(label="Possible together", **REGION),
        Line2D([], [], label="Each contrast's own bounds", **BOX),
    ]
    if forced:
        words = f"The larger {word} is at least {labels.number(size)}"
        legend.append(Line2D([], [], label=words, **LEAST))
    if margin:
        words = f"The larger {word} equals the margin, {labels.number(margin)}"
        legend.append(canvas.margin_key(words))
    note = (
        f"Differences in {names.measure()}, at the point estimate: sampling error is not shown. "
        + labels.assumptions(result)
    )
    return Chart("Joint feasible region of two contrasts", [Panel(draw)], 3.9, legend, note)


def least_larger(corners: Floats) -> Floats:
    """The point of a convex polygon whose larger coordinate is least.

    It is a corner, or a place where an edge crosses the diagonal.
    """
    following = np.roll(corners, -1, axis=0)
    gap, next_gap = corners[:, 0] - corners[:, 1], following[:, 0] - following[:, 1]
    cross = np.sign(gap) * np.sign(next_gap) < 0
    part = gap[cross] / (gap[cross] - next_gap[cross])
    points = np.r_[corners[cross] + part[:, None] * (following - corners)[cross], corners]
    return np.asarray(points[points.max(axis=1).argmin()])


def _pair(result: AnalysisRecord, contrasts: object) -> tuple[Contrast, Contrast]:
    if result._region is None:
        raise InputError(
            "This result has no joint region. It needs monotonicity and, with dominance, no more "
            "arms than the joint program takes. Use the 'contrasts' plot."
        )
    if contrasts is None:
        if pair := usual_pair(result):
            return pair
        raise InputError(
            "A joint region needs two contrasts that have bounds, and so three or more arms. Use "
            "the 'contrasts' plot."
        )
    rows = choice.chosen(result.contrasts, contrasts, 2)
    if len(rows) < 2 or rows[0].level != rows[1].level or not all(row.bounds for row in rows):
        raise InputError(
            "contrasts must be two different rows that have bounds, at one level of the outcome."
        )
    return rows[0], rows[1]
