"""R's data files: the data frames in them, and what the class of a column means."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sacebounds.columns import numerals
from sacebounds.columns.column import Column, nested
from sacebounds.common.text import codec, spell
from sacebounds.sources import frames
from sacebounds.sources.decoding import GUESSED_CP1252, wrong_encoding
from sacebounds.sources.r import rstream
from sacebounds.sources.r.rstream import DOUBLE, INTEGER, LIST, LOGICAL, STRINGS, Value, numbers
from sacebounds.sources.table import Request, Source, Table, choose

_ATOMIC = (LOGICAL, INTEGER, DOUBLE, STRINGS)


def open_r(source: Source, request: Request) -> Table:
    content, declared = rstream.parse(source.path.read_bytes())
    reader = _Reader(source, request, codec(declared or "") or "utf-8", [])
    found = list(reader.data_frames(content, "", inside=False))
    # A fitted model holds copies of its data, which count only if no frame of the user's will do.
    own = [(name, frame) for name, frame, inside in found if not inside]
    fits = any(not request.score(reader.attribute(frame, "names"))[1] for _, frame in own)
    tables = dict(own if fits and not request.table else [entry[:2] for entry in found])
    headers = {name: reader.attribute(frame, "names") for name, frame in tables.items()}
    name, chosen = choose(headers, "data frame", request)
    reader.notes += chosen
    names, vectors = headers[name], tables[name].content()

    def load(wanted: list[str]) -> list[Column]:
        return [reader.column(name, vectors[names.index(name)]) for name in wanted]

    titles = dict(zip(names, reader.titles(tables[name]), strict=False))
    return Table(names, load, notes=reader.notes, titles={n: t for n, t in titles.items() if t})


@dataclass
class _Reader:
    source: Source
    request: Request
    encoding: str  # of the text that R left unmarked
    notes: list[str]

    def data_frames(
        self, value: Value, name: str, *, inside: bool
    ) -> Iterator[tuple[str, Value, bool]]:
        """The data frames in a file, their names, and whether an object of a class holds them."""
        classes = self.attribute(value, "class")
        if value.kind == LIST and "data.frame" in classes + self.attribute(value, ".S3Class"):
            yield name or "data", value, inside
        elif value.kind == LIST or (value.tags and not name):  # a list, or the workspace
            keys = [self._decoded(tag) for tag in value.tags] or self.attribute(value, "names")
            for place, item in enumerate(value.content()):
                key = keys[place] if keys else ""
                path = (f"{name}${key}" if name else key) if key else f"{name}[[{place + 1}]]"
                yield from self.data_frames(item, path, inside=inside or bool(classes))

    def attribute(self, value: Value, name: str) -> list[Any]:
        """The texts or numbers of an attribute; none if it is absent."""
        vector = value.attributes.get(name)
        if vector is None or vector.kind not in _ATOMIC:
            return []
        if vector.kind != STRINGS:
            return list(numbers(vector).tolist())
        positions, texts = vector.content()
        return [spell(self._decoded(texts[place])) for place in positions.tolist()]

    def titles(self, frame: Value) -> list[str]:
        """haven and Hmisc put a label on each column, and foreign puts them all on the frame."""
        listed = self.attribute(frame, "variable.labels") or self.attribute(frame, "var.labels")
        own = [self.attribute(vector, "label") for vector in frame.content()]
        if len(listed) != len(own):
            listed = [""] * len(own)
        return [spell(a[0] if len(a) == 1 else b) for a, b in zip(own, listed, strict=True)]

    def column(self, name: str, vector: Value) -> Column:
        classes = self.attribute(vector, "class")
        if "POSIXlt" in classes:
            return self._clock_times(name, vector)
        # scale() leaves a matrix of one column.
        if vector.kind not in _ATOMIC or np.prod(self.attribute(vector, "dim")[1:]) > 1:
            raise nested(name)
        if vector.kind == STRINGS:
            positions, texts = vector.content()
            column = Column.of_texts(name, positions, map(self._decoded, texts))
            return self._labelled(column, vector)
        if "integer64" in classes:
            whole = vector.content().astype(float).view(np.int64)
            return frames.to_column(name, np.ma.masked_equal(whole, np.iinfo(np.int64).min), None)
        values = numbers(vector)
        if "factor" in classes:
            levels = self.attribute(vector, "levels")
            column = Column.of_texts(name, np.nan_to_num(values).astype(np.int64) - 1, levels)
            return replace(column, order=levels if "ordered" in classes else ())
        if "Date" in classes:
            return frames.of_seconds(name, np.floor(values) * 86400, "UTC")
        if "POSIXct" in classes:
            return self._instants(name, vector)
        if vector.kind == LOGICAL:
            return frames.to_column(name, np.ma.array(values == 1, mask=np.isnan(values)), None)
        return self._labelled(Column(name, values), vector)

    def _instants(self, name: str, vector: Value) -> Column:
        zone = next(iter(self.attribute(vector, "tzone")), "")
        if not zone:
            self.notes.append(
                f"The file gives the times in column {name!r} no zone, so they were read in UTC. "
                'To have another, set it in R: attr(x, "tzone") <- "Europe/Berlin".'
            )
        return frames.of_seconds(name, numbers(vector), zone or "UTC")

    def _clock_times(self, name: str, vector: Value) -> Column:
        """What strptime() gives: a list of the parts of each time, in its own zone."""
        parts = np.column_stack([numbers(part) for part in vector.content()[:6]]).tolist()
        times = [
            dt.datetime(int(year) + 1900, int(month) + 1, int(day))
            + dt.timedelta(hours=hour, minutes=minute, seconds=second)
            if second == second
            else None
            for second, minute, hour, day, month, year in parts
        ]
        return Column.of_cells(name, times, None)

    def _labelled(self, column: Column, vector: Value) -> Column:
        """With the value labels and missing codes that it brought from Stata or SPSS."""
        for key in ("labels", "value.labels"):  # of haven, and of foreign
            if key in vector.attributes:
                names = self.attribute(vector.attributes[key], "names")
                codes = self.attribute(vector, key)
                if column.texts is None:  # foreign keeps the codes of numbers as text
                    codes = [numerals.literal(c) if isinstance(c, str) else c for c in codes]
                pairs = zip(codes, names, strict=False)
                column = replace(column, labels={code: n for code, n in pairs if code == code})
        declared = self.attribute(vector, "na_values")
        if column.texts is not None:
            return column.blank(map(spell, declared), ())
        low, high = self.attribute(vector, "na_range") or (np.inf, -np.inf)
        gone = np.isin(column.data, declared) | ((low <= column.data) & (column.data <= high))
        return replace(column, data=np.where(gone, np.nan, column.data))

    def _decoded(self, text: rstream.Text) -> str:
        if isinstance(text, str):
            return text
        given = self.request.encoding
        # A session in the C locale declares ASCII, whatever its text is.
        for encoding in [codec(given) or given] if given else [self.encoding, "utf-8"]:
            try:
                return text.decode(encoding)
            except UnicodeDecodeError:
                continue
        if given:
            raise wrong_encoding(self.source, given)
        if GUESSED_CP1252 not in self.notes:
            self.notes.append(GUESSED_CP1252)
        return text.decode("cp1252", errors="replace")
