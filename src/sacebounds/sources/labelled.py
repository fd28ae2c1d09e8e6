"""Stata, SPSS and SAS files, whose codes may have labels."""

import mmap
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pyreadstat

from sacebounds.columns.column import Column
from sacebounds.common.errors import InputError
from sacebounds.common.text import spell
from sacebounds.sources.decoding import GUESSED_CP1252
from sacebounds.sources.table import Request, Source, Table

_CARD = 80  # a transport file is a run of records of this many bytes


def open_stata(source: Source, request: Request) -> Table:
    if source.start(11) == b"<stata_dta>":
        with source.path.open("rb") as stream:
            stream.seek(max(source.size - 64, 0))
            if b"</stata_dta>" not in stream.read():  # the labels come last
                raise _cut_off(source)
    return _open(pyreadstat.read_dta, source, request)


def open_spss(source: Source, request: Request) -> Table:
    return _open(pyreadstat.read_sav, source, request)


def open_sas(source: Source, request: Request) -> Table:
    return _open(pyreadstat.read_sas7bdat, source, request)


def open_transport(source: Source, request: Request) -> Table:
    """A transport file does not say how many rows it has, so look at how it ends."""
    _, meta = pyreadstat.read_xport(
        str(source.path), metadataonly=True, encoding="ISO-8859-1", output_format="dict"
    )
    width = sum(meta.variable_storage_width.values())
    with (
        source.path.open("rb") as stream,
        mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content,
    ):
        start = content.find(b"HEADER RECORD*******OBS") + _CARD
        if content.find(b"HEADER RECORD*******MEMB", start) >= 0:
            raise InputError(
                f"{source.shown} holds several data sets. Export the one that you need alone."
            )
        spare = (len(content) - start) % width
        if len(content) % _CARD or spare >= _CARD or content[len(content) - spare :].strip(b" \0"):
            raise _cut_off(source)
    return _open(pyreadstat.read_xport, source, request)


def _open(reader: Callable[..., Any], source: Source, request: Request) -> Table:
    notes: list[str] = []

    def read(**how: Any) -> Any:
        how["output_format"] = "dict"
        try:
            return reader(str(source.path), encoding=request.encoding, **how)
        except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
            if not isinstance(error, UnicodeDecodeError) and "encoding" not in str(error):
                raise
            if request.encoding:
                raise InputError(
                    f"{source.shown} cannot be read with --encoding {request.encoding!r}. "
                    "Give another, such as cp1252 or utf-8, or leave it out."
                ) from error
            notes.append(GUESSED_CP1252)
            return reader(str(source.path), encoding="WINDOWS-1252", **how)

    header = read(metadataonly=True)[1]

    def load(wanted: list[str]) -> list[Column]:
        cells, meta = read(usecols=wanted)
        if len(cells[wanted[0]]) < (header.number_rows or 0):
            raise _cut_off(source)
        return [
            replace(
                Column.of_cells(name, list(cells[name]), request.decimal),
                labels=_labels(meta, name),
                single=meta.readstat_variable_types[name] == "float",
            )
            for name in wanted
        ]

    titles = {name: spell(label) for name, label in header.column_names_to_labels.items()}
    titles = {name: title for name, title in titles.items() if title}
    return Table(header.column_names, load, notes=notes, titles=titles)


def _labels(meta: Any, name: str) -> dict[Any, str]:
    """A column's value labels, less those of special missing values such as .a."""
    labels = meta.variable_value_labels.get(name, {})
    if meta.readstat_variable_types[name] == "string":
        return {spell(code): spell(label) for code, label in labels.items()}
    return {code: spell(label) for code, label in labels.items() if not isinstance(code, str)}


def _cut_off(source: Source) -> InputError:
    return InputError(f"{source.shown} is cut off before its end. Copy or export it again.")
