"""Files that polars scans: Parquet, Arrow, and delimited text once it is regular."""

from dataclasses import replace
from typing import Any

import polars as pl

from sacebounds.reading import frames
from sacebounds.reading.column import Column
from sacebounds.reading.options import Options
from sacebounds.reading.source import Source
from sacebounds.reading.table import Table

# A longer file is counted as it streams by, and never held in memory.
MAX_LOADED_ROWS = 2_000_000


def open_parquet(source: Source, options: Options) -> Table:
    return _typed(pl.scan_parquet(source.path, glob=False), options)


def open_arrow(source: Source, options: Options) -> Table:
    return _typed(pl.scan_ipc(source.path, glob=False), options)


def _typed(frame: pl.LazyFrame, options: Options) -> Table:
    rows = frame.select(pl.len()).collect().item()
    return of_scan(frame, frame.collect_schema().names(), rows, options)


def of_scan(frame: pl.LazyFrame, names: list[str], rows: int, options: Options) -> Table:
    def scan(wanted: list[str]) -> Any:
        return frame.select(pl.nth(names.index(n)).alias(f"c{p}") for p, n in enumerate(wanted))

    def load(wanted: list[str]) -> list[Column]:
        arrays = scan(wanted).collect().get_columns()
        return frames.of_arrays(wanted, arrays, options.decimal).load(wanted)

    table = Table(names, load, local=True)
    return table if rows <= MAX_LOADED_ROWS else replace(table, scan=scan)
