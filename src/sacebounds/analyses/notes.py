"""The notes of an analysis: what was assumed, left out or could not be done."""

from collections.abc import Sequence

import numpy as np

from sacebounds.analyses import description
from sacebounds.analyses.study import Study
from sacebounds.bounds.answers import MAX_JOINT_ARMS, Answers
from sacebounds.distributions.cells import LEAST_CLUSTERS, LEAST_SUBJECTS
from sacebounds.distributions.design import SEEN
from sacebounds.records.analysis import Contrast, Pair
from sacebounds.records.assumptions import AssumedContrast, Defiers
from sacebounds.trials.trial import Trial

FEW_CLUSTERS = FEW_OUTCOMES = 10  # in an arm


def on_data(main: Study, trial: Trial) -> list[str]:
    """Notes that any analysis of the trial under these options carries."""
    found = [*trial.notes, *_projection(main, trial), *_missing(main, trial)]
    if trial.n == trial.survivors:
        found.append(
            "No subject is truncated: everyone counts as a survivor, so the bounds are the plain "
            "differences. If the data hold survivors only, those differences are biased; add the "
            "subjects who did not survive."
        )
    empty = [name for name, alive in zip(trial.arms, trial.survivors, strict=True) if not alive]
    if empty:
        found.append(
            f"No subject survived in {_arms(empty)}, so the data say nothing about outcomes there."
        )
    return found + _numeric(main, trial) + _cells(main) + _clusters(main) + _order(main)


def on_analysis(
    main: Study, point: Sequence[Answers], rows: Sequence[Contrast | Pair]
) -> list[str]:
    found = _on_rows(main, rows)
    if not main.ordered and not any(isinstance(row, Contrast) and row.bounds for row in rows):
        found.append(
            "The stratum that survives under every arm may be empty, so its contrasts have no "
            "bounds and the test cannot reject. Limit the defiers with --max-defiers"
            + (", or use fewer arms." if len(main.names) > 2 else ".")
        )
    if point[0].beyond_closed_form and not point[0].programmed:
        found.append(
            f"The joint program is limited to {MAX_JOINT_ARMS} arms. The global test and the "
            "largest effect rest on the marginal and pairwise bounds instead: valid, but not sharp."
        )
    if any(answers.contradicts_dominance() for answers in point):
        found.append(
            "The estimate contradicts --dominance: the cells force the stratum means out of that "
            "order. The bounds use the means that come nearest to it. Doubt the assumption."
        )
    return found


def on_sensitivity(
    main: Study, sharp: Sequence[AssumedContrast], defiers: Sequence[Defiers]
) -> list[str]:
    found = _on_rows(
        main, sharp or [row for step in defiers for row in step.contrasts if row.bounds]
    )
    if any(step.stratum_share == 0 for step in defiers):
        enough = main.design.survival.min(axis=0).max()
        found.append(
            f"If defiers may be {100 * enough:.3g}% of subjects, the stratum that survives under "
            "every arm may be empty, so its contrasts have no bounds."
        )
    if main.settings.dominance and defiers:
        found.append("--dominance needs monotonicity, so the results with defiers do not use it.")
    if len(main.design.cells) > 1:
        found.append("The limits on selection and on defiers hold within each covariate cell.")
    return found


def _on_rows(main: Study, rows: Sequence[Contrast | Pair | AssumedContrast]) -> list[str]:
    found = []
    empty = dict.fromkeys(r.stratum for r in rows if not isinstance(r, Pair) and r.bounds is None)
    if main.ordered and empty:
        named = ", ".join(empty) if len(empty) <= 3 else f"{len(empty)} strata"
        found.append(f"The estimated share of {named} is 0, so the contrasts there have no bounds.")
    low, high = main.design.scale.reach
    limit = (high - low) * main.unit * (1 - 1e-9)
    unlimited = any(
        abs(bound) < limit <= abs(end)
        for row in rows
        for bound, end in zip(row.bounds or (), row.confidence_interval or (), strict=True)
    )
    if unlimited and main.design.numeric and main.settings.outcome_range is None:
        found.append(
            f"A confidence limit of ±{limit:.4g} means that the data set no limit: the group may "
            "be almost empty. That figure is only the observed range of the outcome, widened; give "
            "the true range with --outcome-range."
        )
    return found


def _projection(main: Study, trial: Trial) -> list[str]:
    if main.settings.scale_to is None:
        return []
    return [
        f"This is a projection, not evidence: the observed frequencies of {sum(trial.n):,} "
        f"subjects are analysed as if they had come from {main.settings.scale_to:,}."
    ]


def _missing(main: Study, trial: Trial) -> list[str]:
    counts = [round(sum(t.counts[t.missing].sum() for t in arm)) for arm in trial._tallies]
    if not any(counts):
        return []
    where = ", ".join(f"{name}: {n:,}" for name, n in zip(trial.arms, counts, strict=True) if n)
    lead = "1 survivor has" if sum(counts) == 1 else f"{sum(counts):,} survivors have"
    policy, scale = main.settings.missing, main.design.scale
    if policy == "at-random":
        rule = "They count as survivors whose outcomes are like those observed in their arm"
        rule += " and cell" * (len(main.design.cells) > 1)
    elif policy == "drop":
        rule = "They are left out of the trial, which lowers the survival rates"
    else:
        rule = "The bounds let their outcomes be anything"
        if main.design.numeric:
            rule += (
                f" from {scale.restore(scale.span[0]):.6g} to {scale.restore(scale.span[1]):.6g}"
            )
            if main.settings.outcome_range is None:
                rule += ", the observed range; --outcome-range widens it"
    return [f"{lead} a missing outcome ({where}). {rule} (--missing {policy})."]


def _numeric(main: Study, trial: Trial) -> list[str]:
    if not main.design.numeric:
        return []
    found = []
    if np.ptp(main.design.values[main.design.counts[SEEN] > 0]) == 0:
        found.append(
            f"Every observed outcome is {main.design.scale.centre:g}, so the data cannot show how "
            "much outcomes vary, and the intervals are too narrow. Check --outcome."
        )
    counts = [sum(t.counts[t.observed].sum() for t in arm) for arm in trial._tallies]
    few = [name for name, n in zip(trial.arms, counts, strict=True) if 0 < n < FEW_OUTCOMES]
    if few:
        found.append(
            f"Fewer than {FEW_OUTCOMES} outcomes were observed in {_arms(few)}. The posterior uses "
            "only the values seen in an arm, so its credible intervals and probabilities are too "
            "certain. Tests and confidence intervals borrow the tails of the other arms."
        )
    return found


def _cells(main: Study) -> list[str]:
    merged = [main.labels.cells[x] for x in main.merged_cells]
    if not merged:
        return []
    named = "; ".join(merged[:4]) + "; ..." * (len(merged) > 4)
    needs = f"{LEAST_SUBJECTS} subjects"
    needs += f" from {LEAST_CLUSTERS} clusters" * (main.design.members is not None)
    note = (
        f"{len(merged)} of {len(main.labels.cells)} covariate cells were merged into one "
        f"({named}). To stand alone a cell needs {needs} in every arm, and an outcome wherever it "
        "has survivors. No subject was dropped. Merging assumes that those cells had the same "
        "allocation to arms."
    )
    return [
        note
        + " With one cell left, the covariates tighten nothing." * (len(main.design.cells) == 1)
    ]


def _clusters(main: Study) -> list[str]:
    members = main.design.members
    if members is None:
        return []
    counts = [
        len(np.unique(members.cluster[members.place[0] == z])) for z in range(len(main.names))
    ]
    effective = float(main.design.freedom.min()) + 1
    if min(counts) >= FEW_CLUSTERS and effective >= FEW_CLUSTERS / 2:
        return []
    return [
        f"Few clusters: as few as {min(counts)} in an arm, and about {effective:.0f} after "
        "allowing for their sizes. Tests and confidence intervals use a small-sample correction "
        "and are approximate; credible intervals may be too narrow."
    ]


def _order(main: Study) -> list[str]:
    if not main.ordered:
        return []
    found = []
    if main.settings.monotonicity == "auto":
        found.append(
            f"Survival is taken to be {main.direction} along the arms, the likelier direction in "
            "these data. If you knew the direction in advance, state it with --monotonicity."
        )
    survival = main.design.survival
    overall = np.diff(survival @ main.design.cells) < -1e-12
    names = main.names
    dips = [
        f"{names[z]} and {names[z + 1]}" if main.step > 0 else f"{names[z + 1]} and {names[z]}"
        for z in np.flatnonzero(overall)
    ]
    where = (
        "between " + "; ".join(dips[:: main.step]) if len(dips) <= 3 else f"at {len(dips)} steps"
    )
    cells = int((np.diff(survival, axis=0) < -1e-12).any(axis=0).sum())
    if survival.shape[1] > 1 and cells:
        within = f"within {cells} of {survival.shape[1]} covariate cells"
        where = f"{where}, and {within}" if dips else within
    if description.monotonicity(main).violated:
        found.append(
            f"The data reject {main.direction} survival: it runs the other way {where}. The "
            "figures assume that order, so do not rely on them. Try another order of --arms, the "
            "other direction, or --monotonicity none."
        )
    elif cells:
        found.append(
            f"Survival dips against the assumed order {where}, by no more than chance explains. "
            "The point estimates pool the survival rates there."
        )
    test, alpha = main.order_test, main.settings.alpha
    if abs(test.value - alpha) < 3 * test.error:
        found.append(
            f"The p-value for the order of survival has a Monte Carlo error of {test.error:.1g}. "
            f"It is so near {alpha:g} that another seed could put it on the other side."
        )
    return found


def _arms(names: Sequence[str]) -> str:
    return f"arm{'s' * (len(names) > 1)} {', '.join(names)}"
