"""Time the reading of large data against plain baselines, and print Markdown tables.

    python scripts/bench_reading.py [--rows 1,10,100]

Sizes are in millions of rows; 100 needs 2 GB in the temporary folder. Memory is measured on Linux
only.
"""

import argparse
import importlib.util
import os
import platform
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
import polars as pl

import sacebounds as sb

BARE = """
import sys, polars as pl
pl.scan_csv(sys.argv[1]).group_by("arm", "alive", "event").len().collect(engine="streaming")
"""
COMMAND = "from sacebounds.cli import main; main()"
MILLION = 1_000_000


def write_trial(path: Path, millions: int) -> None:
    rng = np.random.default_rng(0)
    with path.open("wb") as out:
        for block in range(millions):
            arm = rng.integers(3, size=MILLION)
            frame = pl.DataFrame(
                {
                    "id": np.arange(MILLION) + block * MILLION,
                    "arm": arm,
                    "alive": (rng.random(MILLION) < 0.5 + 0.1 * arm).astype(np.int8),
                    "event": rng.integers(2, size=MILLION),
                }
            )
            frame = frame.with_columns(event=pl.when(pl.col("alive") == 1).then("event"))
            frame.write_csv(out, include_header=block == 0)


def own_memory(pid: int) -> float:
    """Megabytes that a process holds, mapped files aside; 0 where that cannot be seen."""
    try:
        status = Path(f"/proc/{pid}/status").read_text()
        return int(status.split("RssAnon:")[1].split()[0]) / 1000
    except (OSError, IndexError):
        return 0.0


def run(arguments: list[str]) -> tuple[float, float]:
    """The seconds and the peak memory of one Python process."""
    start, peak = time.perf_counter(), 0.0
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, own_memory(process.pid))
            time.sleep(0.005)
    if process.returncode:
        sys.exit(f"This failed: {arguments}")
    return time.perf_counter() - start, peak


def files(sizes: list[int]) -> None:
    print(
        "| CSV rows | Bare polars | `sacebounds analyze` | Ratio | Per million rows | Own memory |"
    )
    print("|---:|---:|---:|---:|---:|---:|")
    for millions in sizes:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "trial.csv"
            write_trial(path, millions)
            flags = ["--arm", "arm", "--survived", "alive", "--outcome", "event"]
            ours = ["-c", COMMAND, "analyze", str(path), *flags]
            # In turns, so that other work on the machine slows both alike.
            rounds = range(3 if millions < 50 else 1)
            runs = [(run(["-c", BARE, str(path)])[0], *run(ours)) for _ in rounds]
        bare, seconds, _ = np.min(runs, axis=0)
        memory = max(peak for *_, peak in runs)
        print(
            f"| {millions * MILLION:,} | {bare:.2f} s | {seconds:.2f} s | {seconds / bare:.1f} | "
            f"{seconds / millions:.3f} s | {f'{memory:,.0f} MB' if memory else 'unknown'} |"
        )


def frames() -> None:
    rng = np.random.default_rng(0)
    arm, alive = rng.integers(2, size=MILLION), rng.random(MILLION) < 0.7
    score = np.where(alive, rng.normal(size=MILLION), np.nan)
    columns = {"arm": arm, "alive": alive.astype(int), "score": score}
    kinds = {"polars": pl.DataFrame(columns)}
    if importlib.util.find_spec("pandas"):
        kinds["pandas"] = importlib.import_module("pandas").DataFrame(columns)

    def best(work) -> float:
        return min(timeit.repeat(work, number=1, repeat=15))

    values = rng.normal(size=MILLION)
    sort = best(lambda: np.sort(values))
    print("\n| A million rows, continuous outcome | `Trial.from_data` | Ratio to one NumPy sort |")
    print("|---|---:|---:|")
    for kind, frame in kinds.items():
        seconds = best(
            lambda data=frame: sb.Trial.from_data(
                data, arm="arm", survived="alive", outcome="score"
            )
        )
        print(f"| {kind} | {seconds * 1000:.0f} ms | {seconds / sort:.1f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", default="1,10,100", help="millions of rows in each CSV file")
    sizes = [int(size) for size in parser.parse_args().rows.split(",")]
    print(f"{platform.machine()}, {os.cpu_count()} cores, polars {pl.__version__}\n")
    files(sizes)
    frames()
