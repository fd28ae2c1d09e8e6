"""The five commands."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

import sacebounds as sb
from sacebounds.cli import flags, terminal
from sacebounds.cli.examples import EXAMPLES
from sacebounds.common.checks import flag

if TYPE_CHECKING:
    from sacebounds.analyses.results import Output

Groups = Mapping[str, Sequence[click.Parameter]]
Given = dict[str, Any]

_INPUT: Groups = {
    "A published table": flags.TABLE,
    "A file": flags.FILE,
    "A table or a file": [flags.ARMS],
}
_OUTPUT: Groups = {"Output": flags.OUTPUT}
_ANALYZE = flags.ANALYSIS + flags.ADDITIONS
_ONE_OR_MANY = ("prior", "sd")  # one number stands for all


class Grouped(click.Command):
    """A command whose help lists its flags under headings."""

    def __init__(self, *args: Any, groups: Groups, **settings: Any) -> None:
        super().__init__(*args, **settings)
        self.groups = groups
        self.params += [option for group in groups.values() for option in group]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, group in self.groups.items():
            with formatter.section(heading):
                formatter.write_dl([r for option in group if (r := option.get_help_record(ctx))])


@click.group(context_settings={"max_content_width": 100})
@click.version_option(sb.__version__, message="%(prog)s %(version)s")
def sacebounds() -> None:
    """Bounds and tests for randomised trials whose outcome exists only for survivors.

    Start with `sacebounds example hvtn503`. Each command has its own --help.
    """


@sacebounds.command(cls=Grouped, groups={"Analysis": _ANALYZE, **_OUTPUT})
@click.argument("name", required=False, type=click.Choice(list(EXAMPLES)), metavar="[NAME]")
def example(name: str | None, **given: Any) -> None:
    """Analyse a bundled table, or list them."""
    if name is None:
        _refuse(given, "needs the NAME of an example, as in `sacebounds example hvtn503`")
        size = max(map(len, EXAMPLES))
        terminal.write("".join(f"{k:{size}}  {e.description}\n" for k, e in EXAMPLES.items()))
        return
    _check_output(given)
    chosen = EXAMPLES[name]
    result = sb.analyze(sb.Trial.from_counts(**chosen.counts), **_pick(given, _ANALYZE))
    _deliver(result, given | {"details": True}, heading=f"{chosen.description}\n")


@sacebounds.command(cls=Grouped, groups={**_INPUT, "Analysis": _ANALYZE, **_OUTPUT})
@click.argument("file", required=False)
def analyze(file: str | None, **given: Any) -> None:
    """Is there an effect, does it matter, and where is it?

    Give a FILE (- for standard input) or a published table:

    \b
      sacebounds analyze trial.csv --arm dose --survived alive --outcome "cd4 > 350"
      sacebounds analyze --n 400,400,400 --survivors 40,80,120 --events 20,56,108
    """
    _check_output(given, file)
    _deliver(sb.analyze(_trial(file, given), **_pick(given, _ANALYZE)), given)


@sacebounds.command(
    cls=Grouped, groups={"Input": flags.COMPARISONS, "Analysis": flags.PAIRS, **_OUTPUT}
)
@click.argument("file")
def compare(file: str, **given: Any) -> None:
    """One table: each outcome, for each arm against the control.

    Each row is a trial of those two arms alone, so the arms need no order.

    \b
      sacebounds compare trial.dta --arm cash,training --outcome income --outcome wellbeing
      sacebounds compare visits.csv --arm arm --outcome score --id id --by week --output table.docx
    """
    _require(given, ["arm", "outcome"], "A comparison")
    _check_output(given, file)
    options = _pick(given, flags.COMPARISONS + flags.PAIRS)
    _deliver(sb.compare(file, outcomes=options.pop("outcome"), **options), given)


@sacebounds.command(
    cls=Grouped,
    groups={"Sensitivity": flags.SENSITIVITY, **_INPUT, "Analysis": flags.ANALYSIS, **_OUTPUT},
)
@click.argument("file", required=False)
def sensitivity(file: str | None, **given: Any) -> None:
    """What would overturn a finding?

    Shows how the contrasts move with the strength of selection and the share of defiers. Give a
    FILE or a published table, as for `analyze`.
    """
    _check_output(given, file)
    options = _pick(given, flags.ANALYSIS + flags.SENSITIVITY)
    _deliver(sb.sensitivity(_trial(file, given), **options), given)


@sacebounds.command(cls=Grouped, groups={"Design": flags.PLAN, **_OUTPUT})
def power(**given: Any) -> None:
    """The power, or the size, of a planned trial.

    \b
      sacebounds power --survival .1,.2,.3 --means .9,.7,.9 --n 400
      sacebounds power --survival .1,.2,.3 --means .9,.7,.9 --target-power 0.8
      sacebounds power --survival .7,.75 --means 50,56 --sd 12 --target-power 0.8
    """
    _require(given, ["survival", "means"], "A power calculation")
    _check_output(given)
    options = _pick(given, flags.PLAN)
    if len(options.get("n", ())) == 1:
        (options["n"],) = options["n"]
    _deliver(sb.power(**options), given)


def _pick(given: Given, group: Sequence[click.Parameter]) -> Given:
    """The flags of a group that were given, as the library's keywords."""
    names = (option.name for option in group if option.name)
    picked = {name: given[name] for name in names if _is_given(given[name])}
    if "seed" in picked:
        picked["rng"] = picked.pop("seed")
    for name in _ONE_OR_MANY:
        if len(picked.get(name, ())) == 1:
            (picked[name],) = picked[name]
    return picked


def _is_given(value: Any) -> bool:
    return value is not None and value is not False


def _trial(file: str | None, given: Given) -> sb.Trial:
    table, columns = _pick(given, flags.TABLE), _pick(given, flags.FILE)
    if file is not None:
        _refuse(table, "is for a published table, so it does not apply to a FILE. Give only one")
        _require(given, ["arm", "outcome"], "A FILE")
        return sb.Trial.from_data(file, arms=given["arms"], **columns)
    if not table:
        raise click.UsageError(
            "Give a FILE with --arm and --outcome, or a published table with --n, --survivors "
            "and --events."
        )
    _refuse(columns, "is for a FILE, so it does not apply to a published table. Leave it out")
    _require(given, ["n", "survivors", "events"], "A published table")
    return sb.Trial.from_counts(arms=given["arms"], **table)


def _refuse(given: Given, reason: str) -> None:
    for name, value in given.items():
        if _is_given(value):
            raise click.UsageError(f"{flag(name)} {reason}.")


def _require(given: Given, names: Sequence[str], subject: str) -> None:
    absent = [flag(name) for name in names if given[name] is None]
    if absent:
        raise click.UsageError(f"{subject} needs {' and '.join(absent)}.")


def _check_output(given: Given, file: str | None = None) -> None:
    if given["output"] is not None:
        from sacebounds.reporting.formats import saving

        for source in (file, given.get("subjects")):
            saving.check(given["output"], source)


def _deliver(output: Output, given: Given, heading: str = "") -> None:
    from sacebounds.reporting.formats import saving, summary

    if given["output"] is not None:
        output.save(given["output"])
    if given["json"]:
        terminal.write(saving.as_json(output))
    else:
        text = summary.summary(output, terminal.width(summary.WIDTH), details=given["details"])
        terminal.write(f"{heading}{text}\n")
