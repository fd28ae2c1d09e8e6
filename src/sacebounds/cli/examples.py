"""The tables of Wang, Richardson and Zhou, ready to analyse."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Example:
    description: str
    counts: dict[str, Any]  # arguments of `Trial.from_counts`


def _hvtn(threshold: int, events: list[int]) -> Example:
    return Example(
        f"HVTN 503 vaccine trial: median CD4 count above {threshold} among the infected (Table S2)",
        {
            "n": [400, 112, 288],
            "survivors": [37, 18, 45],
            "events": events,
            "missing_outcomes": [4, 2, 1],
            "arms": ["placebo", "1 dose", "2+ doses"],
        },
    )


def _simulation(events: int) -> Example:
    return Example(
        f"The paper's hypothetical trial with n1 = {events} (Table S1)",
        {"n": [400, 400, 400], "survivors": [40, 80, 120], "events": [events, 56, 108]},
    )


EXAMPLES = {
    "hvtn503": _hvtn(350, [19, 12, 34]),
    "hvtn503-200": _hvtn(200, [29, 16, 44]),
    "remark3": Example(
        "The paper's Remark 3, at 1,000 subjects an arm: an increase that no one contrast shows",
        {"n": [1000, 1000, 1000], "survivors": [300, 600, 900], "events": [90, 0, 450]},
    ),
    "simulation-36": _simulation(36),
    "simulation-20": _simulation(20),
}
