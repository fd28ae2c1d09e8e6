"""What every analysis of a trial states first: warnings, the data as read and the assumptions."""

import math
import os

from sacebounds.common.text import plural
from sacebounds.records.analysis import AnalysisRecord
from sacebounds.records.assumptions import SensitivityRecord
from sacebounds.reporting.words import figures
from sacebounds.reporting.words.figures import Scale
from sacebounds.reporting.words.structure import Section, Table
from sacebounds.reporting.words.terms import Terms, arm, paragraph, series


def title(output: AnalysisRecord | SensitivityRecord, subject: str) -> str:
    size = output.settings["scale_to"]
    if size is not None:
        return f"{subject}: a projection to {plural(size, 'subject')} in {len(output.arms)} arms"
    return f"{subject}: {len(output.arms)} arms, {sum(row.n for row in output.arms):,} subjects"


def warnings(output: AnalysisRecord | SensitivityRecord, terms: Terms) -> tuple[str, ...]:
    found = []
    order = output.monotonicity
    if order.violated and order.p_value is not None:
        remedies = ["another order of --arms"] * (len(terms.names) > 2)
        if output.settings["monotonicity"] != "auto" or remedies:
            other = "decreasing" if order.direction == "increasing" else "increasing"
            remedies.append(f"the other direction (--monotonicity {other})")
        remedies.append("--monotonicity none, which assumes no order")
        affected = (
            "Every figure below assumes that order, so the verdicts are withheld."
            if isinstance(output, AnalysisRecord)
            else "The figures on selection assume that order, so their verdicts are withheld."
        )
        found.append(
            f"The data reject the assumption that survival is {order.direction} along "
            f"the arms {_path(terms)} ({figures.p_value(order.p_value, terms.alpha)}). {affected} "
            f"Try {series(remedies, 'or')}."
        )
    if terms.projected:
        found.append(
            "This is a projection, not evidence. Every test and interval is what a trial of "
            f"{plural(output.settings['scale_to'], 'subject')} would give if it had exactly the "
            "observed frequencies."
        )
    return tuple(found)


def _path(terms: Terms) -> str:
    names = terms.names
    return ", ".join(names if len(names) <= 6 else [*names[:2], "...", names[-1]])


def data(output: AnalysisRecord | SensitivityRecord, terms: Terms) -> Section:
    arms, kind = output.arms, output.outcome.type
    columns = {
        "Arm": [row.arm for row in arms],
        "Subjects": [f"{row.n:,}" for row in arms],
        "Survivors": [f"{row.survivors:,}" for row in arms],
        "Survival": [figures.share(row.survival) for row in arms],
    }
    if any(row.missing_outcomes for row in arms):
        columns["Missing outcomes"] = [f"{row.missing_outcomes:,}" for row in arms]
    if kind == "binary":
        columns["Survivors' event rate"] = [figures.share(row.mean) for row in arms]
    elif kind == "numeric":
        scale = Scale(terms.effect.typical)  # fine enough to show the differences
        columns["Survivors' mean"] = [scale(row.mean) for row in arms]
    return Section("data", "Data", _source(output), (Table.of_columns("", columns, 1),))


def _source(output: AnalysisRecord | SensitivityRecord) -> tuple[str, ...]:
    outcome, labels, given = output.outcome, output._labels, output.settings["input"]
    if outcome.name is None:
        return ()
    kind: str = outcome.type
    if outcome.levels:
        kind += ": " + (" < " if outcome.type == "ordinal" else ", ").join(outcome.levels)
    file = given.get("file")
    parts = {
        "File": "standard input" if file == "-" else file and os.path.basename(file),
        "Outcome": f"{outcome.name} ({kind})",
        "Survived": labels.survived or "the outcome is not missing",
        "Covariates": ", ".join(labels.covariates),
        "Weights": given.get("weights"),
        "Clusters": given.get("cluster"),
    }
    return (" ".join(f"{name}: {text}." for name, text in parts.items() if text),)


def _belief(output: AnalysisRecord | SensitivityRecord) -> str:
    def show(chance: float) -> str:
        return ">0.99" if chance > 0.99 else f"{chance:.2g}" if chance > 1e-99 else "<1e-99"

    posterior = output.monotonicity.posterior_probability or 0.0
    text = f"the order has posterior probability {show(posterior)}"
    if isinstance(output.settings["prior"], float):  # one prior for all arms favours no order
        text += f", prior {show(1 / math.factorial(len(output.arms)))}"
    return text


def assumptions(output: AnalysisRecord | SensitivityRecord, terms: Terms) -> Section:
    order, settings = output.monotonicity, output.settings
    lead = "The analysis assumes that the arms were randomised"
    strata = (
        "A stratum has a letter for each arm, L (lives) or D (dies, so has no outcome): "
        f"{terms.always} is those who would survive under {terms.members(terms.always)}"
    )
    if order.p_value is None:
        limit = ""
        if settings["max_defiers"] < 1:
            limit = (
                f"At most {figures.percent(settings['max_defiers'])} of subjects are taken to be "
                "defiers, who survive under the arm with the lowest survival but not under all."
            )
        text = paragraph(
            f"{lead}, but no order of survival.", limit, f"{strata}, the only stratum compared."
        )
    else:
        later = "later" if order.direction == "increasing" else "earlier"
        rule = f"whoever survives under one arm would survive under every {later} one"
        if len(terms.names) == 2:
            low, high = map(arm, terms.names[:: 1 if order.direction == "increasing" else -1])
            rule = f"whoever survives under {low} would survive under {high}"
        check = "The data reject this" if order.violated else "The data do not contradict this"
        check += f" ({figures.p_value(order.p_value, terms.alpha)}; {_belief(output)})"
        dominance = ""
        if settings["dominance"]:
            dominance = (
                "It also assumes dominance: within an arm, a stratum that survives under more "
                f"arms has outcomes at least as {settings['dominance'].removesuffix('er')} on "
                "average."
            )
        text = paragraph(
            f"{lead} and that {rule} (monotonicity).",
            f"{check}{'.' if order.violated else ', but cannot prove it.'}",
            dominance,
            f"{strata}.",
        )
    return Section("assumptions", "Assumptions", (text,))
