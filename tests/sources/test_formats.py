"""Workbooks, Parquet, and the files of Stata, SPSS, SAS and R."""

import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest
import xlwt

from sacebounds.trials.tally import DEAD, MISSING
from support.reading import (
    SMALL,
    SMALL_COUNTS,
    as_text,
    counts,
    need,
    notes,
    read,
    refusal,
    rows_of,
    two_arms,
)


def write_xlsx(path, merge=None, **sheets):
    book = openpyxl.Workbook()  # its first sheet stays empty
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if merge:
        sheet.merge_cells(merge)
    book.save(path)
    return path


def write_xls(columns, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for r, row in enumerate(rows_of(columns)):
        for c, value in enumerate(row):
            sheet.write(r, c, value)
    book.save(path)


WRITERS = {
    "csv": lambda columns, path: path.write_text(as_text(columns)),
    "xlsx": lambda columns, path: write_xlsx(path, data=rows_of(columns)),
    "xls": write_xls,
    "parquet": lambda columns, path: pl.DataFrame(columns).write_parquet(path),
    "feather": lambda columns, path: pl.DataFrame(columns).write_ipc(path),
    "dta": lambda columns, path: pyreadstat.write_dta(pd.DataFrame(columns), path),
    "old.dta": lambda columns, path: pd.DataFrame(columns).to_stata(path, version=114),
    "sav": lambda columns, path: pyreadstat.write_sav(pd.DataFrame(columns), path),
    "zsav": lambda columns, path: pyreadstat.write_sav(pd.DataFrame(columns), path, compress=True),
    "xpt": lambda columns, path: pyreadstat.write_xport(pd.DataFrame(columns), path),
    "rds": lambda columns, path: need("rdata").write_rds(path, pd.DataFrame(columns)),
    "rda": lambda columns, path: need("rdata").write_rda(path, {"one": pd.DataFrame(columns)}),
}


@pytest.fixture
def written(tmp_path):
    def write(ending, columns=SMALL):
        path = tmp_path / f"trial.{ending}"
        WRITERS[ending](columns, path)
        return path

    return write


@pytest.mark.parametrize("ending", WRITERS)
def test_every_format_reads_alike(ending, written, capfd, recwarn):
    path = written(ending)
    recwarn.clear()
    trial = read(path)
    assert (counts(trial), trial.notes) == (SMALL_COUNTS, ())
    assert counts(read(path.rename(path.with_name("no ending")))) == SMALL_COUNTS
    assert (capfd.readouterr(), recwarn.list) == (("", ""), [])


@pytest.mark.parametrize("ending", [ending for ending in WRITERS if ending != "csv"])
@pytest.mark.parametrize("share", [0.05, 0.5, 0.9])
def test_a_cut_off_file_is_refused(ending, share, written):
    path = written(ending, {name: values * 101 for name, values in SMALL.items()})
    content = path.read_bytes()
    path.write_bytes(content[: int(len(content) * share)])
    assert "cut off" in refusal(path)


def test_a_transport_file_cut_between_records_is_refused(written):
    path = written("xpt", {name: values * 10 for name, values in SMALL.items()})
    path.write_bytes(path.read_bytes()[:-80])
    assert "cut off" in refusal(path)


def test_a_transport_file_of_two_data_sets_is_refused(written):
    path = written("xpt")
    path.write_bytes(path.read_bytes() + path.read_bytes()[240:])
    assert "several data sets" in refusal(path)


@pytest.mark.parametrize(
    ("ending", "named", "message"),
    [
        ("xlsx", "csv", "it is an Excel workbook"),
        ("csv", "xlsx", "it is plain text"),
        ("csv", "sas7bdat", "it is plain text"),
        ("sav", "dta", "it is an SPSS file"),
    ],
)
def test_a_mislabelled_file_is_refused(ending, named, message, written):
    path = written(ending)
    assert message in refusal(path.rename(path.with_suffix("." + named)))


@pytest.mark.parametrize("ending", ["xlsx", "parquet", "dta", "rds"])
def test_a_separator_applies_to_text_only(ending, written):
    assert "does not apply" in refusal(written(ending), separator=";")


def test_files_need_neither_pandas_nor_pyarrow(written):
    paths = [written(e) for e in ("csv", "xlsx", "parquet", "dta", "sav", "xpt", "rds")]
    program = """
import sys
sys.modules.update(pandas=None, pyarrow=None, rdata=None)
import sacebounds as sb
from sacebounds.sources import columnar
for columnar.MAX_LOADED_ROWS in (100, 0):
    for path in sys.argv[1:]:
        try:
            print(sb.Trial.from_data(path, arm="arm", survived="alive", outcome="score").n)
        except sb.InputError as error:
            print("pip install rdata" in str(error))
"""
    run = subprocess.run([sys.executable, "-c", program, *paths], capture_output=True, text=True)
    assert (run.stdout.splitlines(), run.stderr) == ((["(3, 4)"] * 6 + ["True"]) * 2, "")


def test_a_sheet_as_people_lay_it_out(tmp_path):
    rows = [[None, *row] for row in rows_of(SMALL)]
    rows[1][4], rows[3][4], rows[6][4] = " 1.5", "#N/A", "NA"
    rows = [["Trial 7"], [], *rows, [], [None, "Total", 200, 5, 9], [], ["Source: the registry"]]
    trial = read(write_xlsx(tmp_path / "a.xlsx", about=[["Read me"]], data=rows))
    assert counts(trial) == SMALL_COUNTS
    assert "Read the sheet 'data'" in notes(trial)
    assert "1 row of totals" in notes(trial)


def test_several_sheets(tmp_path):
    path = write_xlsx(tmp_path / "a.xlsx", one=rows_of(two_arms(id=[1, 2])), Two=rows_of(SMALL))
    assert "'one', 'Two'. Choose one with --table" in refusal(path)
    assert counts(read(path, table="two")) == SMALL_COUNTS
    assert "Did you mean 'Two'?" in refusal(path, table="twoo")
    assert "No sheet has all" in refusal(path, outcome="weight")
    assert "no sheet with data" in refusal(write_xlsx(tmp_path / "b.xlsx"))


def test_a_merged_arm_covers_its_rows(tmp_path):
    rows = [["arm", "score"], [0, 5], [1, 6], [None, 7], [None, None]]
    trial = read(write_xlsx(tmp_path / "a.xlsx", merge="A3:A5", data=rows), survived=None)
    assert counts(trial)["1"] == {6: 1, 7: 1, DEAD: 1}


@pytest.mark.parametrize(("cell", "shown"), [("#DIV/0!", "#DIV/0!"), ("=1+2", "no saved result")])
def test_a_failed_formula_is_not_a_death(cell, shown, written):
    assert shown in refusal(written("xlsx", two_arms(score=[3, 4, cell])), survived=None)


@pytest.fixture(params=["dta", "sav"])
def labelled(request, tmp_path):
    def write(columns, **labels):
        path = tmp_path / f"trial.{request.param}"
        writer = getattr(pyreadstat, f"write_{request.param}")
        writer(pd.DataFrame(columns), path, variable_value_labels=labels)
        return path

    return write


def test_labels_name_the_arms_and_codes_order_them(labelled):
    path = labelled(two_arms(arm=[3, 1, 2, 7]), arm={1: "None", 2: "Low", 3: "High", 4: "Unused"})
    assert read(path).arms == ("None", "Low", "High", "7")
    assert read(path, arms="3,low|7").arms == ("High", "Low|7")
    assert read(path, where="arm != Low").arms == ("None", "High", "7")


def test_labelled_survival(labelled):
    data = two_arms(alive=[1, 2])
    assert read(labelled(data, alive={1: "Yes", 2: "No"})).survivors == (1, 0)
    path = labelled(data, alive={1: "Dead", 2: "Alive"})
    assert '"alive == Alive"' in refusal(path)
    assert read(path, survived="alive == Alive").survivors == (0, 1)
    assert "could mean" in refusal(labelled(data, alive={1: "0", 2: "1"}), survived="alive == 1")
    assert "== Alive" in refusal(labelled(two_arms(alive=[0, 1]), alive={0: "Alive", 1: "Dead"}))


def test_labelled_outcomes(labelled):
    data = two_arms(score=[5, 3, 4])
    path = labelled(data, score={3: "poor", 4: "fair", 5: "good"})
    assert "may be codes" in refusal(path)
    assert read(path, outcome_type="ordinal")._labels.levels == ("poor", "fair", "good")
    assert "5 = Refused" in notes(read(labelled(data, score={5: "Refused"})))


def test_special_missing_values(tmp_path):
    stata, spss = tmp_path / "a.dta", tmp_path / "a.sav"
    frame = pd.DataFrame(two_arms(score=[3.0, "a"]))
    pyreadstat.write_dta(frame, stata, missing_user_values={"score": ["a"]})
    frame = pd.DataFrame(two_arms(score=[3.0, 8.0]))
    pyreadstat.write_sav(frame, spss, missing_ranges={"score": [{"lo": 7, "hi": 9}]})
    assert counts(read(stata)) == counts(read(spss)) == {"0": {3: 1}, "1": {MISSING: 1}}


def test_stata_floats_keep_their_short_names(written):
    path = written("old.dta", two_arms(arm=np.float32([0.1, 0.2, 0.3])))
    assert read(path, where="arm <= 0.2").arms == ("0.1", "0.2")


@pytest.mark.parametrize("ending", ["xpt", "dta"])
def test_text_that_is_not_utf8(ending, written):
    path = written(ending, two_arms(arm=["plaXebo", "drug"]))
    path.write_bytes(path.read_bytes().replace(b"plaXebo", b"pla\xe7ebo"))
    trial = read(path)
    assert "plaçebo" in trial.arms
    assert "Windows-1252" in notes(trial)
    assert "plaзebo" in read(path, encoding="cp1251").arms


def test_r_factors_and_several_objects(tmp_path):
    rdata, path = need("rdata"), tmp_path / "a.RData"
    arm = pd.Categorical(["b", "a", None, "b"], ["b", "a"])
    frame = pd.DataFrame(two_arms(arm=arm, alive=pd.array([True, True, True, None])))
    rdata.write_rda(path, {"other": frame[["arm"]], "number": 3.0, "all": {"trial": frame}})
    trial = read(path)
    assert (trial.arms, trial.n) == (("a", "b"), (1, 1))
    assert "data frame 'all$trial'" in notes(trial)
    assert "no column 'score'" in refusal(path, table="other")


def r_vector(kind, values, **attributes):
    """An R vector in R's plain-text serialisation."""
    code = {"integer": 13, "double": 14, "character": 16, "list": 19}[kind]
    if kind == "character":
        values = [f"262153\n{len(text)}\n{text}" for text in values]
    flags = code + 512 * bool(attributes) + 256 * ("class" in attributes)
    pairs = [f"1026\n1\n262153\n{len(name)}\n{name}\n{value}" for name, value in attributes.items()]
    return "\n".join(map(str, [flags, len(values), *values, *pairs, *["254"] * bool(pairs)]))


def test_r_classes(save):
    need("rdata")

    def words(*texts):
        return r_vector("character", texts)

    def classed(kind, values, *classes, **attributes):
        return r_vector(kind, values, **attributes, **{"class": words(*classes)})

    labels = r_vector("double", [1, 2], names=words("Placebo", "Drug"))
    nine = r_vector("double", [9])
    columns = {
        "arm": classed("double", [2, 1, 9, 1], "haven_labelled", labels=labels, na_values=nine),
        "score": classed(
            "integer", [1, 2, 1, 1], "ordered", "factor", levels=words("poor", "good")
        ),
        "day": classed("double", [0, 1, 1, 2], "Date"),
    }
    frame = classed("list", columns.values(), "tbl_df", "data.frame", names=words(*columns))
    path = save(f"A\n2\n262400\n131840\n{frame}\n", "a.rds")
    trial = read(path, survived=None, where="day < 1970-01-03")
    assert trial._labels.levels == ("poor", "good")
    assert list(counts(trial).items()) == [("Placebo", {1: 1}), ("Drug", {0: 1})]
