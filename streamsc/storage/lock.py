"""One process at a time on a state folder."""

import contextlib
import os
import stat
import time
from collections.abc import Iterator
from pathlib import Path

from streamsc.errors import StateError

_NAME = ".lock"
# A run waits so long for the folder, since `streamsc edit` holds it for a moment.
_PATIENCE_SECONDS = 2.0
_held: set[int] = set()


class InUse(StateError):
    """Another process holds the folder."""


@contextlib.contextmanager
def locked(folder: Path | None, seconds: float = _PATIENCE_SECONDS) -> Iterator[None]:
    """Hold the folder, making it if need be. The lock dies with the process, however it ends."""
    if folder is None:
        yield
        return
    if folder.exists() and not folder.is_dir():
        raise StateError(f"the state {folder} is a file; give a folder")
    made, owner = not folder.exists(), os.getpid()
    handle = _acquire(folder, time.monotonic() + seconds)
    try:
        yield
    finally:
        if os.getpid() == owner:
            (folder / _NAME).unlink(missing_ok=True)
            _release(handle)
            if made:
                with contextlib.suppress(OSError):  # unless it holds something now
                    folder.rmdir()


def is_state_folder(folder: Path) -> bool:
    """Whether a run has it now."""
    return (folder / _NAME).is_file()


def _acquire(folder: Path, deadline: float) -> int:
    """The lock is on a file that is open for writing, since NFS takes no other."""
    try:
        import fcntl
    except ImportError:
        raise StateError("a state folder needs file locks, which this system lacks") from None
    while True:
        folder.mkdir(stat.S_IRWXU, parents=True, exist_ok=True)
        _held.add(handle := os.open(folder / _NAME, os.O_RDWR | os.O_CREAT, 0o666))
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(handle), os.stat(folder / _NAME)):
                return handle
        except FileNotFoundError:
            pass  # its last holder removed it just now
        except BlockingIOError:
            if time.monotonic() >= deadline:
                _release(handle)
                raise InUse(f"another process is already running on the state {folder}") from None
            time.sleep(0.05)
        except OSError as error:
            _release(handle)
            raise StateError(f"cannot lock the state {folder}: {error.strerror}") from None
        _release(handle)


def _release(handle: int) -> None:
    _held.remove(handle)
    os.close(handle)


def _release_all() -> None:
    """A forked child would otherwise hold the lock after its parent had died."""
    for handle in list(_held):
        _release(handle)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_release_all)
