"""Results written to files: whole or not at all, and never over the input."""

import io
import json
import os
import stat
import sys
from contextlib import suppress
from os import PathLike

from sacebounds.common.errors import InputError
from sacebounds.records.analysis import AnalysisRecord
from sacebounds.records.assumptions import SensitivityRecord
from sacebounds.records.base import Record
from sacebounds.reporting.words.document import document

FORMATS = ("html", "json", "csv", "md", "tex", "png", "svg", "pdf")
_DPI = 200


def save(output: Record, path: str | PathLike[str]) -> None:
    source = None
    if isinstance(output, AnalysisRecord | SensitivityRecord):
        source = output._labels.path or output.settings["input"].get("file")
    target = check(path, source)
    content = _content(output, _format(os.fspath(path)))
    try:
        _replace(target, content)
    except OSError as error:
        raise _refusal(path, f"cannot be written ({error.strerror or error})") from error


def as_json(output: Record) -> str:
    return json.dumps(output.to_dict(), indent=2, allow_nan=False) + "\n"


def check(path: str | PathLike[str], source: str | None) -> str:
    """The file that `path` leads to, if it may be written. `source` is the input file, or "-"."""
    if not isinstance(path, str | PathLike) or "\0" in os.fspath(path):
        raise InputError(f"The output path is {path!r}; give a file name such as report.html.")
    if _format(os.fspath(path)) not in FORMATS:
        raise _refusal(path, "has no known ending", f"End it in one of .{', .'.join(FORMATS)}")
    target = os.path.realpath(os.path.expanduser(path))
    folder = os.path.dirname(target)
    if not os.path.isdir(folder):
        raise _refusal(path, "is in a folder that does not exist", "Create the folder first")
    try:
        existing = os.stat(target)
    except FileNotFoundError:
        existing = None
    except OSError as error:
        raise _refusal(path, f"cannot be written ({error.strerror})") from error
    if existing is not None:
        if source is not None and _is_input(existing, source):
            raise _refusal(path, "is the input file, which is never overwritten")
        if not stat.S_ISREG(existing.st_mode):
            raise _refusal(path, "is a folder or a device, not a file")
        if not os.access(target, os.W_OK):
            raise _refusal(path, "is read-only")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise _refusal(path, "is in a read-only folder")
    return target


def _format(path: str) -> str:
    return os.path.splitext(path)[1][1:].lower()


def _refusal(
    path: str | PathLike[str], fault: str, remedy: str = "Choose another path"
) -> InputError:
    return InputError(f"The output {os.fspath(path)!r} {fault}. {remedy}.")


def _is_input(existing: os.stat_result, source: str) -> bool:
    try:
        read = os.stat(sys.stdin.fileno() if source == "-" else os.path.expanduser(source))
    except (OSError, ValueError, AttributeError):  # gone, or a stream with no file behind it
        return False
    return os.path.samestat(existing, read)


def _content(output: Record, kind: str) -> bytes:
    if kind in ("png", "svg", "pdf"):
        from sacebounds.reporting.plots import plot

        image = io.BytesIO()
        plot(output).savefig(image, format=kind, dpi=_DPI)
        return image.getvalue()
    if kind == "html":
        from sacebounds.reporting.formats.html import page

        text = page(output)
    elif kind == "json":
        text = as_json(output)
    else:
        from sacebounds.reporting.formats import latex, markdown, spreadsheet

        if kind == "csv":
            text = spreadsheet.render(output)
        else:
            text = (markdown if kind == "md" else latex).render(document(output))
    return text.encode(errors="backslashreplace")


def _replace(target: str, content: bytes) -> None:
    """Write beside the target, then rename, which is atomic."""
    draft = os.path.join(os.path.dirname(target), f".sacebounds-{os.urandom(8).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            with suppress(OSError):  # a new file, or a file system without permissions
                os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except BaseException:
        with suppress(OSError):
            os.unlink(draft)
        raise
