"""`compare`: a table of two-arm analyses, for several outcomes, arms and groups."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sacebounds.analyses.analyze import analyze
from sacebounds.analyses.results import Comparison
from sacebounds.common.errors import InputError
from sacebounds.common.settings import Dominance, Missing, Order, Seed
from sacebounds.common.text import Caution
from sacebounds.records.base import Rows
from sacebounds.records.comparison import ComparisonRow
from sacebounds.trials.trial import Trial


def compare(
    data: Any,
    *,
    arm: str,
    outcomes: Sequence[str] | str,
    control: Any = None,
    by: str | None = None,
    monotonicity: Order = "auto",
    max_defiers: float = 1.0,
    dominance: Dominance | None = None,
    missing: Missing = "at-random",
    outcome_range: Sequence[float] | None = None,
    confidence_level: float = 0.95,
    rng: Seed = 0,
    **reading: Any,
) -> Comparison:
    """Each arm against the control, for each outcome."""
    outcomes = [outcomes] if isinstance(outcomes, str) else list(outcomes)
    names = Trial.from_data(data, arm=arm, outcome=outcomes[0], **reading).arms
    versus = names[0] if control is None else str(control)
    rows, labels = [], {}
    for outcome in outcomes:
        for name in (name for name in names if name != versus):
            key = outcome, None, name, versus
            try:
                pair = reading | {"arms": [versus, name]}
                trial = Trial.from_data(data, arm=arm, outcome=outcome, **pair)
                result = analyze(
                    trial,
                    monotonicity=monotonicity,
                    max_defiers=max_defiers,
                    dominance=dominance,
                    missing=missing,
                    outcome_range=outcome_range,
                    confidence_level=confidence_level,
                    rng=rng,
                    draws=100,
                )
            except InputError as error:
                rows.append(ComparisonRow(*key, *[None] * 11, (Caution(error),)))  # type: ignore
                continue
            labels[outcome] = trial._labels
            rows += [
                ComparisonRow(
                    *key,
                    p.level,
                    (trial.n[0], trial.n[1]),
                    (trial.survivors[0], trial.survivors[1]),
                    result.monotonicity.direction,
                    p.trimmed,
                    p.naive,
                    p.bounds,
                    p.standard_errors,
                    p.confidence_interval,
                    p.p_value,
                    None,
                    tuple(note for note in result.notes if isinstance(note, Caution)),
                )
                for p in result.pairwise
            ]
    tested = sorted((r.p_value, place) for place, r in enumerate(rows) if r.p_value is not None)
    adjusted = 0.0
    for rank, (p_value, place) in enumerate(tested):
        adjusted = max(adjusted, min(1.0, (len(tested) - rank) * p_value))
        rows[place] = replace(rows[place], adjusted_p_value=adjusted)
    unused = ("margin", "prior", "draws", "scale_to")
    settings = {k: v for k, v in result.settings.items() if k not in unused}
    source = {k: v for k, v in settings["input"].items() if k not in ("outcome", "arms")}
    settings["input"] = source | {"outcomes": outcomes, "control": versus}
    return Comparison(Rows(rows), (), settings, labels, trial._labels.path)
