"""Each safeguard of the intervals, switched off alone in a design that shows what it is for."""

from unittest.mock import patch

import numpy as np

from calibration.designs import GROUPS
from calibration.rates import simulate
from sacebounds.inference import contrasts, intervals, pivot, scores

DESIGNS = {design.name: design for group in GROUPS.values() for design in group}
ORDINARY = DESIGNS["Normal, 300"]
WIDTH_TRIALS = 200  # widths vary little on the same trials

# The design, and the attribute and value that switch the safeguard off.
SAFEGUARDS = {
    "The extra subject": ("Mostly zero, tiny arm", pivot, "EXTRA_WEIGHT", 0),
    "Skewness": ("Log-normal, 85, boundary", pivot, "MOST_SKEWNESS", 0),
    "Optimism": ("Binary, at a kink", scores, "KINK", 0),
    "The guard": ("Normal, equal survival", scores, "GUARD", 0),
    "Fieller's covariance": ("Steep rise, boundary", pivot, "WEAK_BASE", 1e6),
    "The naive limit": ("No deaths", intervals, "NAIVE", 10),
    "A tenth of alpha held back": ("Log-normal, 85, boundary", intervals, "BOUND", 1),
    "The other direction": (
        "Rate 0.05, boundary",
        contrasts.Ends,
        "under_each_direction",
        lambda ends, rows: [ends.lower],
    ),
}


def row(name: str, trials: int) -> list[str]:
    """Coverage with the safeguard and without, and what it does to the median width."""
    design, *switch = SAFEGUARDS[name]
    kept = _measure(design, trials)
    with patch.object(*switch):
        dropped = _measure(design, trials)
    changes = [f"{a / b - 1:+.1%}" for a, b in zip(kept[1:], dropped[1:], strict=True)]
    return [name, design, f"{kept[0]:.3f}", f"{dropped[0]:.3f}", *changes]


def table(rows: list[list[str]]) -> str:
    heads = ["Safeguard", "Design", "Coverage", "Without it", "Width", f"Width in {ORDINARY.name}"]
    lines = [heads, ["---"] * 2 + ["---:"] * 4, *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def _measure(name: str, trials: int) -> tuple[float, float, float]:
    design = DESIGNS[name]
    own, ordinary = simulate(design, range(trials)), simulate(ORDINARY, range(WIDTH_TRIALS))
    own_width, ordinary_width = (
        np.median(np.diff(r.intervals["pair", 1, 0])) for r in (own, ordinary)
    )
    return min(own.coverages(design).values()), own_width, ordinary_width
