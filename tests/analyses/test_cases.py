"""Public trials through the installed command, against a separate linear program's answers."""

import json
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared"
TOLERANCE = 1e-6

if not (SHARED / "cases.json").exists():
    pytest.skip("the public trials' files are not beside this checkout", allow_module_level=True)

CASES = json.loads((SHARED / "cases.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_case(case):
    command = shutil.which("sacebounds", path=sysconfig.get_path("scripts"))
    assert command, "the sacebounds command is not installed beside this Python"
    run = subprocess.run(
        [command, *case["command"], "--json"], cwd=SHARED / "data", capture_output=True, text=True
    )
    assert (run.returncode, run.stderr) == (0, "")
    result = json.loads(run.stdout)

    assert [arm["n"] for arm in result["arms"]] == case["n"]
    assert [arm["survivors"] for arm in result["arms"]] == case["survivors"]
    assert result["global_test"]["compatible"] is case["compatible"]
    for direction in ("increase", "decrease"):
        found = result["max_effect"][direction]["lower_bound"]
        assert found == pytest.approx(case[direction], abs=TOLERANCE)

    position = {arm["arm"]: z for z, arm in enumerate(result["arms"])}
    bounds = {
        (row["stratum"], position[row["arm"]], position[row["versus"]]): row["bounds"]
        for row in result["contrasts"]
        if row["bounds"] is not None
    }
    assert bounds == {
        (row["stratum"], row["arm"], row["versus"]): pytest.approx(row["bounds"], abs=TOLERANCE)
        for row in case["contrasts"]
    }
