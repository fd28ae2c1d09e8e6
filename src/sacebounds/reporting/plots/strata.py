"""Who has an outcome under which arm: a bar for each arm, divided among its strata."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sacebounds.records.analysis import AnalysisRecord
from sacebounds.reporting.plots import labels
from sacebounds.reporting.plots.canvas import BLUE, FAINT, INK, ORANGE, PAPER, SMALL, Chart, Panel

SHADES = LinearSegmentedColormap.from_list("strata", [BLUE, "#5f9bd0", "#cfe2f3"])
KEYED = 6  # strata that a legend can tell apart
OBSERVED: dict[str, Any] = {"marker": "D", "ms": 5, "color": ORANGE, "mec": INK, "ls": "none"}


def chart(result: AnalysisRecord) -> Chart:
    names, size = labels.Names(result), len(result.arms)
    direction = result.monotonicity.direction
    ordered = direction in ("increasing", "decreasing")
    alive = [row for row in result.strata if "L" in row.stratum]
    shown = [row for row in alive if row.share > 0 or size <= KEYED]
    depths = np.linspace(0, 1, len(shown))
    observed = [arm.survival for arm in result.arms]
    reach = min(1.08 * max(*observed, sum(row.share for row in alive)), 1.01) or 1.0

    def draw(ax: Axes) -> None:
        if not ordered:
            ax.barh(range(size), observed, 0.72, color=FAINT, edgecolor="#b4bac2", linewidth=0.6)
        left = 0.0
        for row, depth in zip(shown, depths, strict=True):
            arms = [z for z, letter in enumerate(row.stratum) if letter == "L"]
            ax.barh(arms, row.share, 0.72, left, color=SHADES(depth), edgecolor=PAPER, lw=0.6)
            if size <= KEYED and row.share / reach > 0.04 * (size + 1):
                ink = PAPER if depth < 0.35 else INK
                for z in arms:
                    middle = left + row.share / 2
                    ax.text(middle, z, row.stratum, color=ink, size=SMALL, ha="center", va="center")
            left += row.share
        ax.plot(observed, range(size), clip_on=False, zorder=3, **OBSERVED)
        ax.set_yticks(range(size), list(names.arms.values()))
        ax.set(xlim=(0, reach), ylim=(size - 0.45, -0.55), xlabel="Share of all subjects")
        ax.set_ylabel("Arm")
        ax.tick_params(axis="y", length=0)
        labels.number_axis(ax.xaxis, shares=True, ticks=4)

    legend: list[Artist] = []
    for row, depth in list(zip(shown, depths, strict=True))[: KEYED if len(shown) <= KEYED else 1]:
        share = "at least " * (direction == "none") + labels.percent(row.share)
        legend.append(Patch(color=SHADES(depth), label=f"{names.explained(row.stratum)} ({share})"))
    if not ordered:
        rest = "Stratum unknown" if direction == "none" else "An outcome under this arm only"
        legend.append(Patch(facecolor=FAINT, edgecolor="#b4bac2", label=rest))
    legend.append(Line2D([], [], label="Observed share with an outcome", **OBSERVED))
    note = labels.assumptions(result)
    if len(shown) > KEYED:
        note += " Each band is a stratum: those with an outcome under just the arms it crosses."
    if ordered:
        note += f" No outcome under any arm: {labels.percent(result.strata[-1].share)}."
    height = 0.6 + size * (0.36 if size <= KEYED else 0.2)
    return Chart("Who has an outcome under which arm", [Panel(draw)], height, legend, note)
