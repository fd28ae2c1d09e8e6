"""The words and tables of a power calculation."""

from sacebounds.common.settings import error_rate
from sacebounds.common.text import plural
from sacebounds.records.plan import PowerRecord
from sacebounds.reporting.words import figures
from sacebounds.reporting.words.figures import Scale
from sacebounds.reporting.words.structure import Section, Table


def title(plan: PowerRecord) -> str:
    goal = "Power" if plan.settings["target_power"] is None else "Sample size"
    return f"{goal} of a planned trial with {len(plan.settings['survival'])} arms"


def conclusion(plan: PowerRecord) -> tuple[str, ...]:
    settings = plan.settings
    target = settings["target_power"]
    found = [] if plan.reason is None else [f"Not detectable. {plan.reason}"]
    if plan.arm_sizes is None or plan.power is None or plan.power_error is None:
        if plan.detectable:
            found.append(f"No practical sample size reaches a power of {figures.exact(target)}.")
        return tuple(found)
    size = _size(plan.arm_sizes)
    power = _power(plan, plan.power)
    if plan.power_error:
        power += f" (Monte Carlo error {figures.error(plan.power_error)})"
    else:
        trials = f"{'all' if plan.power else 'none of'} {settings['trials']:,} simulated trials"
        power = f"close to {plan.power:.0f} ({trials})"
    goal = f"show that there is an effect, at the {figures.exact(_alpha(plan))} level,"
    if settings["margin"]:
        goal = (
            f"show an effect larger than {figures.exact(settings['margin'])}, with "
            f"{figures.percent(settings['confidence_level'])} confidence,"
        )
    if not plan.detectable:
        found.append(
            f"With {size}, the chance of appearing to {goal} is {power}. That is the work of "
            "chance, not power."
        )
    elif target is None:
        found.append(f"With {size}, the power to {goal} is {power}.")
    else:
        found.append(
            f"A power of {figures.exact(target)} needs about {size}. At that size the simulated "
            f"power to {goal} is {power}."
        )
    return tuple(found)


def _alpha(plan: PowerRecord) -> float:
    return error_rate(plan.settings["confidence_level"])


def _power(plan: PowerRecord, chance: float | None) -> str:
    target = plan.settings["target_power"]
    return Scale(thresholds=(0.0, 1.0, target or 0.0))(chance)


def _size(sizes: tuple[int, ...]) -> str:
    if len(set(sizes)) == 1:
        return f"{plural(sizes[0], 'subject')} an arm ({sum(sizes):,} in all)"
    return f"{sum(sizes):,} subjects in all ({sizes[0]:,} in the first arm)"


def sections(plan: PowerRecord) -> tuple[Section, ...]:
    settings = plan.settings
    columns = {
        "Arm": [str(z) for z in range(len(settings["survival"]))],
        "Survival": list(map(figures.exact, settings["survival"])),
    }
    means = list(map(figures.exact, settings["means"]))
    if settings["sd"] is None:
        columns["Survivors' event rate"] = means
    else:
        columns |= {"Survivors' mean": means, "SD": list(map(figures.exact, settings["sd"]))}
    if plan.arm_sizes:
        columns["Subjects"] = [f"{size:,}" for size in plan.arm_sizes]
    design = Table.of_columns("", columns, 1)
    margin = settings["margin"]
    show = Scale(thresholds=(0.0, margin))
    if settings["sd"] is not None:
        show = Scale.fitting([plan.increase, plan.decrease], show.thresholds)
    limits = {"an increase": plan.increase, "a decrease": plan.decrease}
    forced = [
        f"{name} of at least {show(size)} in some stratum" for name, size in limits.items() if size
    ]
    endless = "Even an endless trial could not show an increase or a decrease in any stratum."
    if forced:
        endless = f"An endless trial would show {' and '.join(forced)}."
    elif plan.detectable:
        endless = "An endless trial would show that there is an effect, but not its direction."
    rows = (
        (f"The global test rejects at {figures.exact(_alpha(plan))}", plan.test_power),
        (f"A confidence bound exceeds {figures.exact(margin)}", plan.bound_power),
    )
    chances = Table(
        f"In {settings['trials']:,} simulated trials",
        ("Result", "Share of trials"),
        tuple((name, _power(plan, chance)) for name, chance in rows),
        1,
    )
    return (
        Section("data", "Design", (), (design,)),
        Section("power", "Power", (endless,), (chances,) if plan.arm_sizes else ()),
    )
