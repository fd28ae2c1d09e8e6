import re

import pytest

import sacebounds as sb
from sacebounds.cli.examples import EXAMPLES
from sacebounds.reporting.formats.summary import columns, summary
from sacebounds.reporting.words.document import document


@pytest.fixture(scope="module")
def hvtn():
    return sb.analyze(sb.Trial.from_counts(**EXAMPLES["hvtn503"].counts))


def rising(arms, names=None):
    steps = range(arms)
    return sb.Trial.from_counts(
        n=[1000] * arms,
        survivors=[600 + 2 * z for z in steps],
        events=[100 + 15 * z for z in steps],
        arms=names,
    )


def test_three_arms_take_about_a_screen_in_the_order_of_reading(hvtn):
    text = repr(hvtn)
    assert len(text.splitlines()) <= 64
    assert text.isascii()
    marks = [
        "placebo",
        "monotonicity",
        "LLL is those",
        "1. Is",
        "2. Is",
        "3. Where",
        "Bounds",
        "Notes",
    ]
    places = [text.index(mark) for mark in marks]
    assert places == sorted(places)


@pytest.mark.parametrize("width", [60, 80, 100])
def test_a_narrow_terminal_loses_no_figure(hvtn, width):
    text = summary(hvtn, width)
    assert max(map(len, text.splitlines())) <= width
    figures = re.compile(r"\[\S+, \S+\]")
    assert sorted(figures.findall(text)) == sorted(figures.findall(summary(hvtn, 200)))


@pytest.mark.parametrize("arms", [12, 30])
def test_many_arms_are_abridged_in_the_terminal_only(arms):
    result = sb.analyze(rising(arms), draws=100)
    lines = repr(result).splitlines()
    assert len(lines) <= 105 + arms
    assert max(map(len, lines)) <= 100
    assert f"Showing 10 of {len(result.contrasts):,} contrasts" in repr(result)
    assert "--json" in repr(result)
    assert any(line.startswith(f"  {'L' * arms}  {arms - 1} vs 0") for line in lines)
    (section,) = (s for s in document(result).sections if s.key == "contrasts")
    assert [len(table.rows) for table in section.tables] == [arms + 1, len(result.contrasts)]


def test_a_large_sensitivity_analysis_is_abridged():
    text = repr(sb.sensitivity(rising(8)))
    assert len(text.splitlines()) <= 130
    assert "Showing 3 of 84 contrasts" in text
    assert "less robust contrasts" in text


def test_a_rejected_order_comes_before_the_data():
    trial = sb.Trial.from_counts(n=[400, 400], survivors=[300, 100], events=[20, 56])
    text = repr(sb.analyze(trial, monotonicity="increasing"))
    assert text.split("\n\n")[1].startswith("WARNING: The data reject")


def test_names_stay_text_and_columns_stay_aligned():
    names = ["[/b]<b>", "対照群", "e\u0301", "a\x1b[2J\nb\u202e"]
    text = repr(sb.analyze(rising(4, names), draws=100))
    assert all(line.isprintable() for line in text.split("\n"))
    rows = text.split("\n\n")[1].splitlines()
    assert [row.split()[0] for row in rows[1:]] == [*names[:3], r"a\x1b[2J\nb\u202e"]
    assert [columns(name) for name in names[:3]] == [7, 6, 1]
    assert len(set(map(columns, rows))) == 1


@pytest.mark.parametrize(
    ("survivors", "events"),
    [([0, 1], [0, 0]), ([0, 5], [0, 5]), ([5, 5], [0, 0]), ([1, 5], [1, 0])],
)
@pytest.mark.parametrize("monotonicity", ["auto", "none"])
@pytest.mark.parametrize("run", [sb.analyze, sb.sensitivity])
def test_degenerate_trials_are_still_worded(run, monotonicity, survivors, events):
    trial = sb.Trial.from_counts(n=[5, 5], survivors=survivors, events=events)
    text = repr(run(trial, monotonicity=monotonicity))
    assert "LL is those" in " ".join(text.split())
    assert not re.search(r"\b(nan|None|inf)\b|no effect", text)
