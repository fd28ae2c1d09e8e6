import csv
import errno
import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

import sacebounds as sb
from sacebounds.reporting.formats import latex
from sacebounds.reporting.words.document import document
from support.comparisons import REJECTED, UNREAD, comparison
from support.reading import absent

NAMES = [
    *("<b>", "=1+1", "$5", "[/b]", "10%", "a|b", "*x*", "_y_ &amp; `z`", "[0, 1](x)"),
    *("-5", "-a--b", "@sum", "\\relax{", "~~#^~~"),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def trial():
    return sb.Trial.from_counts(n=[400] * 3, survivors=[40, 80, 120], events=[20, 56, 108])


@pytest.fixture(scope="module")
def result(trial):
    return sb.analyze(trial, draws=200)


@pytest.fixture(scope="module")
def awkward():
    arms = range(len(NAMES))
    trial = sb.Trial.from_counts(
        n=[400 for _ in arms],
        survivors=[300 + z for z in arms],
        events=[20 * z for z in arms],
        arms=NAMES,
    )
    return sb.analyze(trial, draws=100)


def read_csv(output):
    output.save("table.csv")
    with open("table.csv", newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("ending", "start"),
    [
        ("html", b"<!doctype html"),
        ("JSON", b"{"),
        ("csv", b"table,"),
        ("md", b"# "),
        ("tex", b"\\documentclass"),
        ("docx", b"pk"),
        ("xlsx", b"pk"),
        ("png", b"\x89png"),
        ("svg", b"<?xml"),
        ("pdf", b"%pdf"),
    ],
)
def test_the_ending_chooses_the_format(result, ending, start):
    result.save(Path(f"out.{ending}"))
    assert Path(f"out.{ending}").read_bytes().lower().startswith(start)
    assert os.listdir() == [f"out.{ending}"]


def test_json_is_the_dict(result):
    result.save("out.json")
    assert json.loads(Path("out.json").read_text()) == result.to_dict()


def test_csv_keeps_every_digit(result):
    rows = read_csv(result)
    assert [row["table"] for row in rows] == ["contrasts"] * 4 + ["pairwise"] * 3
    bounds = [(float(row["bounds_low"]), float(row["bounds_high"])) for row in rows]
    assert bounds == [row.bounds for row in result.contrasts + result.pairwise]
    assert bounds[0][0] < 0
    assert (rows[0]["naive"], rows[-1]["stratum"]) == ("", "")


def test_csv_columns_keep_their_places(result):
    header = list(read_csv(result)[0])
    assert header[:7] == ["table", "stratum", "arm", "versus", "level", "bounds_low", "bounds_high"]
    assert header.index("naive") == 16
    assert {"standard_errors_low", "estimate", "p_value", "trimmed"} <= {*header[17:]}
    assert header[-1] == "warnings"
    assert {row["warnings"] for row in read_csv(result)} == {""}


@pytest.mark.parametrize("command", [sb.analyze, sb.sensitivity])
def test_every_format_says_that_the_order_is_rejected(command):
    trial = sb.Trial.from_counts(n=[1000, 1000], survivors=[600, 500], events=[300, 265])
    output = command(trial, monotonicity="increasing", draws=100)
    assert {row["warnings"].count("The data reject") for row in read_csv(output)} == {1}
    for ending in ("md", "tex"):
        output.save(f"report.{ending}")
        assert "The data reject" in Path(f"report.{ending}").read_text().split("Conclusion")[0]


def test_csv_of_a_comparison():
    rows = read_csv(comparison("two treatments"))
    first = {"outcome": "income", "outcome_label": "Monthly income (USD)", "n_versus": "600"}
    first |= {"n_arm": "610", "bounds_low": "2.649836", "adjusted_p_value": "0.02076"}
    assert first.items() <= rows[0].items()
    assert rows[0]["notes"] == "A nicety."
    assert [row["warnings"] for row in rows] == ["", "", "", "", REJECTED, "", UNREAD, UNREAD]
    assert {row["warnings"] for row in read_csv(comparison("awkward"))} == {
        "No subject is truncated."
    }


def test_markdown_of_a_comparison_has_its_panels():
    comparison("two treatments").save("table.md")
    lines = Path("table.md").read_text().splitlines()
    heading = next(i for i, line in enumerate(lines) if line.startswith("| **Monthly income"))
    assert lines[heading + 1].startswith("| cash | 1,210 (1,045) | 8.1% (treated) | 2.65 (0.98) |")


def test_csv_of_a_sensitivity_analysis(trial):
    rows = read_csv(sb.sensitivity(trial, strengths=[0, float("inf")], defiers=[0.01]))
    assert {row["table"] for row in rows} == {"selection", "sharp", "defiers", "tipping_points"}
    assert [row["strength"] for row in rows[:8]] == ["0.0"] * 4 + ["Inf"] * 4
    assert [row["share"] for row in rows if row["table"] == "defiers"] == ["0.01"] * 3


def test_csv_of_a_plan():
    design = {"survival": [0.5, 0.5], "trials": 100}
    plan = sb.power(**design, means=[0.2, 0.6], n=[30, 40])
    assert [(r["n"], float(r["power"])) for r in read_csv(plan)] == [
        ("30", plan.power),
        ("40", plan.power),
    ]
    hopeless = sb.power(**design, means=[0.2, 0.2], target_power=0.8)
    assert [(r["n"], r["detectable"]) for r in read_csv(hopeless)] == [("", "false")] * 2


def test_no_name_is_a_formula_in_csv(awkward):
    names = {row[column] for row in read_csv(awkward) for column in ("arm", "versus")}
    guarded = {"=1+1", "-a--b", "@sum"}
    assert names == {f"'{name}" if name in guarded else name for name in NAMES}


def test_markdown_renders_to_the_documents_own_text(awkward):
    awkward.save("report.md")
    parser = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    page = ElementTree.fromstring(f"<x>{parser.render(Path('report.md').read_text('utf-8'))}</x>")
    report = document(awkward)
    rows = [tuple(cell.text for cell in row) for row in page.iter("tr")]
    tables = [table for section in report.sections for table in section.tables]
    assert rows == [row for table in tables for row in (table.header, *table.rows)]
    assert {*report.conclusion, report.methods} <= {p.text for p in page.iter("p")}
    assert [code.text for code in page.iter("code")] == [report.command + "\n"]


def test_latex_escapes_every_special_character():
    assert latex.escape("10% $5 a_b #1 & {x}") == r"10\% \$5 a\_b \#1 \& \{x\}"
    assert latex.escape("\\<|>") == r"\textbackslash{}\textless{}\textbar{}\textgreater{}"
    assert latex.escape("[/b]* --n") == "{[}/b{]}{*} -{}-n"


def test_latex_rows_have_their_tables_columns(awkward):
    text = latex.render(document(awkward))
    tables = re.findall(r"\\begin\{longtable\}\{([lr]+)\}.*?\\toprule(.*?)\\bottomrule", text, re.S)
    assert len(tables) == sum(len(section.tables) for section in document(awkward).sections)
    for columns, body in tables:
        rows = [line for line in body.splitlines() if line.endswith(r"\\")]
        assert {len(re.split(r"(?<!\\)&", row)) for row in rows} == {len(columns)}


def test_latex_compiles(awkward):
    if not shutil.which("pdflatex"):
        absent("LaTeX is not installed")
    awkward.save("report.tex")
    run = subprocess.run(["pdflatex", "-interaction=nonstopmode", "report"], capture_output=True)
    assert run.returncode == 0, run.stdout.decode(errors="replace")


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_harms_nothing(result, monkeypatch, step, fault):
    def fail(*_):
        raise fault

    Path("old.md").write_text("precious")
    monkeypatch.setattr(os, step, fail)
    for name in ("old.md", "new.md"):
        with pytest.raises(sb.InputError if isinstance(fault, OSError) else KeyboardInterrupt):
            result.save(name)
    assert os.listdir() == ["old.md"]
    assert Path("old.md").read_text() == "precious"


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")
def test_a_replaced_file_keeps_its_mode_and_its_link(result):
    Path("real.md").write_text("old")
    Path("real.md").chmod(0o640)
    Path("link.md").symlink_to("real.md")
    result.save("link.md")
    assert Path("link.md").is_symlink()
    assert Path("real.md").read_text().startswith("# ")
    assert Path("real.md").stat().st_mode & 0o777 == 0o640


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX links")
@pytest.mark.parametrize("path", ["../data.csv", "../sub/../data.csv", "soft.csv", "hard.md"])
def test_the_input_is_never_overwritten(path):
    text = "arm,y\n" + "0,1\n0,\n1,0\n1,1\n" * 5
    Path("data.csv").write_text(text)
    result = sb.analyze(sb.Trial.from_data("data.csv", arm="arm", outcome="y"), draws=100)
    os.mkdir("sub")
    os.chdir("sub")
    os.symlink("../data.csv", "soft.csv")
    os.link("../data.csv", "hard.md")
    with pytest.raises(sb.InputError, match="is the input file"):
        result.save(path)
    assert Path("../data.csv").read_text() == text


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("report", "no known ending"),
        ("report.pptx", r"\.html, \.json"),
        ("absent/report.md", "folder that does not exist"),
        ("folder.md", "not a file"),
        ("x" * 5000 + ".md", "cannot be written"),
        ("a\0.md", "give a file name"),
        (None, "give a file name"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_bad_paths(result, path, message):
    os.mkdir("folder.md")
    with pytest.raises(sb.InputError, match=message):
        result.save(path)
    assert os.listdir() == ["folder.md"]


def test_an_input_given_as_an_open_file_is_never_overwritten():
    text = "arm,y\n" + "0,1\n0,\n1,0\n1,1\n" * 5
    Path("data.csv").write_text(text)
    with open("data.csv", "rb") as file:
        result = sb.analyze(sb.Trial.from_data(file, arm="arm", outcome="y"), draws=100)
    with pytest.raises(sb.InputError, match="is the input file"):
        result.save("data.csv")
    assert Path("data.csv").read_text() == text


@pytest.mark.parametrize("name", ["visits.csv", "subjects.csv"])
def test_neither_the_visits_nor_the_list_of_subjects_is_overwritten(name):
    Path("visits.csv").write_text("id,y\n" + "".join(f"{i},{i % 7}\n" for i in range(30)))
    Path("subjects.csv").write_text("id,arm\n" + "".join(f"{i},{i % 2}\n" for i in range(40)))
    text, roles = Path(name).read_text(), {"arm": "arm", "id": "id", "subjects": "subjects.csv"}
    result = sb.analyze(sb.Trial.from_data("visits.csv", outcome="y", **roles), draws=100)
    table = sb.compare("visits.csv", outcomes=["y"], **roles)
    os.mkdir("sub")
    os.chdir("sub")
    for output in (result, table):
        with pytest.raises(sb.InputError, match="is the input file"):
            output.save(f"../{name}")
    assert Path("..", name).read_text() == text


def test_csv_has_the_rows_of_the_composite(trial):
    result = sb.analyze(trial, composite="higher", draws=100)
    rows = [row for row in read_csv(result) if row["table"] == "composite"]
    assert len(rows) == 3
    assert [float(row["win_ratio"]) for row in rows] == [row.win_ratio for row in result.composite]


def test_a_row_of_a_comparison_says_that_its_order_is_rejected():
    data = {"arm": [0, 0, 1, 1, 2, 2], "y": [1, None] * 3, "n": [300, 200, 200, 300, 350, 150]}
    table = sb.compare(data, arm="arm", outcomes=["y"], count="n", monotonicity="increasing")
    assert ["The data reject" in row["warnings"] for row in read_csv(table)] == [True, False]
    for ending in ("md", "tex", "html"):
        table.save(f"table.{ending}")
        assert "The data reject" in Path(f"table.{ending}").read_text()
