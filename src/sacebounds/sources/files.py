"""Files: unpacked, recognised by their content, and handed to the reader of their format."""

import bz2
import gzip
import lzma
import os
import re
import sys
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

from sacebounds.columns.column import Column
from sacebounds.common import progress
from sacebounds.common.errors import InputError
from sacebounds.common.text import listing, nearest, reason
from sacebounds.sources.table import Request, Source, Table


@dataclass(frozen=True)
class _Format:
    noun: str
    reader: str  # module and function, imported only when needed
    endings: tuple[str, ...]
    starts: tuple[bytes, ...] = ()
    options: tuple[str, ...] = ()


_SAS = bytes(12) + bytes.fromhex("c2ea8160b31411cf")
_OLD_STATA = tuple(bytes([release, order, 1]) for release in range(104, 116) for order in (1, 2))
_TEXT = _Format(
    "delimited text", "delimited.open_text", (".csv", ".tsv", ".txt"), (), ("encoding", "separator")
)
_FORMATS = (
    _TEXT,
    _Format(
        "an Excel workbook",
        "workbooks.open_workbook",
        (".xlsx", ".xls", ".xlsm", ".xlsb", ".ods"),
        (b"PK\x03\x04", bytes.fromhex("d0cf11e0")),
        ("table",),
    ),
    _Format("a Parquet file", "columnar.open_parquet", (".parquet", ".pq"), (b"PAR1",)),
    _Format("an Arrow file", "columnar.open_arrow", (".arrow", ".feather"), (b"ARROW1",)),
    _Format(
        "a Stata file",
        "labelled.open_stata",
        (".dta",),
        (b"<stata_dta>", *_OLD_STATA),
        ("encoding",),
    ),
    _Format(
        "an SPSS file", "labelled.open_spss", (".sav", ".zsav"), (b"$FL2", b"$FL3"), ("encoding",)
    ),
    _Format("a SAS data set", "labelled.open_sas", (".sas7bdat",), (_SAS,), ("encoding",)),
    _Format(
        "a SAS transport file",
        "labelled.open_transport",
        (".xpt",),
        (b"HEADER RECORD*******LIB",),
        ("encoding",),
    ),
    _Format(
        "an R file",
        "rfiles.open_r",
        (".rds", ".rda", ".rdata"),
        (b"RDX2", b"RDX3", b"RDA2", b"RDA3", b"X\n\0\0", b"A\n2\n", b"A\n3\n"),
        ("table", "encoding"),
    ),
)
_PACKED: dict[tuple[bytes, ...], Callable[[Path], Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ",): lzma.open,
}
_FOREIGN = {
    b"%PDF": "a PDF document",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b"<table": "a web page",
    b"<?xml": "an XML document",
    b"{\\rtf": "a word processor's document",
    b'{"': "JSON",
    b"[{": "JSON",
    b"sqlite format": "an SQLite database",
    b"(\xb5/\xfd": "compressed with Zstandard",
    b"**compressed**": "a SAS CPORT file",
    b"version https://git-lfs": "a Git LFS pointer, and not the data",
}


def open_file(data: Any, request: Request, cleanup: ExitStack) -> Table:
    """Open a path, "-" or an open file. Temporary files last until `cleanup` closes."""

    def scratch() -> Path:
        return Path(cleanup.enter_context(tempfile.TemporaryDirectory())) / "data"

    name = os.fsdecode(data) if isinstance(data, str | os.PathLike) else None
    shown = {None: "The open file", "-": "Standard input"}.get(name, f"The file {name!r}")
    try:
        source = _unpacked(_on_disk(data, name, Source(Path(), shown, scratch)))
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError) as error:
        if isinstance(error, InputError):
            raise
        remedy = "It may be cut off or damaged; get a new copy"
        if isinstance(error, PermissionError):
            remedy = "Check that you may read it, and that no other program has it open"
        raise InputError(f"{shown} cannot be read: {reason(error)}. {remedy}.") from error
    form = _recognise(source, name or "")
    request.refuse(form.noun, allowed=form.options)
    module, function = form.reader.split(".")
    reader = getattr(import_module(f"sacebounds.sources.{module}"), function)
    with _guarded(source, form):
        table: Table = reader(source, request)

    def load(names: list[str]) -> list[Column]:
        with _guarded(source, form), progress.task("Reading the data"):
            return table.load(names)

    given = os.path.expanduser(name) if name else getattr(data, "name", None)
    path = os.path.abspath(given) if isinstance(given, str) and given != "-" else None
    return replace(table, load=load, path=path)


@contextmanager
def _guarded(source: Source, form: _Format) -> Iterator[None]:
    """Parsers fail in their own ways on a damaged file, some with a panic that is no Exception."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:
        raise InputError(
            f"{source.shown} cannot be read as {form.noun}: {reason(error)}. It may be cut off, "
            "damaged or locked with a password; save or copy it again."
        ) from error


def _on_disk(data: Any, name: str | None, source: Source) -> Source:
    """The data as a regular file, which can be read more than once."""
    if name is None:
        return _spooled(data, source)
    if name == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input. Pipe a file in, or name one.")
        return _spooled(getattr(sys.stdin, "buffer", sys.stdin), source)
    path = Path(os.path.expanduser(name))
    if path.is_dir():
        raise InputError(
            f"{name!r} is a folder. Name one file; for a folder of Parquet files, pass "
            "polars.scan_parquet(folder) in Python."
        )
    if not path.exists():
        beside = os.listdir(path.parent) if path.parent.is_dir() else []
        advice = nearest(path.name, beside[:5000]) or " Give the path of a file on this computer."
        raise InputError(f"There is no file {name!r}.{advice}")
    if path.is_file():
        return replace(source, path=path.absolute())
    with path.open("rb") as pipe:
        return _spooled(pipe, source)


def _spooled(stream: Any, source: Source) -> Source:
    path = source.scratch()
    with path.open("wb") as out, progress.task("Unpacking the data") as advance:
        while block := stream.read(1 << 20):
            advance(out.write(block.encode() if isinstance(block, str) else block))
    return replace(source, path=path)


def _unpacked(source: Source) -> Source:
    start = source.start(16)
    for magics, opener in _PACKED.items():
        if start.startswith(magics):
            with opener(source.path) as stream:
                return _spooled(stream, source)
    if start.startswith(b"PK\x03\x04"):
        try:
            with zipfile.ZipFile(source.path) as archive:
                return _only_member(archive, source)
        except zipfile.BadZipFile as error:
            raise OSError("its zip archive is incomplete") from error
    return source


def _only_member(archive: zipfile.ZipFile, source: Source) -> Source:
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
    if any(name.startswith("xl/") or name == "content.xml" for name in names):
        return source  # a workbook is a zip archive too
    if len(names) != 1:
        raise InputError(
            f"{source.shown} is a zip archive of {listing(names, 5)}, and not a table. "
            "Unpack it and name one file."
        )
    with archive.open(names[0]) as stream:
        return _spooled(stream, source)


def _recognise(source: Source, name: str) -> _Format:
    start = source.start(512)
    if not start:
        raise InputError(f"{source.shown} is empty. Check that it was saved or copied in full.")
    opening = start.removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    for magic, noun in _FOREIGN.items():
        if opening.startswith(magic.lower()):
            raise InputError(f"{source.shown} is {noun}. Save the table as CSV and name that file.")
    form = next((form for form in _FORMATS if start.startswith(form.starts)), _TEXT)
    ending = Path(re.sub(r"\.(gz|bz2|xz|zip)$", "", name.lower())).suffix
    named = next((other for other in _FORMATS if ending in other.endings), form)
    if named is not form:
        if form is _TEXT and b"\0" in start and not start.startswith((b"\xff\xfe", b"\xfe\xff")):
            raise InputError(
                f"{source.shown} does not begin as {named.noun} does. It may be damaged or in "
                "another format; save or copy it again."
            )
        raise InputError(
            f"{source.shown} is named as {named.noun}, but it is "
            f"{'plain text' if form is _TEXT else form.noun}. If it is the right file, rename it "
            f"to end in {form.endings[0]}."
        )
    return form
