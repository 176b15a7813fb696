"""Replacing a file so that a crash leaves either the old one or the new one."""

import hashlib
import os
from pathlib import Path

_MARK_BYTES = 4096


def write_atomically(path: Path, contents: bytes) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(contents)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Make the folder's entries durable. Windows has no way to, and no need."""
    if os.name == "posix":
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def mark(handle: int, size: int) -> str:
    """A hash of the start and the end of a file's first `size` bytes."""
    length = min(size, _MARK_BYTES)
    ends = os.pread(handle, length, 0) + os.pread(handle, length, size - length)
    return hashlib.sha256(ends).hexdigest()[:32]
