"""The command line. It parses flags and calls the library, which it imports only when needed."""

import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from sacebounds.cli import terminal
from sacebounds.cli.commands import sacebounds
from sacebounds.common.errors import InputError

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    terminal.tolerate_any_encoding()
    terminal.show_progress()
    try:
        sacebounds.main(arguments, "sacebounds", standalone_mode=False, windows_expand_args=False)
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except InputError as error:
        terminal.complain(str(error))
        sys.exit(2)
    except MemoryError:
        terminal.complain("Out of memory. Try fewer --draws, covariate cells or arms.")
        sys.exit(1)
    except (click.Abort, KeyboardInterrupt):
        click.echo("Interrupted.", err=True)
        sys.exit(130)
    sys.exit(0)
