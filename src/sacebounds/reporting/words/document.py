"""A result in words and tables, assembled once for every format."""

from dataclasses import fields, is_dataclass, replace
from typing import Any

from sacebounds.records.analysis import AnalysisRecord
from sacebounds.records.assumptions import SensitivityRecord
from sacebounds.records.base import Record
from sacebounds.records.comparison import ComparisonRecord
from sacebounds.records.plan import PowerRecord
from sacebounds.reporting.words import (
    background,
    command,
    methods,
    plans,
    tables,
    tipping,
    verdicts,
)
from sacebounds.reporting.words.structure import Document, Section, Table, visible
from sacebounds.reporting.words.terms import Terms


def document(output: Record, *, brief: bool = False) -> Document:
    """`brief` abridges long tables, and leaves out the paragraphs on how to read them."""
    if isinstance(output, ComparisonRecord):
        from sacebounds.reporting.words import journal

        table = journal.document(output, brief)
        return replace(_harmless(table), command=table.command)
    if isinstance(output, PowerRecord):
        title, warnings = plans.title(output), tuple[str, ...]()
        conclusion, sections = plans.conclusion(output), plans.sections(output)
        paragraph = methods.of_power(output)
    else:
        assert isinstance(output, AnalysisRecord | SensitivityRecord)
        terms = Terms(output)
        warnings = background.warnings(output, terms)
        sections = (background.data(output, terms), background.assumptions(output, terms))
        if isinstance(output, AnalysisRecord):
            title = background.title(output, "Causal effects among survivors")
            conclusion = verdicts.conclusion(output, terms)
            sections += _analysis(output, terms, brief)
            paragraph = methods.of_analysis(output, terms)
        else:
            title = background.title(output, "Sensitivity analysis")
            conclusion = tipping.conclusion(output, terms)
            if terms.ordered:
                sections += (tipping.selection(output, terms, brief),)
            sections += (tipping.defiers(output, terms, brief),)
            paragraph = methods.of_sensitivity(output, terms)
    code, language = command.reproduce(output)
    return Document(
        title=visible(title),
        warnings=_harmless(warnings),
        conclusion=_harmless(conclusion),
        sections=_harmless(sections),
        notes=_harmless(output.notes),
        methods=visible(paragraph),
        command=code,
        language=language,
        versions=command.versions(output.settings),
    )


def _analysis(result: AnalysisRecord, terms: Terms, brief: bool) -> tuple[Section, ...]:
    legends = tables.legends(result, terms)

    def section(key: str, heading: str, *shown: Table) -> Section:
        return Section(key, heading, () if brief else (legends[key],), shown)

    strata, contrasts = tables.strata(result, terms, brief), tables.contrasts(result, terms, brief)
    return (
        Section("test", "The estimate and the posterior", (verdicts.posterior(result, terms),)),
        section("effect", "The largest effect", tables.largest_effect(result, terms, brief)),
        section("contrasts", "Strata and contrasts", strata, contrasts),
        section("pairwise", "Pairs of arms", tables.pairwise(result, terms, brief)),
    )


def _harmless(part: Any) -> Any:
    """`part` with the control characters of every string in it spelled out."""
    if isinstance(part, str):
        return visible(part)
    if isinstance(part, tuple):
        return tuple(map(_harmless, part))
    if is_dataclass(part) and not isinstance(part, type):
        return replace(part, **{f.name: _harmless(getattr(part, f.name)) for f in fields(part)})
    return part
