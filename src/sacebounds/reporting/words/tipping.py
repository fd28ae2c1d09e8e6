"""The words and tables of a sensitivity analysis."""

import math
from collections import defaultdict
from collections.abc import Sequence

from sacebounds.common.text import plural
from sacebounds.records.assumptions import AssumedContrast, SensitivityRecord, Tipping, TippingPoint
from sacebounds.reporting.words import figures
from sacebounds.reporting.words.structure import Section, Table
from sacebounds.reporting.words.terms import Key, Terms, abridged, key, paragraph, versus

MOST_SENTENCES = 6  # for each parameter
MOST_CURVES = 3  # in a terminal

Step = tuple[tuple[str, ...], Sequence[AssumedContrast]]  # a setting's cells, and its contrasts


def conclusion(output: SensitivityRecord, terms: Terms) -> tuple[str, ...]:
    found = []
    if terms.withheld:
        found.append("Selection: withheld, because the data reject the assumed order of survival.")
    elif terms.ordered:
        found += _sentences(output, terms, "strength")
    return (*found, *_sentences(output, terms, "defiers"))


def _points(output: SensitivityRecord, parameter: str) -> list[TippingPoint]:
    """The tipping points of one parameter, the most robust finding first."""

    def reach(status: Tipping, at: float | None) -> float:
        return {"never": math.inf, "no finding": -1.0}.get(status, at or 0.0)

    return sorted(
        (point for point in output.tipping_points if point.parameter == parameter),
        key=lambda p: (
            -reach(p.interval_status, p.interval_at),
            -reach(p.bounds_status, p.bounds_at),
        ),
    )


def _name(point: TippingPoint, terms: Terms) -> str:
    level = f", {terms.quantity(point.level)}" * (point.level is not None)
    return f"{versus(point)} in {point.stratum}{level}"


def _sentences(output: SensitivityRecord, terms: Terms, parameter: str) -> list[str]:
    topic, start = ("Selection", "selection") if parameter == "strength" else ("Defiers", "defiers")
    topic += " (projected)" * terms.projected
    points = _points(output, parameter)
    if not points:
        return [f"{topic}: no contrast has bounds, so there is no finding to overturn."]
    findings = [point for point in points if point.finding]
    found = [
        f"{topic}, {_name(point, terms)}: {_sentence(point, output, terms)}"
        for point in findings[:MOST_SENTENCES]
    ]
    if len(findings) > MOST_SENTENCES:
        rest = plural(len(findings) - MOST_SENTENCES, "less robust contrast")
        found.append(f"{topic}: the full report (--output) and --json add {rest}.")
    others = [_name(point, terms) for point in points if not point.finding]
    if others:
        named = "; ".join(others) if len(others) <= 3 else plural(len(others), "contrast")
        found.append(
            f"{topic}: there is no finding to overturn for {named}. Even with no {start}, the "
            f"bounds do not clear {terms.threshold}."
        )
    return found


def _sentence(point: TippingPoint, output: SensitivityRecord, terms: Terms) -> str:
    interval = f"its {terms.confidence} confidence interval"
    bounds = _fate(point, point.bounds_at, output)
    finding = "an increase" if point.finding == "increase" else "a decrease"
    finding += f" beyond {terms.threshold}" * (terms.margin > 0)
    if point.interval_status == "no finding":
        return (
            f"{interval} gives no finding to overturn; sampling error aside, its bounds show "
            f"{finding} {bounds}."
        )
    held = _fate(point, point.interval_at, output)
    if held == bounds:
        return f"both its bounds and {interval} show {finding} {held}."
    return f"{interval} shows {finding} {held}, and its bounds do so {bounds}."


def _fate(point: TippingPoint, at: float | None, output: SensitivityRecord) -> str:
    if point.parameter == "defiers":
        most = output.settings["max_defiers"]
        if at is not None:
            return f"until defiers make up {figures.significant(100 * at)}% of subjects"
        limit = f" up to {figures.percent(most)}" * (most < 1)
        return f"with any share of defiers{limit}"
    if at is None:
        return "however strong the selection"
    if math.isinf(at):
        return "at every finite strength, though not in the limit"
    per = " per standard deviation" * (output.outcome.type == "numeric")
    return (
        f"until selection reaches an odds ratio of {_odds_ratio(at, output)}{per} "
        f"(strength {figures.significant(at)})"
    )


def _odds_ratio(strength: float, output: SensitivityRecord) -> str:
    log_odds = strength * output.outcome_unit
    if math.isfinite(log_odds) and log_odds > 700:
        return f"exp({figures.significant(log_odds)})"
    return figures.significant(math.exp(log_odds), 1.0)


def selection(output: SensitivityRecord, terms: Terms, brief: bool) -> Section:
    if output.outcome.type == "numeric":
        unit = figures.significant(output.outcome_unit)
        difference = f"whose outcomes differ by {unit} (one standard deviation)"
        strength = "The strength is the log odds ratio per unit of the outcome."
    else:
        difference = "with and without the event"
        strength = "The strength is its logarithm."
    text = (
        "Selection is how far a survivor's outcome may predict their stratum. Between two "
        f"survivors {difference}, the odds of being in the stratum may differ by up to the odds "
        f"ratio. {strength} An odds ratio of 1 is the naive comparison, and no limit gives the "
        "sharp bounds. Each confidence interval is for one contrast on its own."
    )
    steps: list[Step] = [
        ((_odds_ratio(step.strength, output), figures.significant(step.strength)), step.contrasts)
        for step in output.selection
        if math.isfinite(step.strength)
    ]
    steps.append((("no limit", "no limit"), output.sharp))
    header = ("Odds ratio", "Strength")
    tables = _tables(output, terms, "strength", header, steps, brief)
    return Section("selection", "Bounded selection", (text,), tables)


def defiers(output: SensitivityRecord, terms: Terms, brief: bool) -> Section:
    text = paragraph(
        "Defiers break monotonicity: they survive under the arm with the lowest survival, yet "
        "would die under another. Their share is of all subjects. With defiers only "
        f"{terms.always} is compared, and only its least share is known.",
        "Each confidence interval is for one contrast on its own." * (not terms.ordered),
    )
    steps: list[Step] = [
        ((figures.percent(step.share), figures.share(step.stratum_share)), step.contrasts)
        for step in output.defiers
    ]
    tables = _tables(output, terms, "defiers", ("Defiers", "Least share"), steps, brief)
    return Section("defiers", "Defiers", (text,), tables)


def _tables(
    output: SensitivityRecord,
    terms: Terms,
    parameter: str,
    setting: tuple[str, ...],
    steps: Sequence[Step],
    brief: bool,
) -> tuple[Table, ...]:
    show = terms.effect.interval
    curves: dict[Key, list[tuple[str, ...]]] = defaultdict(list)
    for cells, rows in steps:
        for row in rows:
            names = (row.stratum, *terms.labels(row, row.level))
            curves[key(row)].append(
                (*names, *cells, show(row.bounds), show(row.confidence_interval))
            )
    points = _points(output, parameter)
    kept = set(map(key, points[:MOST_CURVES])) if brief else set(curves)
    body = tuple(row for name, curve in curves.items() if name in kept for row in curve)
    labels, topic = terms.label_header(), "selection" if parameter == "strength" else "defiers"
    tables = []
    if body:
        header = (*labels, *setting, "Bounds", f"{terms.confidence} confidence")
        note = abridged(len(kept), len(curves), "contrasts, the most robust")
        caption = f"Differences in {terms.quantity('level')} under {topic}"
        tables.append(Table(caption, header, body, len(labels), note))
    if points and not brief:
        tables.append(_tipping_table(output, terms, points, topic))
    return tuple(tables)


def _tipping_table(
    output: SensitivityRecord, terms: Terms, points: Sequence[TippingPoint], topic: str
) -> Table:
    def cell(status: Tipping, at: float | None) -> str:
        if at is None:
            return status
        if topic == "defiers":
            return f"{figures.significant(100 * at)}%"
        return "in the limit" if math.isinf(at) else _odds_ratio(at, output)

    rows = tuple(
        (
            point.stratum,
            *terms.labels(point, point.level),
            point.finding or "neither",
            cell(point.bounds_status, point.bounds_at),
            cell(point.interval_status, point.interval_at),
        )
        for point in points
    )
    labels = (*terms.label_header(), "Direction")
    measure = "share of defiers" if topic == "defiers" else "odds ratio"
    caption = f"Tipping points: the {measure} at which each range stops clearing {terms.threshold}"
    return Table(caption, (*labels, "Bounds", f"{terms.confidence} confidence"), rows, len(labels))
