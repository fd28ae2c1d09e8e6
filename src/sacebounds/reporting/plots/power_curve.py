"""Power against sample size."""

from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sacebounds.records.plan import PowerRecord
from sacebounds.reporting.plots import canvas, labels
from sacebounds.reporting.plots.canvas import BLUE, GREY, INK, ORANGE, RED, SIZE, Chart, Panel

TEST: dict[str, Any] = {"color": BLUE, "marker": "o", "ms": 7, "lw": 1.8}
BOUND: dict[str, Any] = {
    "color": ORANGE,
    "marker": "s",
    "ms": 4,
    "mec": INK,
    "mew": 0.5,
    "ls": "-.",
}


def chart(output: PowerRecord) -> Chart:
    points, settings = output._curve(), output.settings
    sizes, target = [point.n[0] for point in points], settings["target_power"]

    def draw(ax: Axes) -> None:
        ax.plot(sizes, [point.test_power for point in points], label="_test", **TEST)
        ax.plot(sizes, [point.bound_power for point in points], label="_bound", **BOUND)
        if target is not None:
            ax.axhline(target, color=RED, linewidth=1, linestyle="--", zorder=1)
        if output.n is not None and output.power is not None:
            ax.axvline(output.n, color=GREY, linewidth=0.8, linestyle=":", zorder=1)
            words = f" n = {output.n:,}: power {output.power:.0%}"
            height = 0.04 if output.power > 0.4 else 0.92
            ax.text(output.n, height, words, size=SIZE, color=INK)
        where = "each" if len(set(settings["allocation"])) == 1 else "the first"
        ax.set(xlabel=f"Subjects in {where} arm", ylabel="Power", ylim=(-0.02, 1.03))
        ax.set_xlim(0, 1.04 * max(sizes))
        labels.number_axis(ax.xaxis)
        labels.number_axis(ax.yaxis, shares=True)

    legend: list[Artist] = [
        Line2D([], [], label="Test of any effect", **TEST),
        Line2D(
            [], [], label=f"Confidence bound above {labels.number(settings['margin'])}", **BOUND
        ),
    ]
    if target is not None:
        legend.append(canvas.margin_key(f"Target {labels.percent(target)}"))
    survival, means = (", ".join(map(labels.number, settings[k])) for k in ("survival", "means"))
    outcome = f"event rates {means}"
    if (sd := settings["sd"]) is not None:
        spreads = ", ".join(map(labels.number, sd if len(set(sd)) > 1 else sd[:1]))
        outcome = f"survivors' means {means}; SD {spreads}"
    note = (
        f"Survival {survival}; {outcome}; error rate "
        f"{labels.percent(1 - settings['confidence_level'])}. Each point is simulated, so the "
        "curves are a little uneven."
    )
    return Chart("Power by sample size", [Panel(draw)], 2.9, legend, note)
