"""R's data files."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sacebounds.columns.column import Column
from sacebounds.common.errors import InputError
from sacebounds.common.text import spell
from sacebounds.sources import frames
from sacebounds.sources.decoding import GUESSED_CP1252
from sacebounds.sources.table import Request, Source, Table, choose


@dataclass(frozen=True)
class _Classed:
    """An R object, kept as it is until it is needed: one odd column must not spoil a file."""

    kind: str
    values: Any
    attributes: Mapping[str, Any]

    @property
    def names(self) -> list[str]:
        return [spell(name) for name in self.attributes.get("names", ())]


def open_r(source: Source, request: Request) -> Table:
    content, notes = _convert(source, request.encoding)
    tables = dict(_data_frames(content, ""))
    name, chosen = choose({name: t.names for name, t in tables.items()}, "data frame", request)
    frame = tables[name]
    vectors = {spell(key): vector for key, vector in frame.values.items()}

    def load(wanted: list[str]) -> list[Column]:
        return [_column(name, vectors[name], request.decimal) for name in wanted]

    return Table(frame.names, load, notes=notes + chosen)


def _convert(source: Source, encoding: str | None) -> tuple[Any, list[str]]:
    try:
        import rdata
    except ImportError:
        raise InputError(
            f"{source.shown} is an R file, which needs an optional package. Install it with "
            "pip install rdata (the extra r), or save the table as CSV."
        ) from None

    def keep(kind: str) -> Any:
        return lambda values, attributes: _Classed(kind, values, attributes)

    kinds = ("data.frame", "factor", "haven_labelled", "Date", "POSIXct", "integer64")
    ending = ".rda" if source.start(2) == b"RD" else ".rds"
    parsed = rdata.parser.parse_data(source.path.read_bytes(), extension=ending)

    def convert(encoding: str) -> Any:
        constructors: dict[str | bytes, Any] = {kind: keep(kind) for kind in kinds}
        return rdata.conversion.convert(parsed, constructors, default_encoding=encoding)

    # Old files do not say how their text is encoded, and rdata only warns if it cannot decode it.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        content = convert(encoding or parsed.extra.encoding or "utf-8")
    if encoding is None and any("decod" in str(warning.message) for warning in caught):
        return convert("cp1252"), [GUESSED_CP1252]
    return content, []


def _data_frames(value: Any, name: str) -> Iterator[tuple[str, _Classed]]:
    """The data frames in a file, those inside named lists included."""
    if isinstance(value, _Classed) and value.kind == "data.frame":
        if isinstance(value.values, dict):
            yield name or "data", value
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _data_frames(item, f"{name}${key}" if name else str(key))


def _column(name: str, vector: Any, decimal: str | None) -> Column:
    if not isinstance(vector, _Classed):
        # A named vector arrives as an xarray, and scale() leaves a matrix of one column.
        array = np.asarray(vector) if hasattr(vector, "coords") else vector
        if getattr(array, "shape", ())[1:] == (1,):
            array = array[:, 0]
        return frames.to_column(name, array, decimal)
    attributes = vector.attributes
    if vector.kind == "integer64":
        whole = np.asarray(vector.values, dtype=float).view(np.int64)
        return _column(name, np.ma.masked_equal(whole, np.iinfo(np.int64).min), decimal)
    column = _column(name, vector.values, decimal)
    if vector.kind == "factor":
        positions = np.nan_to_num(column.data).astype(np.int64) - 1
        levels = [spell(level) for level in attributes["levels"]]
        order = levels if "ordered" in list(attributes["class"]) else []
        return replace(Column.of_texts(name, positions, levels), order=order)
    if vector.kind == "haven_labelled":
        return _labelled(column, attributes)
    seconds = column.data * (86400 if vector.kind == "Date" else 1)
    return frames.to_column(name, seconds.astype(float).astype("datetime64[s]"), decimal)


def _labelled(column: Column, attributes: Mapping[str, Any]) -> Column:
    """A column that haven brought from Stata or SPSS, with its labels and its missing codes."""
    labels: Any = attributes.get("labels")
    if hasattr(labels, "coords"):
        names = map(spell, labels[labels.dims[0]].values.tolist())
        column = replace(column, labels=dict(zip(labels.values.tolist(), names, strict=True)))
    declared = np.asarray(attributes.get("na_values", [])).tolist()
    if column.texts is not None:
        return column.blank(map(spell, declared), ())
    low, high = attributes.get("na_range", (np.inf, -np.inf))
    gone = np.isin(column.data, declared) | ((low <= column.data) & (column.data <= high))
    return replace(column, data=np.where(gone, np.nan, column.data))
