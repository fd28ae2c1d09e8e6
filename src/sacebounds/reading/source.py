"""A file that is ready to be read."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Source:
    path: Path  # a regular, unpacked file
    shown: str  # how a message begins when it speaks of the file
    scratch: Callable[[], Path]  # a new temporary path, removed when the reading ends

    @property
    def size(self) -> int:
        return self.path.stat().st_size

    def start(self, size: int) -> bytes:
        with self.path.open("rb") as stream:
            return stream.read(size)
