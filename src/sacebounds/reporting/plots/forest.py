"""The forest plot of the contrasts, grouped by stratum."""

from itertools import groupby
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sacebounds.records.analysis import AnalysisRecord, Contrast
from sacebounds.reporting.plots import canvas, choice, labels
from sacebounds.reporting.plots.canvas import BLUE, FAINT, GREY, INK, ORANGE, SIZE, Chart, Panel

USUAL, MOST = 20, 200  # rows: by default, and on request
ROW = 0.26  # inches
# Drawn in this order. The ticks on the bounds keep a single point visible.
STYLES: dict[str, dict[str, Any]] = {
    "simultaneous_interval": {"color": GREY, "lw": 1, "ls": (0, (1, 1.6))},
    "confidence_interval": {"color": INK, "lw": 1.2, "solid_capstyle": "butt"},
    "bounds": {"color": BLUE, "lw": 7, "solid_capstyle": "butt", "marker": "|", "ms": 7, "mew": 1},
}
NAIVE: dict[str, Any] = {
    "marker": "D",
    "ms": 4.5,
    "color": ORANGE,
    "mec": INK,
    "mew": 0.6,
    "ls": "",
}


def chart(result: AnalysisRecord, contrasts: object = None) -> Chart:
    if contrasts is None:
        rows, note = _usual(result)
    else:
        rows, note = choice.chosen(result.contrasts, contrasts, MOST), ""
    names, margin = labels.Names(result), result.settings["margin"]
    naive = {(pair.arm, pair.versus, pair.level): pair.naive for pair in result.pairwise}
    ticks = [names.comparison(row) for row in rows]
    step = max(1, 0.3 + 0.55 * max(len(tick.splitlines()) for tick in ticks))
    headings, places, depth = [], [], 0.0
    for stratum, group in groupby(rows, lambda row: row.stratum):
        headings.append((stratum, depth + 0.42))
        size = len(list(group))
        places += [depth + 0.9 + step * (i + 0.5) for i in range(size)]
        depth += 1 + step * size

    def draw(ax: Axes) -> None:
        if not any(row.bounds for row in rows):
            canvas.say(ax, "No contrast has bounds: the strata may be empty.")
            return
        canvas.mark_margin(ax, margin, vertical=True)
        across = ax.get_yaxis_transform()
        for stratum, y in headings:
            ax.axhspan(y - 0.42, y + 0.42, color=FAINT, linewidth=0, zorder=2)
            words = names.explained(stratum)
            text = ax.text(0.01, y, words, transform=across, size=SIZE - 0.5, va="center_baseline")
            text.set(color=INK, in_layout=False)
        for row, y in zip(rows, places, strict=True):
            if row.bounds is None:
                words = "no bounds: estimated share 0"
                ax.text(0.01, y, words, transform=across, size=SIZE - 1, color=GREY, va="center")
                continue
            for field, style in STYLES.items():
                if ends := getattr(row, field):
                    ax.plot(ends, [y, y], label=f"_{field}", **style)
            if (difference := naive[row.arm, row.versus, row.level]) is not None:
                ax.plot([difference], [y], label="_naive", **NAIVE)
        ax.set_yticks(places, ticks)
        ax.set(ylim=(depth, 0), xlabel=f"Difference in {names.measure()}")
        ax.tick_params(axis="y", length=0)
        ax.spines["left"].set_visible(False)
        labels.number_axis(ax.xaxis, ticks=8)

    legend: list[Artist] = []
    height = 0.8
    if any(row.bounds for row in rows):
        level, height = labels.confidence(result), 0.55 + ROW * depth
        legend = [
            Line2D([], [], label="Sharp bounds", **STYLES["bounds"]),
            Line2D([], [], label="Naive difference among survivors", **NAIVE),
            Line2D([], [], label=f"{level} confidence interval", **STYLES["confidence_interval"]),
        ]
        if len(result.contrasts) > 1:
            words = f"{level} for all contrasts at once"
            legend.append(Line2D([], [], label=words, **STYLES["simultaneous_interval"]))
        if margin:
            legend.append(canvas.margin_key(f"Margin ±{labels.number(margin)}"))
    note = f"Each row is the first arm minus the second. {labels.assumptions(result)} {note}"
    return Chart("Effects within each stratum", [Panel(draw)], height, legend, note)


def _usual(result: AnalysisRecord) -> tuple[list[Contrast], str]:
    """All the rows if they fit, and a note on those left out."""
    rows, note = list(result.contrasts), ""
    if len(rows) > USUAL:
        bounded = [row for row in rows if row.bounds]
        rows = choice.clearest(bounded or rows)[:USUAL]
        which = "with the clearest evidence" if len(bounded) > USUAL else "that have bounds"
        if bounded:
            note = f"Shown are the {len(rows)} of {len(result.contrasts):,} contrasts {which}."
    arms = {arm.arm: i for i, arm in enumerate(result.arms)}
    levels = {name: i for i, name in enumerate((None, *result.outcome.levels))}
    rows.sort(key=lambda r: (r.stratum.count("D"), arms[r.versus], arms[r.arm], levels[r.level]))
    return rows, note
