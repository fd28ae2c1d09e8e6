"""Columns of bytes in an engine, turned into the text that `spell` gives for them in memory.

They hold either text that was stored without its type, or keys such as UUIDs. Keys become hex
digits, since bytes that are trimmed or decoded as text would merge subjects.
"""

from typing import Any

from sacebounds.common.errors import InputError
from sacebounds.common.text import is_text

_SAMPLE = 1000  # the values that show which a column holds
_DIGITS = "^(.{8})(.{4})(.{4})(.{4})(.{12})$"  # of a UUID


def _in_polars(frame: Any) -> Any:
    import polars as pl

    for name, dtype in frame.collect_schema().items():
        if isinstance(dtype, pl.BaseExtension):  # such as a UUID from Arrow
            frame = frame.with_columns(pl.col(name).ext.storage())
    for name in frame.select(pl.col(pl.Binary)).collect_schema():
        cell = pl.col(name)
        try:
            sample = frame.select(cell).drop_nulls().head(_SAMPLE).collect().to_series()
        except pl.exceptions.PanicException as error:
            if "arrow.uuid" not in str(error):
                raise
            raise InputError(
                f"polars {pl.__version__} cannot read a column in use, which has Arrow's type "
                "uuid. Install polars 2 or later, or save the column as text."
            ) from error
        digits = cell.bin.encode("hex").str.replace(_DIGITS, "$1-$2-$3-$4-$5")
        frame = frame.with_columns(cell.cast(pl.String) if all(map(is_text, sample)) else digits)
    return frame


def _in_spark(frame: Any) -> Any:
    from pyspark.sql import functions as sql

    for name in [name for name, dtype in frame.dtypes if dtype == "binary"]:
        cell = sql.col(name)
        sample = [bytes(row[0]) for row in frame.select(cell).dropna().head(_SAMPLE)]
        digits = sql.regexp_replace(sql.lower(sql.hex(cell)), _DIGITS, "$1-$2-$3-$4-$5")
        frame = frame.withColumn(name, cell.cast("string") if all(map(is_text, sample)) else digits)
    return frame


def _in_duckdb(frame: Any) -> Any:
    for name in [n for n, kind in zip(frame.columns, frame.types, strict=True) if kind == "BLOB"]:
        sample = frame.project(name).filter(f"{name} IS NOT NULL").limit(_SAMPLE).fetchall()
        digits = rf"regexp_replace(lower(hex({name})), '{_DIGITS}', '\1-\2-\3-\4-\5')"
        text = f"decode({name})" if all(is_text(row[0]) for row in sample) else digits
        frame = frame.project(f"* REPLACE ({text} AS {name})")
    return frame


# Each takes a frame whose columns have plain names, such as c0.
AS_TEXT = {"polars": _in_polars, "pyspark": _in_spark, "duckdb": _in_duckdb}
