"""Parquet and Arrow, and the types that they share with frames and engines."""

import datetime as dt
import uuid

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq
import pytest

from sacebounds.sources import columnar
from support.reading import SMALL, SMALL_COUNTS, counts, notes, read, refusal, two_arms


@pytest.fixture(params=["file", "long file", "pyarrow", "pandas", "polars", "duckdb", "spark"])
def held(request, tmp_path, monkeypatch):
    """An Arrow table in each of the forms that a user may bring."""

    def convert(table):
        path = str(tmp_path / "trial.parquet")
        pq.write_table(table, path)
        if request.param == "long file":
            monkeypatch.setattr(columnar, "MAX_LOADED_ROWS", 1)
        forms = {
            "pyarrow": lambda: table,
            "pandas": table.to_pandas,
            "polars": lambda: pl.scan_parquet(path),
            "duckdb": lambda: duckdb.read_parquet(path),
            "spark": lambda: request.getfixturevalue("spark").read.parquet(path),
        }
        return forms.get(request.param, lambda: path)()

    return convert


# They differ only in a last byte that is white space, and are not UTF-8.
UUIDS = [uuid.UUID(bytes=b"\xf3" * 15 + bytes([last])) for last in (9, 10, 13, 32)]


@pytest.mark.parametrize("kind", [pa.binary(), pa.binary(16), pa.uuid()], ids=str)
def test_uuids(kind, held, request):
    if kind == pa.uuid() and "spark" in request.node.name:
        kind = pa.binary(16)  # Spark cannot open the other
    data = held(pa.table(two_arms(id=pa.array([key.bytes for key in UUIDS], kind))))
    by_polars = isinstance(data, str | pl.LazyFrame)
    if kind == pa.uuid() and by_polars and pl.__version__.startswith("1."):
        assert "Install polars 2" in refusal(data, id="id")
        return
    assert read(data, id="id").n == (2, 2)
    assert read(data, where=f"id != {UUIDS[0]}").n == (1, 2)


def test_text_stored_as_bytes(held):
    arms = ["Placebo low dose", "Zürich"]
    assert read(held(pa.table(two_arms(arm=[arm.encode() for arm in arms])))).arms == tuple(arms)


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/Denver", "+05:30", "-03:00"])
def test_a_time_keeps_its_zone(zone, held, request):
    clock = pd.to_datetime(["2024-02-29 23:30"] * 2 + ["2024-03-01 00:30"] * 4).tz_localize(zone)
    data = held(pa.table(two_arms(seen=pa.array(clock.as_unit("us")))))
    if any(engine in request.node.name for engine in ("duckdb", "spark")):
        assert "time zone of the engine's session" in notes(read(data, where="seen > 2024-01-01"))
    elif "polars" in request.node.name and zone == "+05:30":  # which polars cannot open
        assert "time zone" in refusal(data)
    else:
        assert read(data, where="seen >= 2024-03-01").n == (2, 2)


def test_times_with_a_zone_in_a_list():
    zone = dt.timezone(dt.timedelta(hours=9))
    data = two_arms(seen=[dt.datetime(2024, 3, 1, tzinfo=zone)] * 2)
    assert read(data, where="seen == 2024-03-01").n == (1, 1)


@pytest.mark.parametrize("levels", [["Active", "Placebo"], ["Drug", "Other", "Active", "Placebo"]])
def test_a_categorical_gains_no_order_in_duckdb(levels):
    arm = pd.Categorical(["Placebo", "Active", "Active"], levels)
    relation = duckdb.from_df(pd.DataFrame(two_arms(arm=arm, grade=arm)))
    trial = read(relation)
    assert (trial.arms, trial.n) == (("Placebo", "Active"), (1, 2))
    assert "was taken as the reference" in notes(trial)
    assert "cannot be ranked" in refusal(relation, where="grade >= Active")


@pytest.mark.parametrize("most", [1, 100])
@pytest.mark.parametrize("by", [["arm"], ["site", "score"], ["alive", "arm"]])
def test_a_partitioned_folder(by, most, tmp_path, monkeypatch):
    monkeypatch.setattr(columnar, "MAX_LOADED_ROWS", most)
    folder = tmp_path / "year=2024" / "trial.parquet"
    pq.write_to_dataset(pa.table(SMALL | {"site": ["a/b c"] * 7}), folder, partition_cols=by)
    (folder / "_SUCCESS").touch()
    (folder / "_temporary").mkdir()
    pq.write_table(pa.table(SMALL), folder / "_temporary" / "part.parquet")
    trial = read(folder, where="site == a/b c")
    assert counts(trial) == SMALL_COUNTS
    assert "Parquet files as one table" in notes(trial)


def test_a_folder_that_is_not_one_table(tmp_path):
    assert "no Parquet files" in refusal(tmp_path)
    pq.write_table(pa.table(SMALL), tmp_path / "a.parquet")
    pq.write_table(pa.table(SMALL).drop_columns("alive"), tmp_path / "b.parquet")
    assert "differ in the columns 'alive'" in refusal(tmp_path)
    (tmp_path / "_delta_log").mkdir()
    assert "Delta Lake" in refusal(tmp_path)


def test_an_arrow_stream(tmp_path):
    table = pa.table(SMALL)
    with pa.ipc.new_stream(tmp_path / "a.arrows", table.schema) as writer:
        writer.write_table(table)
    assert counts(read(tmp_path / "a.arrows")) == SMALL_COUNTS


def test_the_readers_of_pyarrow(tmp_path):
    path = str(tmp_path / "a.parquet")
    pq.write_table(pa.table(SMALL), path)
    readers = (pq.ParquetFile, pq.ParquetDataset, pyarrow.dataset.dataset, pa.OSFile)
    for data in (*(reader(path) for reader in readers), pa.table(SMALL).to_reader()):
        assert counts(read(data)) == SMALL_COUNTS
