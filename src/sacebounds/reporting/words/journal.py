"""The table of `compare`, as a journal would print it."""

import math
import statistics
from collections import Counter
from collections.abc import Callable, Sequence
from string import ascii_lowercase

from sacebounds.common.settings import error_rate
from sacebounds.common.text import Caution, Detail, plural
from sacebounds.records.comparison import ComparisonRecord, ComparisonRow
from sacebounds.reporting.words import alerts, command, figures, terms
from sacebounds.reporting.words.figures import Scale
from sacebounds.reporting.words.methods import INTERVALS, PAPER
from sacebounds.reporting.words.structure import Document, Section, Table
from sacebounds.reporting.words.terms import paragraph, series

MARKS = "Note"  # heads the column of footnote letters
MOST_NOTES = 3  # of single rows, in the short summary
MOST_NAMED = 4  # rows, in one sentence
_FAILED = "No bounds. "
_TRIMMED_FROM = {"increasing": "treated", "decreasing": "control", "by-cell": "by cell"}
_MISSING = {
    "at-random": "Outcomes missing among survivors are taken to be missing at random.",
    "drop": "Survivors with a missing outcome are excluded.",
    "worst-case": "Outcomes missing among survivors may take any value in the range.",
}


class Layout:
    """How the rows of one table are named, rounded and marked, in any format."""

    def __init__(self, record: ComparisonRecord) -> None:
        rows = record.rows
        self.record = record
        self.arms = list(dict.fromkeys(row.arm for row in rows))
        self.control = rows[0].versus
        self.by: str | None = record.settings["input"].get("by")
        self.alpha = error_rate(record.settings["confidence_level"])
        self.confidence = figures.percent(record.settings["confidence_level"])
        self.titles = _titles(record)
        self.scales = {
            name: _scale([row for row in rows if row.outcome == name]) for name in self.titles
        }
        # Rows that are told the same thing share a letter.
        told = dict.fromkeys(sentence for row in rows for sentence in _told(row))
        self.letters = {sentence: _letter(i) for i, sentence in enumerate(told)}

    def marks(self, row: ComparisonRow) -> str:
        return ",".join(dict.fromkeys(self.letters[sentence] for sentence in _told(row)))

    def parts(self, row: ComparisonRow, arm: bool = True) -> list[str]:
        """What tells a row from the others of its outcome: its group, arm and level."""
        parts = []
        if row.by is not None:
            bare = len(row.by) == 1 or not any(map(str.isalpha, row.by))
            parts.append(f"{self.by} {row.by}" if bare else row.by)
        if arm and len(self.arms) > 1:
            parts.append(row.arm)
        if row.level is not None:
            ordinal = self.record._outcomes[row.outcome].outcome_type == "ordinal"
            parts.append(f"{'>=' if ordinal else '='} {row.level}")
        return parts

    def place(self, row: ComparisonRow) -> tuple[str, str]:
        """The heading that a row stands under, if the table has panels, and the row's name."""
        title, parts = self.titles[row.outcome], self.parts(row)
        if row.by is None and len(self.arms) == 1:
            return "", " ".join([title, *parts])
        if row.by is not None and len(self.arms) > 1:
            return f"{title}: {parts[0]}", ", ".join(parts[1:])
        return title, ", ".join(parts)

    def name(self, row: ComparisonRow, arm: bool = True) -> str:
        """A row, in a sentence."""
        parts = ", ".join(self.parts(row, arm))
        return self.titles[row.outcome] + f" ({parts})" * bool(parts)

    def caption(self) -> str:
        treated = terms.arm(self.arms[0]) if len(self.arms) == 1 else "each arm"
        by = f", by {self.by}" * bool(self.by)
        return f"Bounds on the effect of {treated} against {terms.arm(self.control)}{by}"


def document(record: ComparisonRecord, brief: bool = False) -> Document:
    """`brief` leaves out the counts of each arm, and abridges the notes on single rows."""
    layout = Layout(record)
    sections = [Section("results", "Results", (), (_results(layout, brief),))]
    if not brief:
        sections.append(Section("counts", "Subjects and survivors", (), (_counts(layout),)))
    code, language = command.reproduce(record)
    size = plural(len(layout.titles), "outcome")
    return Document(
        title=f"Bounds on causal effects: {size}, {len(layout.arms) + 1} arms",
        warnings=_warnings(layout, brief),
        conclusion=(_conclusion(layout),),
        sections=tuple(sections),
        notes=_notes(layout, brief),
        methods=_methods(layout),
        command=code,
        language=language,
        versions=command.versions(record.settings),
    )


def _titles(record: ComparisonRecord) -> dict[str, str]:
    """Each outcome's variable label, or its name. Outcomes that share a label get both."""
    titles = {}
    for name in dict.fromkeys(row.outcome for row in record.rows):
        labels = record._outcomes.get(name)
        titles[name] = (labels.outcome_label if labels else None) or name
    uses = Counter(titles.values())
    return {
        name: title if uses[title] == 1 or title == name else f"{title} ({name})"
        for name, title in titles.items()
    }


def _scale(rows: Sequence[ComparisonRow]) -> Scale:
    """The decimals that give an outcome's errors two digits, or three if they start with a 1."""
    errors = [error for row in rows for error in row.standard_errors or () if 0 < error < math.inf]
    if errors:
        return Scale(5 * statistics.median_low(errors))
    return Scale.fitting(end for row in rows for end in row.bounds or ())


def _told(row: ComparisonRow) -> list[str]:
    return [_FAILED * (row.bounds is None) + alerts.gist(note) for note in alerts.of_row(row)]


def _letter(index: int) -> str:
    """a, b, ..., z, aa, ab, ..."""
    before, last = divmod(index, len(ascii_lowercase))
    return (_letter(before - 1) if before else "") + ascii_lowercase[last]


def _results(layout: Layout, brief: bool) -> Table:
    rows = layout.record.rows
    panels, names = zip(*map(layout.place, rows), strict=True)
    columns = {
        "" if any(panels) else "Outcome": names,
        "n (survivors)": [_size(row) for row in rows],
        "Trimmed": [_trimmed(row) for row in rows],
        "Lower": [_bound(layout, row, 0) for row in rows],
        "Upper": [_bound(layout, row, 1) for row in rows],
        f"{layout.confidence} CI": [
            layout.scales[row.outcome].interval(row.confidence_interval) for row in rows
        ],
        "p": [_p_value(row.p_value, layout.alpha) for row in rows],
        "Holm p": [_p_value(row.adjusted_p_value, layout.alpha) for row in rows],
    }
    if layout.letters:
        columns[MARKS] = [layout.marks(row) for row in rows]
    cells = tuple(zip(*columns.values(), strict=True))
    note = footnote(layout, brief)
    return Table(layout.caption(), tuple(columns), cells, 1, note, panels if any(panels) else ())


def _counts(layout: Layout) -> Table:
    rows = layout.record.rows
    panels, names = zip(*map(layout.place, rows), strict=True)

    def survivors(row: ComparisonRow, side: int) -> str:
        if row.n is None or row.survivors is None:
            return figures.UNDEFINED
        return f"{row.survivors[side]:,} of {row.n[side]:,}"

    header = ("" if any(panels) else "Outcome", "Treated", "Control", "Naive difference")
    cells = tuple(
        (name, survivors(row, 1), survivors(row, 0), layout.scales[row.outcome](row.naive))
        for name, row in zip(names, rows, strict=True)
    )
    note = "The naive difference compares survivors, who may be different kinds of subject."
    return Table("Survivors in each arm", header, cells, 1, note, panels if any(panels) else ())


def _size(row: ComparisonRow) -> str:
    if row.n is None or row.survivors is None:
        return figures.UNDEFINED
    return f"{sum(row.n):,} ({sum(row.survivors):,})"


def _trimmed(row: ComparisonRow) -> str:
    if row.trimmed is None:
        return figures.UNDEFINED
    share = f"{Scale(10, (0.0, 100.0))(100 * row.trimmed)}%"
    side = _TRIMMED_FROM.get(row.direction or "")
    return f"{share} ({side})" if side and share != "0%" else share


def _bound(layout: Layout, row: ComparisonRow, end: int) -> str:
    if row.bounds is None:
        return figures.UNDEFINED
    show = layout.scales[row.outcome]
    error = f" ({show(row.standard_errors[end])})" if row.standard_errors else ""
    return show(row.bounds[end]) + error


def _p_value(p: float | None, alpha: float) -> str:
    if p is None:
        return figures.UNDEFINED
    return "<0.001" if p < 0.001 <= alpha else Scale(0.1, (0.0, alpha))(p)


def footnote(layout: Layout, brief: bool = False) -> str:
    """The method, the assumptions and the marks. Unless it is brief, it needs no other text."""
    record = layout.record
    marked = [f"({letter}) {sentence}" for sentence, letter in layout.letters.items()]
    warnings = [f"Warning: {warning}" for warning in alerts.of_result(record)]
    return paragraph(
        *warnings * (not brief),
        _estimand(layout),
        "Standard errors are in brackets.",
        assumptions(record),
        *_design(record),
        "n counts both arms. Trimmed is the share of survivors set aside in the arm that has more.",
        f"The {layout.confidence} confidence interval (CI) covers the effect itself.",
        f"Holm p allows for the table's {plural(_tests(record), 'test')}.",
        *marked,
    )


def _estimand(layout: Layout) -> str:
    outcomes = layout.record._outcomes.values()
    kinds = {"means" if labels.outcome_type == "numeric" else "proportions" for labels in outcomes}
    survived = layout.record.settings["input"].get("survived")
    who = f"meet the condition {survived}" if survived else "have an outcome"
    return (
        f"Lower and upper Lee bounds on the difference in {' or '.join(sorted(kinds)) or 'means'}, "
        f"treated minus control, among subjects who would be survivors under both arms. Survivors "
        f"are those who {who}."
    )


def assumptions(record: ComparisonRecord) -> str:
    settings = record.settings
    lead = "The bounds assume random assignment"
    if settings["monotonicity"] == "none":
        most = settings["max_defiers"]
        limit = f", beyond a limit of {figures.percent(most)} on defiers" * (most < 1)
        return f"{lead} but no monotonicity{limit}."
    rule = {
        "auto": "moves survival in one direction only, which each row takes from the data",
        "by-cell": "moves survival in one direction within each cell, taken from the data",
        "increasing": "never lowers a subject's survival",
        "decreasing": "never raises a subject's survival",
    }[settings["monotonicity"]]
    return f"{lead} and monotonicity: treatment {rule}."


def _design(record: ComparisonRecord) -> list[str]:
    settings, given = record.settings, record.settings["input"]
    outcomes = record._outcomes.values()
    cells = list(dict.fromkeys(name for labels in outcomes for name in labels.covariates))
    adjusted = list(dict.fromkeys(name for labels in outcomes for name in labels.adjusted))
    where = given.get("where") or []
    conditions = [where] if isinstance(where, str) else where
    dominance = str(settings["dominance"]).removesuffix("er")
    return [
        f"Those who survive under both arms are assumed to have mean outcomes at least as "
        f"{dominance} as other survivors." * bool(settings["dominance"]),
        f"Rows of the data are those with {series(conditions)}." * bool(conditions),
        f"Bounds are computed within cells of {series(cells)}." * bool(cells),
        f"Outcomes are adjusted by regression for {series(adjusted)}." * bool(adjusted),
        f"Randomisation was within blocks of {given.get('blocks')}." * ("blocks" in given),
        f"Subjects are weighted by {given.get('weights')}." * ("weights" in given),
        f"Errors are clustered by {given.get('cluster')}." * ("cluster" in given),
        _MISSING[settings["missing"]] * ("survived" in given),
    ]


def _tests(record: ComparisonRecord) -> int:
    return sum(row.p_value is not None for row in record.rows)


def _conclusion(layout: Layout) -> str:
    rows, tests = layout.record.rows, _tests(layout.record)
    failed = sum(row.bounds is None for row in rows)
    absent = f"{plural(failed, 'row')} could not be bounded." * bool(failed)
    if not tests:
        return paragraph("No comparison could be tested.", absent)
    small = [
        row
        for row in rows
        if row.adjusted_p_value is not None and row.adjusted_p_value <= layout.alpha
    ]
    found = [row for row in small if not alerts.rejects_order(row)]
    changes: dict[str, list[str]] = {}
    for row in found:
        verb = "increases" if sum(row.bounds or ()) > 0 else "decreases"
        changes.setdefault(f"{terms.arm(row.arm)} {verb}", []).append(layout.name(row, arm=False))
    claims = [f"{change} {series(names, most=MOST_NAMED)}" for change, names in changes.items()]
    lead = f"At the {figures.exact(layout.alpha)} level"
    lead += f", allowing for {tests:,} comparisons" * (tests > 1)
    verdict = f"{lead}, no effect is shown. That does not show that there is none."
    if changes:
        verdict = f"{lead}, the data show that {'; '.join(claims)}."
    warned = any(map(alerts.of_row, found)) or bool(found and alerts.of_result(layout.record))
    rejected = sum(map(alerts.rejects_order, rows))
    aside = f"That leaves aside {plural(rejected, 'row')} whose data reject the order of survival."
    if rejected == len(rows):
        return "The verdict is withheld, because the data reject the assumed order of survival."
    return paragraph(verdict, "But see the warnings." * warned, aside * bool(rejected), absent)


def _by_note(layout: Layout, *, warnings: bool, brief: bool) -> list[str]:
    """The rows' warnings, or their other notes: each once, after the rows that have it."""
    rows: dict[str, list[ComparisonRow]] = {}
    for row in layout.record.rows:
        urgent = alerts.of_row(row)
        for note in row.notes:
            if (note in urgent) == warnings and not (brief and isinstance(note, Detail)):
                lead = _FAILED * (warnings and row.bounds is None)
                rows.setdefault(lead + note, []).append(row)
    lines = [f"{_which(layout, having)}: {note}" for note, having in rows.items()]
    if brief and len(lines) > MOST_NOTES + 1:
        kind = "warnings" if warnings else "notes"
        rest = f"{len(lines) - MOST_NOTES:,} more {kind} on single rows: --details gives them all."
        return [*lines[:MOST_NOTES], rest]
    return lines


def _which(layout: Layout, rows: Sequence[ComparisonRow]) -> str:
    """Some rows, in the fewest words that fit no other row."""
    every = layout.record.rows
    if len(rows) == len(every) > 1:
        return "Every row"
    namings: list[Callable[[ComparisonRow], str]] = [
        lambda row: layout.titles[row.outcome],
        lambda row: ", ".join(layout.parts(row, arm=False)),
        lambda row: ", ".join(layout.parts(row)),
    ]
    for name in namings if len(rows) > 1 else ():
        names = dict.fromkeys(map(name, rows))
        if "" not in names and sum(name(row) in names for row in every) == len(rows):
            break
    else:
        names = dict.fromkeys(map(layout.name, rows))
    return series(list(names), most=MOST_NAMED)


def _warnings(layout: Layout, brief: bool) -> tuple[str, ...]:
    general = [note for note in layout.record.notes if isinstance(note, Caution)]
    return (*general, *_by_note(layout, warnings=True, brief=brief))


def _notes(layout: Layout, brief: bool) -> tuple[str, ...]:
    hidden = (Caution, Detail) if brief else (Caution,)
    general = [note for note in layout.record.notes if not isinstance(note, hidden)]
    return (*general, *_by_note(layout, warnings=False, brief=brief))


def _methods(layout: Layout) -> str:
    settings = layout.record.settings
    return paragraph(
        f"Each arm was compared with {terms.arm(layout.control)} as a trial of those two arms "
        "alone. Because an outcome exists only for survivors, each effect was defined among the "
        "subjects who would survive under both arms, and bounded by trimming, following Lee and "
        f"{PAPER}.",
        assumptions(layout.record),
        *_design(layout.record),
        INTERVALS,
        "Holm's method held the family-wise error rate over "
        f"{plural(_tests(layout.record), 'test')}; the intervals were not adjusted.",
        f"Computations used sacebounds {settings['version']} with seed {settings['seed']}.",
    )
