"""Archives, and the limits on their size."""

import bz2
import gzip
import io
import lzma
import zipfile

import pytest

from sacebounds.sources import decoding, unpacking
from support.reading import SMALL, SMALL_COUNTS, as_text, counts, read, refusal

CLEAN = as_text(SMALL).encode()


def zipped(content, name="trial.csv"):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return out.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, zipped]


def test_an_archive_in_an_archive(save):
    assert counts(read(save(zipped(gzip.compress(CLEAN))))) == SMALL_COUNTS


@pytest.mark.parametrize("pack", [*PACKERS, bytes])
@pytest.mark.parametrize("before", [b"", CLEAN])
@pytest.mark.parametrize("size", [1100, 50_000])
def test_a_line_has_a_limit(pack, before, size, save, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK", 100)
    monkeypatch.setattr(decoding, "MAX_LINE", 1000)
    assert "line of more than 1,000 characters" in refusal(save(pack(before + b"x" * size)))


def test_a_long_line_stops_the_unpacking(monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK", 100)
    monkeypatch.setattr(decoding, "MAX_LINE", 1000)
    stream = io.BytesIO(b"x" * 100_000)
    assert "line of more than" in refusal(stream)
    assert stream.tell() < 5000


@pytest.mark.parametrize("pack", [*PACKERS, lambda content: zipped(content, "xl/sheet.xml")])
def test_the_unpacked_size_has_a_limit(pack, save, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_UNPACKED", 10_000)
    assert "more than 100 times its size" in refusal(save(pack(CLEAN + b"8,0,0,\n" * 50_000)))


@pytest.mark.parametrize("pack", PACKERS)
def test_a_large_file_that_shrinks_as_data_does_is_read(pack, save, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_UNPACKED", 10)
    assert counts(read(save(pack(CLEAN)))) == SMALL_COUNTS
