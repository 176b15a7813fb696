"""A file that only grows, and is cut back to its last committed length on resuming."""

import contextlib
import os
from pathlib import Path
from typing import IO, Any

from streamsc.storage.disk import USUAL, checksum, open_new, sync_file, sync_folder


class GrowingFile:
    """Nothing on disk changes until `file` is first used."""

    def __init__(self, path: Path, position: dict[str, Any] | None, mode: int = USUAL) -> None:
        self._path, self._mode = path, mode
        self._position = position or {"size": 0, "mark": ""}
        self._file: IO[bytes] | None = None

    @classmethod
    def at_end(cls, path: Path, mode: int) -> "GrowingFile":
        """Keeping whatever the file holds."""
        if not path.is_file():
            return cls(path, None, mode)
        with path.open("rb") as file:
            return cls(path, _end(file), mode)

    @property
    def size(self) -> int:
        return self._position["size"]

    def is_intact(self, *, may_be_longer: bool = True) -> bool:
        """Whether the file still starts with what was committed."""
        if not may_be_longer and self._path.is_file() and self._path.stat().st_size > self.size:
            return False
        if not self.size or not self._path.is_file():
            return not self.size
        with self._path.open("rb") as file:
            return checksum(file, self.size) == self._position["mark"]

    @property
    def file(self) -> IO[bytes]:
        if self._file is None:
            self._file = open_new(self._path, "a+b", self._mode)
            self._file.truncate(self.size)
            self._file.seek(self.size)
            sync_folder(self._path.parent)
        return self._file

    def has_moved(self) -> bool:
        """Whether what is being written is no longer at its path."""
        if self._file is None:
            return False
        try:
            return not os.path.samestat(os.fstat(self._file.fileno()), self._path.stat())
        except FileNotFoundError:
            return True

    def was_cut(self) -> bool:
        """Whether it has lost some of what was written. Only a flushed file can tell."""
        return self._file is not None and (
            os.fstat(self._file.fileno()).st_size < self._file.tell() or not self.is_intact()
        )

    def commit(self) -> dict[str, Any]:
        if self._file:
            sync_file(self._file)
            self._position = _end(self._file)
            self._file.seek(self.size)
        return self._position

    def close(self) -> None:
        """What a failed write left in the buffer is dropped: it was never committed."""
        if self._file:
            with contextlib.suppress(OSError):
                self._file.close()


def _end(file: IO[bytes]) -> dict[str, Any]:
    size = os.fstat(file.fileno()).st_size
    return {"size": size, "mark": checksum(file, size)}
