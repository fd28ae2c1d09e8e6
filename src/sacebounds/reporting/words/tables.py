"""The tables of an analysis. `brief` keeps what fits a terminal."""

from collections.abc import Sequence
from typing import TypeVar

from sacebounds.records.analysis import AnalysisRecord, Contrast, Pair
from sacebounds.reporting.words import figures, verdicts
from sacebounds.reporting.words.structure import Table
from sacebounds.reporting.words.terms import Terms, abridged, paragraph

MOST_ROWS = 10
Row = TypeVar("Row", Contrast, Pair)


def strata(result: AnalysisRecord, terms: Terms, brief: bool) -> Table:
    shown = list(result.strata)
    if brief and len(shown) > MOST_ROWS:
        largest = sorted(shown[1:], key=lambda row: -row.share)[: MOST_ROWS // 2]
        shown = [shown[0], *(row for row in shown if row in largest)]
    rows = tuple(
        (
            row.stratum,
            terms.members(row.stratum),
            figures.share(row.share),
            figures.shares(row.credible_interval),
        )
        for row in shown
    )
    share = "Share" if terms.ordered else "Least share"
    header = ("Stratum", "Survives under", share, f"{terms.confidence} credible")
    note = abridged(len(shown), len(result.strata), "strata: the first and the largest")
    return Table("Strata", header, rows, 2, note)


def largest_effect(result: AnalysisRecord, terms: Terms, brief: bool) -> Table:
    effects = result.max_effect.increase, result.max_effect.decrease
    show, level = terms.effect, terms.confidence
    columns = {
        "Largest": ["increase", "decrease"],
        "Estimate": [show(e.lower_bound) for e in effects],
        "Unadjusted": [show(e.unadjusted_lower_bound) for e in effects],
        f"{level} conf. bound": [show(e.confidence_bound) for e in effects],
        f"{level} credible": [show.interval(e.credible_interval) for e in effects],
        _above(terms): [figures.probability(e.probability_above_margin) for e in effects],
        "Marginal": [show(e.marginal_lower_bound) for e in effects],
        "Marginal credible": [show.interval(e.marginal_credible_interval) for e in effects],
    }
    legend = f"{_above(terms)} is a posterior probability. Marginal uses one contrast at a time."
    caution = "A credible interval above 0 is not a finding: chance alone can put it there."
    tempting = any(e.credible_interval.low > 0 and e.confidence_bound == 0 for e in effects)
    note = paragraph(legend * brief, caution * tempting, verdicts.origins(result, terms))
    return _table(result, "Lower bounds on the largest effect in any stratum", columns, 1, note)


def contrasts(result: AnalysisRecord, terms: Terms, brief: bool) -> Table:
    rows: Sequence[Contrast] = result.contrasts
    if brief:
        rows = _clearest(rows)
    show, level = terms.effect.interval, terms.confidence
    columns = {
        "Stratum": [row.stratum for row in rows],
        **_labels(rows, terms),
        "Bounds": [show(row.bounds) for row in rows],
        "Unadjusted": [show(row.unadjusted_bounds) for row in rows],
        f"{level} confidence": [show(row.confidence_interval) for row in rows],
        "Simultaneous": [show(row.simultaneous_interval) for row in rows],
        f"{level} credible": [show(row.credible_interval) for row in rows],
        _above(terms): [figures.probability(row.probability_above_margin) for row in rows],
    }
    if len(result.contrasts) == 1 or (brief and not verdicts.claims(result, terms)):
        del columns["Simultaneous"]
    caption = f"Contrasts within strata: {terms.quantity('level')}, first-named arm minus second"
    note = abridged(len(rows), len(result.contrasts), "contrasts, those with the clearest sign")
    return _table(result, caption, columns, len(terms.label_header()), note)


def pairwise(result: AnalysisRecord, terms: Terms, brief: bool) -> Table:
    rows: Sequence[Pair] = result.pairwise
    if brief:
        rows = _clearest(rows)
    show, level = terms.effect.interval, terms.confidence
    columns = {
        **_labels(rows, terms),
        "Naive": [terms.effect(row.naive) for row in rows],
        "Bounds": [show(row.bounds) for row in rows],
        "Unadjusted": [show(row.unadjusted_bounds) for row in rows],
        f"{level} confidence": [show(row.confidence_interval) for row in rows],
        f"{level} credible": [show(row.credible_interval) for row in rows],
    }
    caption = "Pairs of arms: the naive difference, and the effect on all who survive under both"
    note = abridged(len(rows), len(result.pairwise), "rows, those with the clearest sign")
    return _table(result, caption, columns, len(terms.label_header(stratum=False)), note)


def legends(result: AnalysisRecord, terms: Terms) -> dict[str, str]:
    """How to read each table, by the key of its section."""
    error = figures.error(0.5 / result.settings["draws"] ** 0.5)
    chance = (
        f"{_above(terms)} is the posterior probability that the lower bound exceeds "
        f"{terms.threshold}; its Monte Carlo error is at most {error}."
    )
    unadjusted = "Unadjusted bounds ignore the covariates." * bool(result._labels.covariates)
    return {
        "effect": paragraph(
            "Each figure is a lower bound on the largest effect over all strata and pairs of arms. "
            "The estimate ignores sampling error, which tends to raise it; the two confidence "
            "bounds allow for it, and hold together. The marginal method looks at one contrast at "
            "a time, where the simultaneous method of the other columns uses all at once.",
            chance,
            unadjusted,
        ),
        "contrasts": paragraph(
            "The bounds are the effects that the data would leave possible with no sampling error. "
            "A confidence interval allows for that error in one contrast.",
            "The simultaneous intervals hold for all at once." * (len(result.contrasts) > 1),
            chance,
            unadjusted,
        ),
        "pairwise": paragraph(
            "The naive difference compares the survivors of two arms, who may be different kinds "
            "of subject. The bounds are for those who would survive under both.",
            "That group changes from pair to pair, so the rows do not add up."
            * (len(terms.names) > 2),
        ),
    }


def _above(terms: Terms) -> str:
    return f"P(low > {figures.exact(terms.margin)})"


def _labels(rows: Sequence[Row], terms: Terms) -> dict[str, list[str]]:
    cells = [terms.labels(row, row.level) for row in rows]
    header = terms.label_header(stratum=False)
    return {name: [row[i] for row in cells] for i, name in enumerate(header)}


def _clearest(rows: Sequence[Row]) -> Sequence[Row]:
    def clearance(i: int) -> tuple[float, float]:
        row = rows[i]
        joint = row.simultaneous_interval if isinstance(row, Contrast) else None
        return max(verdicts.clearance(joint), 0), verdicts.clearance(row.confidence_interval)

    kept = sorted(range(len(rows)), key=clearance, reverse=True)[:MOST_ROWS]
    return [rows[i] for i in sorted(kept)]


def _table(
    result: AnalysisRecord, caption: str, columns: dict[str, list[str]], labels: int, note: str
) -> Table:
    if not result._labels.covariates:
        del columns["Unadjusted"]
    return Table.of_columns(caption, columns, labels, note)
