"""The forest plot of `compare`: a panel for each outcome, in its own units, with 0 in line."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import accumulate, groupby
from statistics import median_low

from matplotlib.axes import Axes

from sacebounds.common.errors import InputError
from sacebounds.common.text import listing
from sacebounds.records.base import Interval
from sacebounds.records.comparison import ComparisonRecord, ComparisonRow
from sacebounds.reporting.plots import canvas, labels, whiskers
from sacebounds.reporting.plots.canvas import RED, Chart, Panel
from sacebounds.reporting.words import journal

MOST_ROWS = 120  # about a metre of plot
PAGE = 22  # rows, where a title and an axis take two
MOST_WARNINGS = 5


def chart(record: ComparisonRecord, outcomes: object = None) -> Chart:
    layout = journal.Layout(record)
    wanted = [
        row for name in _chosen(layout, outcomes) for row in record.rows if row.outcome == name
    ]
    shown = wanted[:MOST_ROWS]
    groups = {name: list(rows) for name, rows in groupby(shown, lambda row: row.outcome)}
    axes = dict(zip(groups, _aligned([_reach(rows) for rows in groups.values()]), strict=True))
    panels = [_panel(layout, rows, axes[name]) for name, rows in groups.items()]
    cut = any(whiskers.is_cut(row, axes[row.outcome]) for row in shown)
    arm = labels.clip(layout.arms[0], 30) if len(layout.arms) == 1 else "the arm"
    note = [
        f"Each row is {arm} minus {labels.clip(layout.control, 30)}.",
        "Each outcome has its own scale." * (len(panels) > 1),
        journal.assumptions(record),
        "The intervals do not allow for the number of rows." * (len(record.rows) > 1),
        whiskers.CUT * cut,
        f"Shown are the first {len(shown)} of {len(wanted):,} rows." * (len(shown) < len(wanted)),
    ]
    used = {letter for row in shown for letter in layout.marks(row).split(",")}
    marked = [f"({letter}) {text}" for text, letter in layout.letters.items() if letter in used]
    if len(marked) > MOST_WARNINGS:
        marked[MOST_WARNINGS:] = ["The table explains the other letters."]
    legend = whiskers.legend(layout.confidence)
    title = "Effects among those who would have an outcome under both arms"
    return Chart(title, panels, 0, legend, " ".join(filter(None, note)), marked)


def pages(record: ComparisonRecord) -> list[list[str]]:
    """The outcomes in groups whose plots each fit a page of a report."""
    groups: list[list[str]] = [[]]
    used = 0
    for name, rows in Counter(row.outcome for row in record.rows).items():
        if groups[-1] and used + rows + 2 > PAGE:
            groups.append([])
            used = 0
        groups[-1].append(name)
        used += rows + 2
    return groups


def _chosen(layout: journal.Layout, given: object) -> list[str]:
    known = list(layout.titles)
    if given is None:
        return known
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not names or any(name not in known for name in names):
        raise InputError(f"outcomes has the value {given!r}; give some of {listing(known)}.")
    return list(dict.fromkeys(map(str, names)))


def _reach(rows: Sequence[ComparisonRow]) -> Interval:
    pairs = groupby(rows, lambda row: (row.by, row.arm))
    return whiskers.reach((list(group) for _, group in pairs), median_low)


def _aligned(reaches: Sequence[Interval]) -> list[Interval]:
    """Axes that hold these ranges and all have 0 at the same place."""
    below = [-low / (high - low) for low, high in reaches if high > low] or [0.5]
    left, right = max(below), 1 - min(below)
    sizes = [
        max(-low / left if left else 0, high / right if right else 0) or 1 for low, high in reaches
    ]
    return [whiskers.padded(-left * size, right * size) for size in sizes]


def _panel(layout: journal.Layout, rows: Sequence[ComparisonRow], axis: Interval) -> Panel:
    parts = [layout.parts(row) or [row.arm] for row in rows]
    short = labels.short_names(list(dict.fromkeys(p for row in parts for p in row)), labels.NAME)
    names = [
        labels.joined([short[part].replace(">=", "≥") for part in own], labels.NAME)
        + f" ({layout.marks(row)})" * bool(layout.marks(row))
        for row, own in zip(rows, parts, strict=True)
    ]
    heights = [whiskers.height(row, name, axis) for row, name in zip(rows, names, strict=True)]
    title = labels.clip(layout.titles[rows[0].outcome], 100)
    inches = 0.4 + whiskers.ROW * sum(heights)
    return Panel(partial(_draw, layout, rows, names, heights, axis), title, inches)


def _draw(
    layout: journal.Layout,
    rows: Sequence[ComparisonRow],
    names: Sequence[str],
    heights: Sequence[float],
    axis: Interval,
    ax: Axes,
) -> None:
    places = [end - size / 2 for end, size in zip(accumulate(heights), heights, strict=True)]
    canvas.mark_margin(ax, 0, vertical=True)
    for row, y in zip(rows, places, strict=True):
        if row.bounds is None:
            whiskers.remark(ax, y, "no bounds")
        else:
            whiskers.draw(ax, row, y, row.naive, axis)
    whiskers.frame(ax, places, names, axis)
    ax.set_ylim(sum(heights), 0)
    if not any(row.bounds for row in rows):
        ax.set_xticks([])
    for row, name in zip(rows, ax.get_yticklabels(), strict=True):
        if layout.marks(row):
            name.set_color(RED)
