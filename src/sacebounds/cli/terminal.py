"""Standard output and standard error: results, complaints and progress bars."""

from __future__ import annotations

import io
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

import click

from sacebounds import progress
from sacebounds.reporting.structure import visible

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

PATIENCE = 1.0  # seconds before progress appears, so that a quick run never loads rich
_REFRESH = 0.1


def tolerate_any_encoding() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def width(most: int) -> int:
    try:
        return min(max(os.get_terminal_size(sys.stdout.fileno()).columns or most, 40), most)
    except (OSError, ValueError, AttributeError):  # not a terminal
        return most


def write(text: str) -> None:
    """To standard output. A reader that stops early, as `head` does, is not an error."""
    try:
        print(text, end="", flush=True)
    except OSError as error:
        # What is left in the buffer would fail again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise click.ClickException(f"Cannot write the result ({error.strerror}).") from error


def complain(message: str) -> None:
    click.echo("Error: " + "\n".join(map(visible, message.split("\n"))), err=True)


@dataclass(eq=False)
class _Step:
    description: str
    total: float | None
    done: float = 0.0

    def advance(self, units: float) -> None:
        self.done += units


class _Bars:
    """Bars for the steps under way, drawn by a thread. None is left once its step has ended."""

    def __init__(self) -> None:
        self.finished = threading.Event()
        self._lock = threading.Lock()
        self._steps: dict[_Step, TaskID | None] = {}
        self._view: Progress | None = None

    @contextmanager
    def show(self, description: str, total: float | None) -> Iterator[progress.Advance]:
        step = _Step(visible(description), total)
        with self._lock:
            self._steps[step] = None
        try:
            yield step.advance
        finally:
            with self._lock:
                task = self._steps.pop(step)
                if self._view is not None and task is not None:
                    self._view.remove_task(task)
                if self._view is not None and not self._steps:
                    self._view.stop()
                    self._view = None

    def keep_drawing(self) -> None:
        wait = PATIENCE
        while not self.finished.wait(wait):
            wait = _REFRESH
            with self._lock:
                if self._steps:
                    self._draw()

    def _draw(self) -> None:
        if self._view is None:
            self._view = _new_view()
            self._view.start()
        for step, task in self._steps.items():
            if task is None:
                task = self._steps[step] = self._view.add_task(step.description, total=step.total)
            self._view.update(task, completed=step.done)
        self._view.refresh()


def _new_view() -> Progress:
    from rich import progress as bars
    from rich.console import Console

    return bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )


@contextmanager
def progress_bars() -> Iterator[None]:
    """Show the library's long steps on standard error, if that is a terminal."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield
        return
    bars = _Bars()
    thread = threading.Thread(target=bars.keep_drawing, daemon=True)
    thread.start()
    token = progress.display.set(bars.show)
    try:
        yield
    finally:
        progress.display.reset(token)
        bars.finished.set()
        thread.join()
