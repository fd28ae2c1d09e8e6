"""Standard output and standard error: results, complaints and progress bars."""

import io
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import click

from sacebounds.common import progress
from sacebounds.reporting.words.structure import visible

PATIENCE = 1.0  # seconds before progress appears, so that a quick run never loads rich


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


def show_progress() -> None:
    """Show the library's long steps on standard error, if that is a terminal."""
    if sys.stderr is not None and sys.stderr.isatty():
        progress.display.set(partial(_bar, time.monotonic() + PATIENCE))


@contextmanager
def _bar(due: float, description: str, total: float | None) -> Iterator[progress.Advance]:
    """A bar for one step, drawn by a thread from the time `due`. Steps within it get none."""
    finished, done = threading.Event(), 0.0

    def advance(units: float) -> None:
        nonlocal done
        done += units

    def draw() -> None:
        if finished.wait(max(due - time.monotonic(), 0.1)):
            return
        from rich import progress as bars
        from rich.console import Console

        name = bars.TextColumn("{task.description}", markup=False)
        columns = name, bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeRemainingColumn()
        screen = Console(stderr=True)
        with bars.Progress(*columns, console=screen, transient=True, redirect_stdout=False) as view:
            task = view.add_task(visible(description), total=total)
            while not finished.wait(0.1):
                view.update(task, completed=done)

    thread, outer = threading.Thread(target=draw, daemon=True), progress.display.set(None)
    thread.start()
    try:
        yield advance
    finally:
        progress.display.reset(outer)
        finished.set()
        thread.join()
