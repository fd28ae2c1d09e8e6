"""Time --adjust against the unadjusted analysis and dualbounds, and print Markdown tables.

    python scripts/bench_baseline.py [--rows 3,6] [--trials 3]

Sizes are those of the files, in millions of rows. dualbounds is used if it is installed.
"""

import argparse
import importlib.util
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import sacebounds as sb
from bench_analysis import best
from bench_reading import COMMAND, MILLION, run
from calibrate_baseline import Design

ROLES = {"arm": "arm", "outcome": "y", "survived": "alive"}


def subjects(n: int, variables: int, seed: int = 0) -> dict[str, np.ndarray]:
    """Survival is 0.64 and 0.76, and five of the variables explain 70% of the outcome."""
    data = Design("", variables=variables).subjects(np.random.default_rng(seed), n)
    data["y"] = np.where(data["alive"], data["y"], np.nan)
    del data["effect"]
    return data


def variables(data: dict[str, np.ndarray]) -> list[str]:
    return [name for name in data if name.startswith("x")]


def analyze(data: dict[str, np.ndarray], adjust: bool = True) -> sb.Result:
    return sb.analyze(sb.Trial.from_data(data, **ROLES, adjust=variables(data) * adjust))


def in_memory() -> None:
    data = subjects(MILLION, 20)
    adjusted, plain = best(partial(analyze, data), partial(analyze, data, adjust=False))
    print("| A million rows, 20 variables | Unadjusted | Ratio |\n|---:|---:|---:|")
    print(f"| {adjusted:.2f} s | {plain:.2f} s | {adjusted / plain:.1f} |\n")


def beside_dualbounds(trials: int) -> None:
    from dualbounds.lee import LeeDualBounds

    figures = []
    for seed in range(trials):
        data = subjects(10_000, 5, seed)
        start = time.perf_counter()
        rival = LeeDualBounds(
            selections=data["alive"].astype(int),
            outcome=np.nan_to_num(data["y"]),
            treatment=data["arm"],
            covariates=np.column_stack([data[name] for name in variables(data)]),
            propensities=np.full(10_000, 0.5),
            outcome_model="ridge",
        ).fit(verbose=False)
        theirs = time.perf_counter() - start
        (ours,) = best(partial(analyze, data))
        low, high = analyze(data).contrasts[0].confidence_interval
        figures.append([ours, theirs, high - low, np.ptp(rival.cis)])
    ours, theirs, width, rival_width = np.median(figures, axis=0)
    print("| 10,000 subjects | sacebounds | dualbounds | Ratio |\n|---|---:|---:|---:|")
    print(f"| Time | {ours:.3f} s | {theirs:.1f} s | 1/{theirs / ours:.0f} |")
    print(f"| Width | {width:.3f} | {rival_width:.3f} | {width / rival_width:.2f} |\n")


def files(sizes: list[int]) -> None:
    print("| Parquet file, 5 variables | Time | Peak memory | Unadjusted |\n|---|---:|---:|---:|")
    for millions in sizes:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "trial.parquet"
            parts = (pl.DataFrame(subjects(MILLION, 5, seed)) for seed in range(millions))
            pl.concat(parts).write_parquet(path)
            flags = [word for name, column in ROLES.items() for word in (f"--{name}", column)]
            command = ["-c", COMMAND, "analyze", str(path), *flags]
            plain, _ = run(command)
            seconds, peak = run([*command, "--adjust", "x0,x1,x2,x3,x4"])
        print(f"| {millions} million rows | {seconds:.1f} s | {peak:.0f} MB | {plain:.1f} s |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", default="3,6", help="millions, for the files")
    parser.add_argument("--trials", type=int, default=3, help="beside dualbounds")
    options = parser.parse_args()
    in_memory()
    if importlib.util.find_spec("dualbounds"):
        beside_dualbounds(options.trials)
    else:
        print("dualbounds is not installed: pip install dualbounds\n")
    files([int(size) for size in options.rows.split(",") if size])


if __name__ == "__main__":
    main()
