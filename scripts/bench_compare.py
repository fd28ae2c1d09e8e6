"""Time a table of 20 outcomes and 3 arms against one `analyze` command, and print a Markdown table.

    python scripts/bench_compare.py [--rows 30000] [--repeats 3]

The target is at most 3 times the time of `analyze`. Each figure is the least of the repeats.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

OUTCOMES = 20


def write_trial(path: Path, rows: int) -> None:
    """Each outcome has its own respondents. Every fourth is binary, and the others numeric."""
    rng = np.random.default_rng(0)
    arm = rng.integers(3, size=rows)
    columns = {"id": np.arange(rows), "arm": arm}
    for k in range(OUTCOMES):
        values = rng.normal(0.05 * arm).round(4) if k % 4 < 3 else rng.integers(2, size=rows)
        columns[f"y{k}"] = np.where(rng.random(rows) < 0.7 + 0.05 * arm, values, np.nan)
    pl.DataFrame(columns, nan_to_null=True).write_csv(path)


def seconds(arguments: list[str]) -> tuple[float, float]:
    """The elapsed time of one command, and its time on the processor."""
    before, start = os.times(), time.perf_counter()
    command = [sys.executable, "-m", "sacebounds", *arguments]
    subprocess.run(command, check=True, capture_output=True)
    elapsed, after = time.perf_counter() - start, os.times()
    user = after.children_user - before.children_user
    return elapsed, user + after.children_system - before.children_system


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=30_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trial.csv"
        write_trial(path, options.rows)
        data = [str(path), "--arm", "arm"]
        commands = {
            "`analyze`, 1 outcome": ["analyze", *data, "--outcome", "y0"],
            f"`compare`, {OUTCOMES} outcomes": [
                *("compare", *data),
                *(f"--outcome=y{k}" for k in range(OUTCOMES)),
            ],
        }
        runs = [[seconds(words) for words in commands.values()] for _ in range(options.repeats)]
    best = np.min(runs, axis=0)
    print(f"| 3 arms, {options.rows:,} rows | Seconds | Ratio | Processor seconds | Ratio |")
    print("|---|---|---|---|---|")
    for name, (elapsed, used), (ratio, used_ratio) in zip(
        commands, best, best / best[0], strict=True
    ):
        print(f"| {name} | {elapsed:.2f} | {ratio:.1f} | {used:.2f} | {used_ratio:.1f} |")


if __name__ == "__main__":
    main()
