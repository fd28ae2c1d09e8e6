"""`sensitivity`: the contrasts under assumptions stronger, and weaker, than monotonicity."""

import math
from collections.abc import Sequence
from typing import Literal

from sacebounds import checks, notes, progress
from sacebounds.curves import Curve
from sacebounds.distributions.design import Design
from sacebounds.distributions.table import SEEN, tabulate
from sacebounds.errors import InputError
from sacebounds.options import Dominance, Missing, Order, Prior, Seed
from sacebounds.records import AssumedContrast, Defiers, Rows, Selection, TippingPoint
from sacebounds.results import Sensitivity
from sacebounds.study import Study, study
from sacebounds.trial import Trial

ODDS_RATIOS = (1, 1.5, 2, 3, 5, 10)
FINE_BINS = 16_384  # over all arms and cells, for the point estimates under selection


def sensitivity(
    trial: Trial,
    *,
    strengths: Sequence[float] | None = None,
    defiers: Sequence[float] | None = None,
    monotonicity: Order = "auto",
    max_defiers: float = 1.0,
    dominance: Dominance | None = None,
    missing: Missing = "at-random",
    outcome_range: Sequence[float] | None = None,
    margin: float = 0.0,
    prior: Prior = 1.0,
    draws: int | None = None,
    confidence_level: float = 0.95,
    scale_to: int | None = None,
    rng: Seed = 0,
) -> Sensitivity:
    """How the contrasts move with the assumptions, and what would overturn a finding.

    A strength is the largest log odds ratio, per unit of the outcome, by which the outcome may
    predict a survivor's stratum. `defiers` are shares of all subjects who may break monotonicity.
    """
    main = study(**{k: v for k, v in locals().items() if k not in ("strengths", "defiers")})
    free = main.under("none")
    outcome_unit = _outcome_unit(main)
    strengths, defiers = _strengths(main, strengths, outcome_unit), _defiers(main, defiers)
    selected = _curves(main, "strength", main.unit / outcome_unit) if main.ordered else []
    defied = _curves(free, "defiers", 1.0)
    steps = len(strengths) + len(defiers) + len(selected) + len(defied)
    with progress.task("Sensitivity", steps) as advance:

        def table(curves: list[Curve], value: float) -> Rows[AssumedContrast]:
            advance(1)
            return Rows(row for curve in curves for row in curve.records(value))

        by_strength = Rows(
            Selection(b, _odds_ratio(b * outcome_unit), table(selected, b * main.unit))
            for b in strengths
        )
        by_share = Rows(Defiers(d, defied[0].least_share(d), table(defied, d)) for d in defiers)
        tipping: list[TippingPoint] = []
        for curve in selected + defied:
            tipping += curve.tipping_points()
            advance(1)
    sharp = Rows(row for curve in selected for row in curve.records(math.inf))
    settings = main.options.settings(main.labels, "draws")
    found = notes.on_data(main, trial) + notes.on_sensitivity(main, sharp, by_share)
    if draws is not None:
        found.append("--draws has no effect here: a sensitivity analysis makes no posterior draws.")
    return Sensitivity(
        outcome=main.outcome(),
        outcome_unit=outcome_unit,
        arms=main.arms(),
        monotonicity=main.monotonicity(),
        selection=by_strength,
        sharp=sharp,
        defiers=by_share,
        tipping_points=Rows(tipping),
        notes=tuple(found),
        settings=settings | {"strengths": strengths, "defiers": defiers},
        _labels=main.labels,
    )


def _curves(main: Study, parameter: Literal["strength", "defiers"], typical: float) -> list[Curve]:
    fine = main.design
    if parameter == "strength" and main.table.numeric:
        fine = Design(tabulate(main.sample, max(FINE_BINS // main.design.weight.size, 112)))
    return [Curve(main, view, fine, parameter, typical) for view in main.reported]


def _outcome_unit(main: Study) -> float:
    """1, or the standard deviation of a numeric outcome among all survivors."""
    if not main.table.numeric:
        return 1.0
    seen = [tally.take(tally.observed) for arm in main.sample.tallies for tally in arm]
    mass = main.table.mass[SEEN].sum() / main.sample.projection
    mean = sum(tally.mass @ tally.values for tally in seen) / mass
    variance = sum(tally.mass @ (tally.values - mean) ** 2 for tally in seen) / mass
    return math.sqrt(variance) * main.unit or 1.0


def _odds_ratio(log_odds: float) -> float:
    return math.exp(log_odds) if log_odds < 700 else math.inf


def _strengths(main: Study, given: Sequence[float] | None, outcome_unit: float) -> list[float]:
    if given is None:
        return [math.log(odds) / outcome_unit for odds in ODDS_RATIOS if main.ordered]
    values = checks.listed("strengths", given)
    if values and not main.ordered:
        raise InputError(
            "--strengths needs the strata of a monotone trial. Leave out either it or "
            "--monotonicity none."
        )
    return [checks.number("strengths", b, "numbers, 0 or more", lambda x: x >= 0) for b in values]


def _defiers(main: Study, given: Sequence[float] | None) -> list[float]:
    most = main.options.max_defiers
    if given is None:
        lowest = float((main.design.survival @ main.design.cells).min())
        shares = {float(f"{lowest * part:.1g}") for part in (0, 0.02, 0.05, 0.1, 0.25)}
        return [*sorted(share for share in shares if share < most), most]
    rule = f"shares from 0 to {most:g}" + ", the value of --max-defiers" * (most < 1)
    values = checks.listed("defiers", given)
    return [checks.number("defiers", d, rule, lambda x: 0 <= x <= most) for d in values]
