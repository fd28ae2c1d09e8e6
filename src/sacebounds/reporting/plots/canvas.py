"""The look that all plots share, and their layout on a figure or on the user's axes.

Nothing here touches pyplot or `rcParams`. Marks differ in shape or lightness as well as in hue.
"""

import io
import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure, SubFigure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation

from sacebounds.reporting.plots.fonts import families
from sacebounds.reporting.plots.labels import length

INK, GREY, FAINT, PAPER = "#1b1f24", "#5b636d", "#eceef1", "white"
BLUE, SKY, ORANGE, RED = "#14508c", "#a9cbe8", "#e08a00", "#a32900"
WIDTH = 7.0  # inches: the text block of a page
SIZE = 9  # points
LINE = 0.165  # inches taken by a line of text
CHARACTERS = 15.2  # of a note, per inch


@dataclass(frozen=True)
class Panel:
    draw: Callable[[Axes], None]
    title: str = ""


@dataclass(frozen=True)
class Chart:
    title: str
    panels: Sequence[Panel]  # two to a row; the user's axes get the first
    height: float  # of a row of panels, in inches
    legend: Sequence[Artist]
    note: str


class Sheet(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def figure(charts: Sequence[Chart], warnings: Sequence[str]) -> Figure:
    """The charts one above another, each between its title and its legend."""
    warning = "\n".join(textwrap.fill(line, 84) for line in warnings)
    notes = [textwrap.fill(chart.note, round(WIDTH * CHARACTERS)) for chart in charts]
    heights = [0.04 + (_lines(warning) * LINE + 0.1) * bool(warning)]
    for chart, note in zip(charts, notes, strict=True):
        legend_rows = math.ceil(len(chart.legend) / _columns(chart, WIDTH))
        rows = math.ceil(len(chart.panels) / 2)
        heights += [0.3, rows * chart.height, 0.2 * legend_rows + 0.14 * _lines(note) + 0.2]
    sheet = Sheet(figsize=(WIDTH, sum(heights)), dpi=150, facecolor=PAPER)
    sheet.set_layout_engine("constrained", w_pad=0.08, h_pad=0.03)
    FigureCanvasAgg(sheet)
    grid = sheet.add_gridspec(len(heights), 1, height_ratios=heights, hspace=0)
    top, *parts = (sheet.add_subfigure(grid[i], facecolor="none") for i in range(len(heights)))
    if warning:
        top.text(0.012, 0.45, warning, color=RED, size=SIZE, weight="bold", va="center")
    for i, (chart, note) in enumerate(zip(charts, notes, strict=True)):
        head, body, foot = parts[3 * i : 3 * i + 3]
        head.text(0.012, 0.5, chart.title, color=INK, size=SIZE + 2, weight="bold", va="center")
        _panels(body, chart.panels)
        _legend(foot, chart, WIDTH, bbox_to_anchor=(0.012, 1), bbox_transform=foot.transSubfigure)
        foot.text(0.012, 0.1 / heights[3 * i + 3], note, color=GREY, size=SIZE - 1, va="bottom")
    _keep_as_text(sheet)
    return sheet


def onto(ax: Axes, chart: Chart, warnings: Sequence[str]) -> Figure:
    """The chart on the user's axes. Its words hang on them, so that a layout engine makes room."""
    root = ax.figure.figure
    width = ax.get_position().width * ax.figure.bbox.width / root.dpi
    characters = max(round(0.85 * width * CHARACTERS), 30)
    panel = chart.panels[0]
    _draw(ax, panel)
    heading = "\n".join(filter(None, [chart.title, panel.title]))
    title = ax.set_title(heading, loc="left", size=SIZE + 1, color=INK)
    if warnings:
        warning = "\n".join(textwrap.fill(line, round(0.8 * characters)) for line in warnings)
        above = ax.annotate(warning, (0, 1), (0, 5), title, "offset points", va="bottom")
        above.set(color=RED, size=SIZE, weight="bold")
    drop = 0.42 + LINE * _lines(ax.get_xlabel())
    below = ax.transAxes + ScaledTranslation(0, LINE - drop - 0.08, root.dpi_scale_trans)
    legend = _legend(ax, chart, 0.8 * width, bbox_to_anchor=(0, 0), bbox_transform=below)
    note = textwrap.fill(chart.note, characters)
    ax.annotate(note, (0, 0), (0, -5), legend, "offset points", va="top", color=GREY, size=SIZE - 1)
    _keep_as_text(ax)
    return root


def mark_margin(ax: Axes, margin: float, *, vertical: bool) -> None:
    """No effect as a solid line, and the margin either side of it as dashed ones."""
    rule = ax.axvline if vertical else ax.axhline
    rule(0, color=GREY, linewidth=0.8, zorder=1.5)
    for place in (-margin, margin) if margin else ():
        rule(place, color=RED, linewidth=1, linestyle="--", zorder=1.5)


def margin_key(label: str) -> Line2D:
    return Line2D([], [], color=RED, linewidth=1, linestyle="--", label=label)


def say(ax: Axes, message: str) -> None:
    """In place of a plot that has nothing to show."""
    ax.text(0.5, 0.5, message, transform=ax.transAxes, ha="center", va="center", size=SIZE)
    ax.set_axis_off()


def _panels(body: SubFigure, panels: Sequence[Panel]) -> None:
    grid = body.add_gridspec(math.ceil(len(panels) / 2), min(len(panels), 2), hspace=0.06)
    for i, panel in enumerate(panels):
        ax = body.add_subplot(grid[i], facecolor=PAPER)
        _draw(ax, panel)
        ax.set_title(panel.title, loc="left", size=SIZE - 0.5, color=INK)


def _draw(ax: Axes, panel: Panel) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(labelsize=SIZE - 0.5, color=GREY, labelcolor=INK)
    ax.grid(visible=False)
    panel.draw(ax)
    for label in (ax.xaxis.label, ax.yaxis.label):
        label.set(size=SIZE, color=INK)


def _legend(owner: Axes | SubFigure, chart: Chart, width: float, **anchor: object) -> Legend:
    return owner.legend(
        handles=list(chart.legend),
        loc="upper left",
        ncols=_columns(chart, width),
        frameon=False,
        fontsize=SIZE - 0.5,
        labelcolor=INK,
        borderpad=0.1,
        borderaxespad=0.1,
        columnspacing=1.6,
        **anchor,
    )


def _columns(chart: Chart, width: float) -> int:
    """As many as fit. A legend shares its keys evenly among its columns, in turn."""
    sizes = [0.55 + 0.066 * length(str(key.get_label())) for key in chart.legend]
    for columns in range(len(sizes), 1, -1):
        if sum(column.max() for column in np.array_split(sizes, columns)) <= width:
            return columns
    return 1


def _lines(text: str) -> int:
    return text.count("\n") + 1


def _keep_as_text(owner: Artist) -> None:
    """Names are never mathematics or TeX, and get a font that has their letters."""
    for text in owner.findobj(Text):
        words = text.get_text()
        if words and not words.startswith("$\\mathdefault"):  # matplotlib's own tick labels
            text.set(parse_math=False, usetex=False)
            text.set_fontfamily([*text.get_fontfamily(), *families(words)])
