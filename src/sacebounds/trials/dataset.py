"""The data and the list of subjects, opened once, from which one trial or many are read."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from sacebounds.columns.column import Reading
from sacebounds.columns.header import Header
from sacebounds.common.errors import InputError
from sacebounds.common.text import plural
from sacebounds.sources.frames import open_frame
from sacebounds.sources.table import Request, Table
from sacebounds.trials.options import Options
from sacebounds.trials.roles import Roles
from sacebounds.trials.rows import Rows
from sacebounds.trials.stores.loaded import Loaded, Shelf

if TYPE_CHECKING:
    from sacebounds.trials.long.visits import LongFile, Stack


class Store(Protocol):
    """Where the rows are."""

    def working(self) -> AbstractContextManager[None]:
        """Stands around every query."""

    def expect(self, names: Sequence[str]) -> None:
        """Get ready to read these columns many times."""

    def holds(self, name: str, value: str) -> bool:
        """Whether a column has a value with & or | in it."""

    def rows(self, roles: Roles, reading: Reading) -> Rows:
        """The rows of the data, or groups of them that read alike."""

    def may_repeat(self, roles: Roles) -> bool:
        """Whether a quick look finds an id in two rows."""

    def stack(self, roles: Roles, reading: Reading, names: Sequence[str]) -> Stack:
        """These columns of the data, with those of the list below them."""


@contextmanager
def opened(data: Any, options: Options, also: Sequence[str] = ()) -> Iterator[Dataset]:
    """`also` has further columns and conditions, as typed, that the data should have."""
    with ExitStack() as cleanup:
        request = _request(options, also)
        if options.subjects is None:
            table, roster = _open(data, request, cleanup), None
        else:
            table, roster = _open_both(data, options, request, cleanup)
        yield Dataset(table, roster, options.decimal, cleanup)


class Dataset:
    def __init__(
        self, table: Table, roster: Table | None, decimal: str | None, cleanup: ExitStack
    ) -> None:
        self.table, self.roster, self.decimal = table, roster, decimal
        self.in_list = list(roster.names) if roster else []
        self.names = [*table.names, *(name for name in self.in_list if name not in table.names)]
        self.titles = {**(roster.titles if roster else {}), **table.titles}
        shelf = Shelf(roster, decimal) if roster else None
        self.store: Store
        if table.scan is None:
            self.store = Loaded(Shelf(table, decimal), shelf)
        else:
            from sacebounds.trials.stores.scanned import Scanned

            self.store = Scanned(table, shelf, cleanup)
        self._holds = cache(self.store.holds)
        self._ids: dict[str, tuple[bool, int]] = {}
        self._latest: tuple[Roles, tuple[Rows, Roles], list[str]] | None = None

    @property
    def notes(self) -> list[str]:
        """Readers add to these as they load columns."""
        return [*self.table.notes, *(self.roster.notes if self.roster else ())]

    def roles(self, options: Options) -> Roles:
        with self.store.working():
            return Roles.of(options, self.names, self._holds)

    def reading(self) -> Reading:
        listed = self.roster.decimal if self.roster else None
        return Reading(self.decimal, self.table.decimal or listed)

    def rows(self, roles: Roles, reading: Reading) -> tuple[Rows, Roles]:
        """A row for each subject, or groups of them, and the roles that are left to apply."""
        with self.store.working():
            if not self.is_long(roles, reading):
                roles = replace(roles, id=None)
                return self.store.rows(roles, reading), roles
            if self.table.scan is not None:
                return self.long_file(roles, reading).rows()
            # In memory the subjects are the same for every pair of arms.
            unpaired = replace(roles, pair=None)
            if self._latest is None or self._latest[0] != unpaired:
                own = self.reading()
                self._latest = unpaired, self.long_file(unpaired, own).rows(), own.notes
            _, (rows, left), notes = self._latest
            reading.notes += notes
            return rows, replace(left, pair=roles.pair)

    def is_long(self, roles: Roles, reading: Reading) -> bool:
        """False if each row is a subject."""
        name = roles.id
        if name is None or self.roster is not None:
            return name is not None
        if name not in self._ids:
            from sacebounds.trials.long.visits import count_ids

            stack = self.store.stack(roles, reading, [name])
            self._ids[name] = count_ids(stack.frame, stack.aliases[name])
        repeats, missing = self._ids[name]
        if missing and not repeats:
            reading.notes.append(
                f"Column {name!r} is missing in {plural(missing, 'row')}, which --id could not "
                "check for repeats."
            )
        return repeats

    def long_file(self, roles: Roles, reading: Reading) -> LongFile:
        from sacebounds.trials.long.visits import LongFile

        stack = self.store.stack(roles, reading, roles.columns)
        return LongFile(stack, roles, self.table.names, self.in_list, reading)


def _open(data: Any, request: Request, cleanup: ExitStack) -> Table:
    is_open = hasattr(type(data), "read")  # of the type: a frame may have a column "read"
    if is_open or _is_path(data):
        from sacebounds.sources.files import open_file

        return open_file(data, request, cleanup)
    return open_frame(data, request)


def _is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def _request(options: Options, also: Sequence[str]) -> Request:
    columns = (options.arm, options.count, options.weights, options.cluster, options.blocks)
    terms = (options.id, options.outcome, options.survived, *options.where, *also)
    named = (options.arms or "", options.levels or "", options.where)
    return Request(
        wanted=[typed for typed in columns + terms if typed],
        values=" ".join(words if isinstance(words, str) else " ".join(words) for words in named),
        check=partial(Roles.of, options),
        arm=options.arm,
        table=options.table,
        encoding=options.encoding,
        separator=options.separator,
        decimal=options.decimal,
    )


def _open_both(
    data: Any, options: Options, request: Request, cleanup: ExitStack
) -> tuple[Table, Table]:
    """The data, and the list of subjects with the data's spelling of the names that they share."""
    key, listed = options.id or "", options.subjects
    if _is_path(data) and _is_path(listed) and os.fsdecode(data) == os.fsdecode(listed) == "-":
        raise InputError("The data and --subjects cannot both be standard input. Name one file.")

    def has_key(names: Sequence[str]) -> None:
        Header(names).column("--id", key)

    table = _open(data, replace(request, wanted=[key], check=has_key), cleanup)
    has_key(table.names)
    header = Header(table.names)
    lacking = [typed for typed in request.wanted if not header.knows(typed)]
    request = replace(request, wanted=[key, *lacking], check=has_key, table=None)
    paths = [Path(os.fsdecode(source)) for source in (data, listed) if _is_path(source)]
    if len(paths) < 2 or paths[0].suffix.lower() != paths[1].suffix.lower():
        request = replace(request, encoding=None, separator=None)
    try:
        roster = _open(listed, request, cleanup)
        has_key(roster.names)
    except InputError as error:
        raise InputError(f"In the --subjects list: {error}") from None
    if roster.scan is not None and not roster.local:
        from sacebounds.trials.stores.scanned import brought_back

        roster = replace(roster, load=partial(brought_back, roster, options.decimal))
    return table, _renamed(roster, header)


def _renamed(table: Table, like: Header) -> Table:
    """One program writes USUBJID, and another usubjid."""
    names = list(table.names)
    for place, name in enumerate(table.names):
        alike = like.matches(name)
        if len(alike) == 1 and alike[0] not in names:
            names[place] = alike[0]
    own = dict(zip(names, table.names, strict=True))

    def load(wanted: list[str]) -> Any:
        columns = table.load([own[name] for name in wanted])
        return [replace(column, name=name) for column, name in zip(columns, wanted, strict=True)]

    def scan(wanted: list[str]) -> Any:
        assert table.scan is not None
        return table.scan([own[name] for name in wanted])

    titles = {name: table.titles[own[name]] for name in names if own[name] in table.titles}
    return replace(table, names=names, load=load, scan=scan if table.scan else None, titles=titles)
