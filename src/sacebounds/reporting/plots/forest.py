"""The forest plot of the contrasts, grouped by stratum."""

from itertools import groupby
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sacebounds.records.analysis import AnalysisRecord, Contrast
from sacebounds.reporting.plots import canvas, choice, labels, whiskers
from sacebounds.reporting.plots.canvas import FAINT, GREEN, INK, PAPER, SMALL, Chart, Panel

USUAL, MOST = 20, 200  # rows: by default, and on request
TITLE = "Effects within each stratum"
ESTIMATE: dict[str, Any] = {"marker": "o", "ms": 6, "mfc": PAPER, "mew": 1.4, "color": GREEN}
BENEATH = 0.36  # rows from the bounds to the estimate


def chart(result: AnalysisRecord, contrasts: object = None) -> Chart:
    if contrasts is None:
        rows, omitted = _usual(result)
    else:
        rows, omitted = choice.chosen(result.contrasts, contrasts, MOST), ""
    note = f"Each row is the first arm minus the second. {labels.assumptions(result)} {omitted}"
    if not any(row.bounds for row in rows):
        empty = Panel(lambda ax: canvas.say(ax, "No contrast has bounds: the strata may be empty."))
        return Chart(TITLE, [empty], 0.8, [], note)

    names, margin = labels.Names(result), result.settings["margin"]
    naive = {(pair.arm, pair.versus, pair.level): pair.naive for pair in result.pairwise}
    strata = [list(group) for _, group in groupby(rows, lambda row: row.stratum)]
    ticks = [names.comparison(row) for row in rows]
    axis = whiskers.padded(*whiskers.reach(strata, min, margin))
    room = 58 - max(labels.length(line) for tick in ticks for line in tick.splitlines())
    headings, places, depth = [], [], 0.0
    for group in strata:
        words = labels.wrap(names.explained(group[0].stratum), room)
        band = 0.3 + 0.55 * len(words.splitlines())
        headings.append((words, depth, depth + band))
        depth += band + 0.1
        for row in group:
            size = whiskers.height(row, names.comparison(row), axis)
            places.append(depth + size / 2)
            depth += size + BENEATH * (row.estimate is not None)

    def draw(ax: Axes) -> None:
        canvas.mark_margin(ax, margin, vertical=True)
        for words, top, bottom in headings:
            ax.axhspan(top, bottom, color=FAINT, linewidth=0, zorder=2)
            text = ax.text(0.02, (top + bottom) / 2, words, transform=ax.get_yaxis_transform())
            text.set(color=INK, size=SMALL, va="center", in_layout=False)
        for row, y in zip(rows, places, strict=True):
            if row.bounds is None:
                whiskers.remark(ax, y, "no bounds: estimated share 0")
                continue
            whiskers.draw(ax, row, y, naive[row.arm, row.versus, row.level], axis)
            if row.estimate is not None:
                below = y + BENEATH + 0.2 * whiskers.is_cut(row, axis)
                if row.estimate_interval:
                    ax.plot(row.estimate_interval, [below] * 2, color=GREEN, label="_its_interval")
                ax.plot([row.estimate], [below], label="_estimate", **ESTIMATE)
        whiskers.frame(ax, places, ticks, axis)
        ax.set(ylim=(depth, 0), xlabel=f"Difference in {names.measure()}")

    level = labels.confidence(result)
    legend: list[Artist] = whiskers.legend(level)
    if len(result.contrasts) > 1:
        style = whiskers.STYLES["simultaneous_interval"]
        legend.append(Line2D([], [], label=f"{level} for all at once", **style))
    if any(row.estimate is not None for row in rows):
        legend.append(Line2D([], [], label="Estimate and interval", **ESTIMATE))
        note = f"{note.strip()} The estimate also assumes principal ignorability."
    if margin:
        legend.append(canvas.margin_key(f"Margin ±{labels.number(margin)}"))
    if any(whiskers.is_cut(row, axis) for row in rows):
        note = f"{note.strip()} {whiskers.CUT}"
    return Chart(TITLE, [Panel(draw)], 0.7 + whiskers.ROW * depth, legend, note)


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
