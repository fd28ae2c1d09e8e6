"""Files that polars scans: Parquet, Arrow, and delimited text once it is regular."""

from dataclasses import replace
from typing import Any

import polars as pl

from sacebounds.columns.column import Column
from sacebounds.sources import frames
from sacebounds.sources.table import Request, Source, Table

# A longer file is counted as it streams by, and never held in memory.
MAX_LOADED_ROWS = 2_000_000


def open_parquet(source: Source, request: Request) -> Table:
    return _typed(pl.scan_parquet(source.path, glob=False), request)


def open_arrow(source: Source, request: Request) -> Table:
    return _typed(pl.scan_ipc(source.path, glob=False), request)


def _typed(frame: pl.LazyFrame, request: Request) -> Table:
    rows = frame.select(pl.len()).collect().item()
    return of_scan(frame, frame.collect_schema().names(), rows, request)


def of_scan(frame: pl.LazyFrame, names: list[str], rows: int, request: Request) -> Table:
    def scan(wanted: list[str]) -> Any:
        return frame.select(pl.nth(names.index(n)).alias(f"c{p}") for p, n in enumerate(wanted))

    def load(wanted: list[str]) -> list[Column]:
        arrays = scan(wanted).collect().get_columns()
        return frames.of_arrays(wanted, arrays, request.decimal).load(wanted)

    table = Table(names, load, local=True)
    return table if rows <= MAX_LOADED_ROWS else replace(table, scan=scan)
