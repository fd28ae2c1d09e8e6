"""Public trials as their users keep them."""

import json
from pathlib import Path

import numpy as np
import pytest

from sacebounds import Trial
from support.reading import notes, refusal

SHARED = Path(__file__).resolve().parents[3] / "shared"
DATA = SHARED / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the public data sets are not here")

CASES = json.loads((SHARED / "cases.json").read_text()) if DATA.is_dir() else []
FILE_CASES = {case["name"]: case for case in CASES if not case["command"][1].startswith("--")}


@pytest.mark.parametrize("name", FILE_CASES)
def test_subjects_and_survivors(name):
    case = FILE_CASES[name]
    _, file, *flags = case["command"]
    pairs = list(zip(flags[::2], flags[1::2], strict=True))
    options = {flag[2:]: value for flag, value in pairs}
    options["where"] = [value for flag, value in pairs if flag == "--where"]
    trial = Trial.from_data(DATA / file, **options)
    assert (list(trial.n), list(trial.survivors)) == (case["n"], case["survivors"])


def test_one_of_many_r_objects():
    options = {"arm": "rx", "survived": "status == 0", "outcome": "nodes", "id": "id"}
    options["arms"] = "Obs,Lev,Lev+5FU"
    assert "929 values in more than one row" in refusal(DATA / "cancer.rda", **options)
    trial = Trial.from_data(DATA / "cancer.rda", where="etype == 2", **options)
    assert trial.n == (315, 310, 304)
    assert "'colon', the only one of 21" in notes(trial)


def test_a_sas_data_set(save):
    options = {"arm": "vouch0", "outcome": "math", "survived": "test_tak"}
    assert sum(Trial.from_data(DATA / "tab5v1.sas7bdat", **options).n) == 283
    cut = save((DATA / "tab5v1.sas7bdat").read_bytes()[:60_000], "cut.sas7bdat")
    assert "cut off" in refusal(cut, **options)


FAULTS = SHARED / "faults"
READINGS = json.loads((FAULTS / "reading.json").read_text()) if FAULTS.is_dir() else []


@pytest.mark.parametrize("case", READINGS, ids=lambda case: case["name"])
def test_awkward_files(case):
    _, file, *flags = case["command"]
    options = {flag[2:]: value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
    if "refuse" in case:
        assert case["refuse"] in refusal(FAULTS / file, **options)
        return
    trial = Trial.from_data(FAULTS / file, **options)
    assert (list(trial.n), list(trial.survivors)) == (case["n"], case["survivors"])
    seen = [tally.take(tally.observed) for (tally,) in trial._tallies]
    means = [np.average(tally.values, weights=tally.counts) for tally in seen]
    assert means == pytest.approx(case["mean"], abs=1e-6)
