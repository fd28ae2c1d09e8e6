"""The text of a file, whatever its encoding and line ends."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass

from sacebounds.common.errors import InputError
from sacebounds.sources.table import Source

BLOCK = 1 << 20

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
GUESSED_CP1252 = (
    "The file's text is not UTF-8, so it was read as Windows-1252. If names look garbled, give "
    "--encoding."
)


@dataclass
class Text:
    source: Source
    encoding: str
    notes: list[str]
    native: bool = False  # known after a full pass: whether polars can read the bytes as they are

    @classmethod
    def of(cls, source: Source, given: str | None) -> "Text":
        start = source.start(4096)
        marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
        if given is not None:
            name = codecs.lookup(given).name
            if marked and not name.startswith(marked):
                raise InputError(
                    f"{source.shown} is marked as {marked.upper()}, but --encoding is {given!r}. "
                    "Leave out --encoding."
                )
            return cls(source, marked or name, [])
        if marked:
            return cls(source, marked, [])
        even, odd = start[::2].count(0), start[1::2].count(0)
        if max(even, odd) > len(start) / 4 and min(even, odd) <= len(start) / 50:
            note = "The file has no byte-order mark, and was read as UTF-16 by its look."
            return cls(source, "utf-16-le" if odd > even else "utf-16-be", [note])
        if b"\0" in start or _is_utf8(source):
            return cls(source, "utf-8", [])
        return cls(source, "cp1252", [GUESSED_CP1252])

    def blocks(self) -> Iterator[str]:
        """Runs of whole lines that end in \\n, but for a last line with no end."""
        try:
            with self.source.path.open(encoding=self.encoding) as stream:
                first, clean = True, True
                while block := stream.read(BLOCK) + stream.readline():
                    if "\0" in block:
                        raise InputError(self._binary())
                    if block.endswith(("\x1a", "\x1a\n")):  # the end-of-file mark of DOS
                        block, clean = block.rstrip("\x1a\n") + "\n", False
                    yield block.removeprefix("\ufeff") if first else block
                    first = False
                ends = stream.newlines
                self.native = clean and self.encoding == "utf-8" and ends in ("\n", "\r\n")
        except UnicodeError as error:
            if b"\0" in self.source.start(4096) and self.encoding == "utf-8":
                raise InputError(self._binary()) from error
            raise InputError(
                f"{self.source.shown} is not valid {self.encoding} text. It may be cut off; if "
                "not, name its encoding, as in --encoding cp1250 or --encoding shift_jis."
            ) from error

    def _binary(self) -> str:
        return (
            f"{self.source.shown} has bytes that text does not have, and is in no other known "
            "format. It may be damaged; save it again as CSV, or give --encoding."
        )


def _is_utf8(source: Source) -> bool:
    accented = invalid = False
    with source.path.open("rb") as stream:
        while block := stream.read(BLOCK) + stream.readline(BLOCK):
            if not block.isascii():
                text = block.decode(errors="ignore")
                accented = accented or not text.isascii()
                invalid = invalid or len(text.encode()) < len(block)
    if accented and invalid:
        raise InputError(
            f"{source.shown} is only partly UTF-8: it is cut off, joined from files in different "
            "encodings, or in another encoding. Save it again as UTF-8, or name its encoding, as "
            "in --encoding cp1252 or --encoding shift_jis."
        )
    return not invalid
