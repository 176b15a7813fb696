"""Making files durable, and replacing one so that a crash leaves either the old or the new."""

import contextlib
import errno
import hashlib
import os
import secrets
import stat
import sys
from pathlib import Path
from typing import IO

# The mode that a new file is made with, less the umask. One that holds users' rows is private,
# unless it lies in a state folder, whose own rights then decide.
PRIVATE = 0o600
USUAL = 0o666
_MARK_BYTES = 4096
# What file systems answer when they cannot sync in the way that was asked.
_UNSUPPORTED = (errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOTTY)


def user_path(given: str | os.PathLike[str]) -> Path:
    """With ~ for the home folder, unless there is something of that very name."""
    return Path(given) if os.path.exists(given) else Path(given).expanduser()


def open_new(path: Path, how: str, mode: int) -> IO[bytes]:
    """Open a file for writing bytes. If that makes it, it has this mode from the start."""
    return open(path, how, opener=lambda name, flags: os.open(name, flags, mode))


def write_atomically(path: Path, contents: bytes, mode: int = USUAL) -> None:
    """A link is written through, and a file that is replaced keeps its mode and owner."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name}.{secrets.token_hex(6)}.tmp")
    try:
        with open_new(draft, "xb", mode) as file:
            copy_access(target, draft)
            file.write(contents)
            sync_file(file)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(target.parent)


def copy_access(old: Path, new: Path) -> None:
    try:
        status = old.stat()
    except FileNotFoundError:
        return
    with contextlib.suppress(OSError, AttributeError):  # it takes privilege, and Windows has none
        os.chown(new, status.st_uid, status.st_gid)
    with contextlib.suppress(PermissionError):  # some file systems have no modes
        new.chmod(stat.S_IMODE(status.st_mode))


def sync_file(file: IO[bytes]) -> None:
    file.flush()
    _sync(file.fileno())


def sync_folder(folder: Path) -> None:
    """Make the folder's entries durable, where there is a way to."""
    if os.name == "posix":
        handle = os.open(folder, os.O_RDONLY)
        try:
            _sync(handle)
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
        finally:
            os.close(handle)


def _sync(handle: int) -> None:
    if sys.platform == "darwin":  # where fsync stops at the drive's own cache
        import fcntl

        try:
            fcntl.fcntl(handle, fcntl.F_FULLFSYNC)
            return
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
    os.fsync(handle)


def checksum(file: IO[bytes], size: int) -> str:
    """A hash of the start and the end of a file's first `size` bytes. It moves the position."""
    digest, length = hashlib.sha256(), min(size, _MARK_BYTES)
    for start in (0, size - length):
        file.seek(start)
        digest.update(file.read(length))
    return digest.hexdigest()[:32]
