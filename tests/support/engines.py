"""Fixtures that hand data to each engine, and watch what comes back."""

import duckdb
import polars as pl
import pytest

from sacebounds.columns import queries
from sacebounds.sources import columnar
from sacebounds.trials.stores import engine


def converter(kind, request, tmp_path):
    def convert(data):
        frame, path = pl.DataFrame(data), str(tmp_path / f"{len(list(tmp_path.iterdir()))}")
        if kind == "memory":
            return frame
        if kind == "file":
            request.getfixturevalue("monkeypatch").setattr(columnar, "MAX_LOADED_ROWS", 0)
            frame.write_csv(path)
            return path
        frame.write_parquet(path)
        if kind == "spark":
            return request.getfixturevalue("spark").read.parquet(path)
        return duckdb.read_parquet(path) if kind == "duckdb" else pl.scan_parquet(path)

    return convert


@pytest.fixture(params=["polars", "duckdb", "spark"])
def lazy(request, tmp_path):
    """Hand columns to an engine."""
    return converter(request.param, request, tmp_path)


@pytest.fixture(params=["memory", "file", "duckdb"])
def held(request, tmp_path):
    """Keep columns in memory, in a file that polars scans, or in DuckDB. Spark is too slow."""
    return converter(request.param, request, tmp_path)


@pytest.fixture
def fetched(monkeypatch):
    """The number of rows in each answer that leaves the engine."""
    sizes, fetch = [], queries.fetch

    def counting(query):
        answer = fetch(query)
        sizes.append(len(answer))
        return answer

    monkeypatch.setattr(queries, "fetch", counting)
    monkeypatch.setattr(engine, "fetch", counting)
    return sizes
