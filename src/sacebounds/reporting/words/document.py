"""A result in words and tables, assembled once for every format."""

from dataclasses import fields, is_dataclass, replace
from typing import Any

from sacebounds.common.text import Caution, Detail, plural
from sacebounds.records.analysis import AnalysisRecord
from sacebounds.records.assumptions import SensitivityRecord
from sacebounds.records.base import Record
from sacebounds.records.comparison import ComparisonRecord
from sacebounds.records.plan import PowerRecord
from sacebounds.reporting.words import (
    additions,
    background,
    command,
    journal,
    methods,
    plans,
    tables,
    tipping,
    verdicts,
)
from sacebounds.reporting.words.structure import Document, Section, visible
from sacebounds.reporting.words.terms import Terms, series


def document(output: Record, *, brief: bool = False) -> Document:
    """`brief` gives the short summary: no posterior, no legends, and long tables abridged."""
    if isinstance(output, ComparisonRecord):
        report = journal.document(output, brief)
    else:
        assert isinstance(output, AnalysisRecord | SensitivityRecord | PowerRecord)
        report = _assembled(output, brief)
    shown: Document = _harmless(report)
    return replace(shown, command=report.command)  # which quotes in its own way


def _assembled(output: AnalysisRecord | SensitivityRecord | PowerRecord, brief: bool) -> Document:
    if isinstance(output, PowerRecord):
        title = plans.title(output)
        conclusion, sections = plans.conclusion(output), plans.sections(output)
        paragraph = methods.of_power(output)
    else:
        terms = Terms(output)
        sections = (background.data(output, terms), background.assumptions(output, terms, brief))
        if isinstance(output, AnalysisRecord):
            title = background.title(output, "Bounds on causal effects")
            conclusion = verdicts.conclusion(output, terms)
            sections += _analysis(output, terms, brief)
            paragraph = methods.of_analysis(output, terms)
        else:
            title = background.title(output, "Sensitivity analysis")
            conclusion = tipping.conclusion(output, terms)
            sections += tipping.sections(output, terms, brief)
            paragraph = methods.of_sensitivity(output, terms)
    code, language = command.reproduce(output)
    return Document(
        title=title,
        warnings=tuple(note for note in output.notes if isinstance(note, Caution)),
        conclusion=conclusion,
        sections=sections,
        notes=_notes(output, brief),
        methods=paragraph,
        command=code,
        language=language,
        versions=command.versions(output.settings),
    )


def _analysis(result: AnalysisRecord, terms: Terms, brief: bool) -> tuple[Section, ...]:
    if terms.two_arms:
        sections = [tables.effect(result, terms, brief)]
    else:
        sections = [tables.contrasts(result, terms, brief)]
        if not (brief and terms.outcome.levels):  # a row for every level would fill the screen
            sections.append(tables.pairwise(result, terms, brief))
    if result.settings.get("ignorable"):
        sections.append(additions.estimates(result, terms, brief))
    if result.composite:
        sections.append(additions.composite(result, terms, brief))
    if not brief:
        test = Section("test", "The posterior", (verdicts.posterior(result, terms),))
        sections += [tables.strata(result, terms), test, tables.largest_effect(result, terms)]
    return tuple(sections)


def _notes(
    output: AnalysisRecord | SensitivityRecord | PowerRecord, brief: bool
) -> tuple[str, ...]:
    """The notes that are no warning. The short summary ends by saying what it left out."""
    notes = [note for note in output.notes if not isinstance(note, Caution)]
    if not brief:
        return tuple(notes)
    shown = [note for note in notes if not isinstance(note, Detail)]
    omitted = ["the Bayesian analysis", "more tables"] * isinstance(output, AnalysisRecord)
    if len(notes) > len(shown):
        omitted.append(plural(len(notes) - len(shown), "minor note"))
    if omitted:
        shown.append(f"--details, or a saved report, adds {series(omitted)}.")
    return tuple(shown)


def _harmless(part: Any) -> Any:
    """`part` with the control characters of every string in it spelled out."""
    if isinstance(part, str):
        return visible(part)
    if isinstance(part, tuple):
        return tuple(map(_harmless, part))
    if is_dataclass(part) and not isinstance(part, type):
        return replace(part, **{f.name: _harmless(getattr(part, f.name)) for f in fields(part)})
    return part
