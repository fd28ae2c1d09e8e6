"""Progress of long steps. The library stays silent; the command line listens."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[float], None]
Display = Callable[[str, float | None], AbstractContextManager[Advance]]

display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def task(description: str, total: float | None = None) -> Iterator[Advance]:
    """Announce a step of `total` units (None if unknown); yield a function that adds units done."""
    show = display.get()
    if show is None:
        yield lambda _: None
    else:
        with show(description, total) as advance:
            yield advance
