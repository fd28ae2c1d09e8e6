"""From a path, a pipe or an archive to a plain file on disk, within limits on its size."""

import bz2
import gzip
import lzma
import os
import sys
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from sacebounds.common import progress
from sacebounds.common.errors import InputError
from sacebounds.common.text import listing, nearest
from sacebounds.sources import decoding
from sacebounds.sources.table import Source

# Real data shrinks 3 to 30 times. A file is refused only if it is past both of these.
MAX_UNPACKED = 10**9
MAX_GROWTH = 100

_LAYERS = 3  # R's files are compressed, and people zip them once more
_PACKED: dict[tuple[bytes, ...], Callable[[IO[bytes]], Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ",): lzma.open,
}


def plain_file(data: Any, name: str | None, source: Source) -> Source:
    """The data as a regular file, which can be read more than once; or as a folder."""
    source = _on_disk(data, name, source)
    for _ in range(0 if source.path.is_dir() else _LAYERS):
        source, packed = _unpacked(source), source
        if source is packed:
            break
    return source


def _on_disk(data: Any, name: str | None, source: Source) -> Source:
    if name is None:
        return _spooled(data, source)
    if name == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input. Pipe a file in, or name one.")
        return _spooled(getattr(sys.stdin, "buffer", sys.stdin), source)
    path = Path(os.path.expanduser(name))
    if not name or not path.exists():
        beside = os.listdir(path.parent) if path.parent.is_dir() else []
        advice = nearest(path.name, beside[:5000]) or " Give the path of a file on this computer."
        raise InputError(f"There is no file {name!r}.{advice}")
    if path.is_file() or path.is_dir():
        return replace(source, path=path.absolute())
    with path.open("rb") as pipe:
        return _spooled(pipe, source)


def _unpacked(source: Source) -> Source:
    start = source.start(16)
    with source.path.open("rb") as packed:
        for magics, opener in _PACKED.items():
            if start.startswith(magics):
                with opener(packed) as stream:
                    return _spooled(stream, source, packed)
        if start.startswith(b"PK\x03\x04"):
            try:
                with zipfile.ZipFile(packed) as archive:
                    return _only_member(archive, source)
            except zipfile.BadZipFile as error:
                raise OSError("its zip archive is incomplete") from error
    return source


def _only_member(archive: zipfile.ZipFile, source: Source) -> Source:
    _check_growth(sum(member.file_size for member in archive.infolist()), source.size, source)
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
    if any(name.startswith("xl/") or name == "content.xml" for name in names):
        return source  # a workbook is a zip archive too
    if len(names) != 1:
        raise InputError(
            f"{source.shown} is a zip archive of {listing(names, 5)}, and not a table. "
            "Unpack it and name one file."
        )
    if archive.getinfo(names[0]).flag_bits & 1:
        raise InputError(f"{source.shown} is locked with a password. Unpack it first.")
    with archive.open(names[0]) as stream:
        return _spooled(stream, source)


def _spooled(stream: Any, source: Source, packed: IO[bytes] | None = None) -> Source:
    """A copy of `stream` in a temporary file. `packed` is the file that it unpacks."""
    path = source.scratch()
    is_text, line = True, 0  # `line` counts the bytes since the last block with a line end
    with path.open("wb") as out, progress.task("Unpacking the data") as advance:
        while block := stream.read(decoding.BLOCK):
            block = block.encode() if isinstance(block, str) else block
            is_text = is_text and b"\0" not in block
            line = 0 if b"\n" in block or b"\r" in block else line + len(block)
            if is_text and line > 4 * decoding.MAX_LINE:  # a character has up to four bytes
                raise decoding.long_line(source)
            advance(out.write(block))
            if packed is not None:
                _check_growth(out.tell(), packed.tell(), source)
    return replace(source, path=path)


def _check_growth(unpacked: int, packed: int, source: Source) -> None:
    if unpacked > max(MAX_UNPACKED, MAX_GROWTH * packed):
        raise InputError(
            f"{source.shown} unpacks to more than {MAX_UNPACKED / 1e9:g} GB and more than "
            f"{MAX_GROWTH} times its size, which is the limit. If it is the right file, unpack it "
            "or save it without compression, and name that."
        )
