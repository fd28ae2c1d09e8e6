"""The look that all plots share, and their layout on a figure or on the user's axes.

Nothing here touches pyplot or `rcParams`. Marks differ in shape or lightness as well as in hue.
"""

import io
import math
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
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from sacebounds.reporting.plots.fonts import families
from sacebounds.reporting.plots.labels import length, wrap

INK, GREY, FAINT, PAPER = "#1b1f24", "#5b636d", "#eceef1", "white"
BLUE, SKY, ORANGE, RED, GREEN = "#14508c", "#a9cbe8", "#e08a00", "#a32900", "#1d7044"
# On a phone 360 pixels wide, a point of type on a figure this wide is just over a pixel.
WIDTH = 4.5  # inches
SIZE, SMALL = 10, 9  # points
LINE = 0.152  # inches taken by a line of small text
CHARACTERS = 15.2  # of small text, per inch
BOLD = 0.86  # as many bold characters fit


@dataclass(frozen=True)
class Panel:
    draw: Callable[[Axes], None]
    title: str = ""
    height: float | None = None  # in inches, without the title, if not the chart's


@dataclass(frozen=True)
class Chart:
    title: str
    panels: Sequence[Panel]  # one above another; the user's axes get the first
    height: float  # of a panel, in inches
    legend: Sequence[Artist]
    note: str
    warnings: Sequence[str] = ()  # beyond those of the whole result


class Sheet(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def figure(charts: Sequence[Chart], warnings: Sequence[str]) -> Figure:
    """The charts one above another, each between its title and its legend."""
    line = (WIDTH - 0.15) * CHARACTERS
    warnings = [*warnings, *(warning for chart in charts for warning in chart.warnings)]
    warning = "\n".join(wrap(words, BOLD * line) for words in warnings)
    titles = [wrap(chart.title, BOLD * line * SMALL / (SIZE + 1)) for chart in charts]
    notes = [wrap(chart.note, line) for chart in charts]
    heights = [0.04 + (_lines(warning) * LINE + 0.1) * bool(warning)]
    for chart, title, note in zip(charts, titles, notes, strict=True):
        key = _legend_height(chart, WIDTH) + LINE * _lines(note) + 0.22
        heights += [0.12 + 0.19 * _lines(title), sum(_heights(chart)), key]
    sheet = Sheet(figsize=(WIDTH, sum(heights)), dpi=150, facecolor=PAPER)
    sheet.set_layout_engine("constrained", w_pad=0.08, h_pad=0.03)
    FigureCanvasAgg(sheet)
    grid = sheet.add_gridspec(len(heights), 1, height_ratios=heights, hspace=0)
    top, *parts = (sheet.add_subfigure(grid[i], facecolor="none") for i in range(len(heights)))
    if warning:
        top.text(0.012, 0.45, warning, color=RED, size=SMALL, weight="bold", va="center")
    for i, (chart, title, note) in enumerate(zip(charts, titles, notes, strict=True)):
        head, body, foot = parts[3 * i : 3 * i + 3]
        head.text(0.012, 0.5, title, color=INK, size=SIZE + 1, weight="bold", va="center")
        _panels(body, chart)
        _legend(foot, chart, WIDTH, bbox_to_anchor=(0.012, 1), bbox_transform=foot.transSubfigure)
        foot.text(0.012, 0.1 / heights[3 * i + 3], note, color=GREY, size=SMALL, va="bottom")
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
    title = ax.set_title(heading, loc="left", size=SIZE, color=INK)
    if warnings := [*warnings, *chart.warnings]:
        warning = "\n".join(wrap(words, BOLD * characters) for words in warnings)
        above = ax.annotate(warning, (0, 1), (0, 5), title, "offset points", va="bottom")
        above.set(color=RED, size=SMALL, weight="bold")
    drop = 0.42 + LINE * _lines(ax.get_xlabel())
    below = ax.transAxes + _raised(root, LINE - drop - 0.12)
    legend = _legend(ax, chart, 0.8 * width, bbox_to_anchor=(0, 0), bbox_transform=below)
    note = wrap(chart.note, characters)
    ax.annotate(note, (0, 0), (0, -5), legend, "offset points", va="top", color=GREY, size=SMALL)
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
    ax.text(0.5, 0.5, message, transform=ax.transAxes, ha="center", va="center", size=SMALL)
    ax.set_axis_off()


def _heights(chart: Chart) -> list[float]:
    return [
        (panel.height or chart.height) + LINE * len(_panel_title(panel).splitlines())
        for panel in chart.panels
    ]


def _panel_title(panel: Panel) -> str:
    return wrap(panel.title, (WIDTH - 0.15) * CHARACTERS * BOLD)


def _panels(body: SubFigure, chart: Chart) -> None:
    # The layout shares out what titles and ticks leave, so the ratios are those of the bare axes.
    ratios = [(panel.height or chart.height) - 0.35 for panel in chart.panels]
    grid = body.add_gridspec(len(ratios), 1, height_ratios=ratios, hspace=0)
    for i, panel in enumerate(chart.panels):
        ax = body.add_subplot(grid[i], facecolor=PAPER)
        _draw(ax, panel)
        # A title starts at the figure's edge, and not at that of the axes, to have the whole line.
        edge = blended_transform_factory(body.transSubfigure, ax.transAxes)
        title = ax.set_title(_panel_title(panel), loc="left", x=0.012, y=1, size=SMALL, color=INK)
        title.set(weight="bold", transform=edge + _raised(body, 0.11))


def _raised(owner: Figure | SubFigure, inches: float) -> ScaledTranslation:
    return ScaledTranslation(0, inches, owner.dpi_scale_trans)


def _draw(ax: Axes, panel: Panel) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(labelsize=SMALL, color=GREY, labelcolor=INK)
    ax.grid(visible=False)
    panel.draw(ax)
    ax.set_xlabel(wrap(ax.get_xlabel(), 36))
    for label in (ax.xaxis.label, ax.yaxis.label):
        label.set(size=SIZE, color=INK)


def _legend(owner: Axes | SubFigure, chart: Chart, width: float, **anchor: object) -> Legend:
    return owner.legend(
        handles=list(chart.legend),
        labels=_keys(chart, width) or None,
        loc="upper left",
        ncols=_columns(chart, width),
        frameon=False,
        fontsize=SMALL,
        labelcolor=INK,
        borderpad=0.1,
        borderaxespad=0.1,
        columnspacing=1.2,
        **anchor,
    )


def _keys(chart: Chart, width: float) -> list[str]:
    return [wrap(str(key.get_label()), max(width - 0.55, 1.5) * CHARACTERS) for key in chart.legend]


def _columns(chart: Chart, width: float) -> int:
    """As many as fit. A legend shares its keys evenly among its columns, in turn."""
    sizes = [0.52 + length(key) / CHARACTERS for key in _keys(chart, width)]
    for columns in range(len(sizes), 1, -1):
        if sum(column.max() for column in np.array_split(sizes, columns)) <= width:
            return columns
    return 1


def _legend_height(chart: Chart, width: float) -> float:
    keys = _keys(chart, width)
    rows = math.ceil(len(keys) / _columns(chart, width))
    return 0.195 * rows + LINE * sum(_lines(key) - 1 for key in keys)


def _lines(text: str) -> int:
    return text.count("\n") + 1


def _keep_as_text(owner: Artist) -> None:
    """Names are never mathematics or TeX, and get a font that has their letters."""
    for text in owner.findobj(Text):
        words = text.get_text()
        if words and not words.startswith("$\\mathdefault"):  # matplotlib's own tick labels
            text.set(parse_math=False, usetex=False)
            text.set_fontfamily([*text.get_fontfamily(), *families(words)])
