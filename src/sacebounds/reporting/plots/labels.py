"""The short words and numbers that go on a plot."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import takewhile
from unicodedata import east_asian_width

from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from sacebounds.records.analysis import AnalysisRecord
from sacebounds.records.assumptions import SensitivityRecord
from sacebounds.records.base import Interval
from sacebounds.reporting.words.terms import NamesContrast

MINUS = "\N{MINUS SIGN}"
NAME = 22  # characters of a name beside an axis
SPELLED = 8  # with more arms than this, nobody counts the letters of a stratum


def number(value: float, digits: int = 3) -> str:
    if math.isinf(value):
        return "∞"
    rounded = float(f"{value:.{digits}g}") + 0.0
    text = f"{rounded:,.0f}" if 1e3 <= abs(rounded) < 1e7 else f"{rounded:.{digits}g}"
    return text.replace("-", MINUS)


def percent(share: float, digits: int = 3) -> str:
    text = number(100 * share, digits)
    return "almost 100%" if text == "100" and share < 1 - 1e-9 else f"{text}%"


def number_axis(axis: Axis, *, shares: bool = False, ticks: int = 6) -> None:
    """Every tick in full, whatever the scale: a multiplier in the corner is easy to miss."""
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(partial(_tick, shares))


def ticks_for(ends: Interval) -> int:
    """How many steps a short axis has room for, given how long its numbers are."""
    longest = max(len(number(value, 2)) for value in (*ends, (ends.high - ends.low) / 4))
    return 6 if longest <= 5 else 5 if longest <= 6 else 4 if longest <= 7 else 3


def _tick(shares: bool, value: float, _: int | None) -> str:
    return f"{number(100 * value, 5)}%" if shares else number(value, 5)


def length(text: str) -> float:
    """Roughly, in characters of average width."""
    return sum(
        1.8 if c in "mwMW@%…" or east_asian_width(c) in "WF" else 1.25 if c.isupper() else 1
        for c in text
    )


def wrap(text: str, width: float) -> str:
    """On lines of at most `width`. A word that is longer than that is clipped."""
    lines = []
    for paragraph in text.splitlines():
        line = ""
        for word in paragraph.split():
            word = clip(word, int(width))
            if line and length(f"{line} {word}") > width:
                lines.append(line)
                line = ""
            line = f"{line} {word}".lstrip()
        lines.append(line)
    return "\n".join(lines)


def joined(parts: Sequence[str], width: int) -> str:
    """On as few lines as hold them, with no part broken."""
    lines = [parts[0]]
    for part in parts[1:]:
        lines[-1] += "," * (not part.startswith("vs "))
        if length(lines[-1] + part) <= width + 2:
            lines[-1] += f" {part}"
        else:
            lines.append(part)
    return "\n".join(lines)


def clip(name: str, width: int) -> str:
    """On one line, and cut in the middle, since long names tend to differ at their ends."""
    name = " ".join("".join(c if c.isprintable() else " " for c in name).split())
    if length(name) <= width:
        return name
    cuts = (f"{name[:kept]}…{name[-kept:]}" for kept in range(width // 2, 0, -1))
    return next(cut for cut in cuts if length(cut) <= width)


def short_names(names: Sequence[str], width: int) -> dict[str, str]:
    """Long names lose the words that they all start with. Names left alike are numbered."""
    long = [name.split(" ")[:-1] for name in names if length(name) > width]
    same = takewhile(lambda words: len(set(words)) == 1, zip(*long, strict=False))
    shared = len(list(same)) if len(long) > 1 else 0
    clipped = [
        clip("…" + name.split(" ", shared)[-1] if shared and length(name) > width else name, width)
        for name in names
    ]
    if len(set(clipped)) < len(clipped):
        clipped = [f"({i}) {clip(name, width - 4)}" for i, name in enumerate(names, 1)]
    return dict(zip(names, clipped, strict=True))


class Names:
    """What one analysis calls its arms, strata and contrasts."""

    def __init__(self, output: AnalysisRecord | SensitivityRecord, width: int = NAME) -> None:
        self.outcome, self.width = output.outcome, width
        self.name = output._labels.outcome_label or output.outcome.name or ""
        self.arms = short_names([arm.arm for arm in output.arms], width)
        self.levels = short_names(output.outcome.levels, width - 4)

    def stratum(self, letters: str) -> str:
        """In letters if they are few, and otherwise in words."""
        return (
            letters if len(letters) <= SPELLED else f"those with an outcome {self._where(letters)}"
        )

    def explained(self, letters: str) -> str:
        if len(letters) <= SPELLED:
            return f"{letters}: an outcome {self._where(letters)}"
        return f"An outcome {self._where(letters)}"

    def _where(self, letters: str) -> str:
        alive = [name for name, c in zip(self.arms.values(), letters, strict=True) if c == "L"]
        if len(alive) == len(letters):
            return "under every arm"
        if len(alive) == 1:
            return f"only under arm {alive[0]}"
        return f"from arm {alive[0]} on" if letters[0] == "D" else f"up to arm {alive[-1]}"

    def comparison(self, row: NamesContrast, *more: str) -> str:
        """The arms and the level."""
        parts = [self.arms[row.arm], f"vs {self.arms[row.versus]}"]
        if row.level is not None:
            relation = "≥" if self.outcome.type == "ordinal" else "="
            parts.append(f"Y {relation} {self.levels[row.level]}")
        return joined([*parts, *more], self.width)

    def contrast(self, row: NamesContrast) -> str:
        return self.comparison(row, f"in {self.stratum(row.stratum)}")

    def measure(self) -> str:
        """What a contrast is a difference in."""
        name = clip(self.name, 40)
        if self.outcome.type == "numeric":
            return f"mean {name or 'outcome'}"
        if self.outcome.levels:
            return f"probability, where Y is {name}" if name else "probability"
        return f"the rate of {name}" if name else "the event rate"


def confidence(output: AnalysisRecord | SensitivityRecord) -> str:
    return percent(output.settings["confidence_level"], 5)


def assumptions(output: AnalysisRecord | SensitivityRecord) -> str:
    direction, settings = output.monotonicity.direction, output.settings
    if direction == "none":
        most = settings["max_defiers"]
        limit = f"; at most {percent(most)} of subjects are defiers" * (most < 1)
        return f"Monotonicity is not assumed{limit}."
    if direction == "by-cell":
        return "Assumes that survival moves one way within each cell."
    dominance = f", and {settings['dominance']} dominance" * bool(settings["dominance"])
    return f"Assumes {direction} survival along the arms{dominance}."
