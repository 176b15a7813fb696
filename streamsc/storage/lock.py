"""One process at a time on a state folder."""

import contextlib
import os
import stat
from collections.abc import Iterator
from pathlib import Path

from streamsc.errors import StateError

_NAME = ".lock"
# A run waits this long for the folder, since `streamsc edit` holds it for a moment.
_PATIENCE_SECONDS = 2.0


class InUse(StateError):
    """Another process holds the folder."""


@contextlib.contextmanager
def locked(folder: Path | None, seconds: float = _PATIENCE_SECONDS) -> Iterator[None]:
    """Hold the folder, making it if need be. The lock dies with the process, however it ends."""
    if folder is None:
        yield
        return
    from filelock import FileLock, Timeout

    if folder.exists() and not folder.is_dir():
        raise StateError(f"the state {folder} is a file; give a folder")
    made, owner = not folder.exists(), os.getpid()
    # A soft lock would outlive a process that was killed.
    lock = FileLock(folder / _NAME, seconds, fallback_to_soft=False)
    while not lock.is_locked:
        folder.mkdir(stat.S_IRWXU, parents=True, exist_ok=True)
        try:
            with contextlib.suppress(FileNotFoundError):  # its last holder removed it just now
                lock.acquire()
        except Timeout:
            raise InUse(f"another process is already running on the state {folder}") from None
    try:
        yield
    finally:
        if os.getpid() == owner:
            with contextlib.suppress(OSError):  # unless it holds something now
                (folder / _NAME).unlink()
                if made:
                    folder.rmdir()
            lock.release()


def is_state_folder(folder: Path) -> bool:
    """Whether a run has it now."""
    return (folder / _NAME).is_file()
