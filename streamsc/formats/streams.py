"""Bytes as they come, and what reading them can raise."""

import contextlib
import errno
import io
import lzma
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import IO

import pyarrow as pa

from streamsc.errors import DamagedFile, StreamSCError

# What reading a cut or corrupt file can raise.
DAMAGE = (
    OSError,
    EOFError,
    UnicodeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    pa.ArrowException,
)

_HEAD_BYTES = 1 << 16
_SKIP_BYTES = 1 << 22


class Stream(io.RawIOBase):
    """A readable file whose first bytes can be looked at. `file` is set if it can seek."""

    def __init__(
        self,
        read: Callable[[int], bytes | None],
        file: IO[bytes] | None = None,
        *,
        slow: bool = False,
    ) -> None:
        self._read, self.file, self._held = read, file, b""
        self._given = 0
        self.slow = slow  # a pipe, whose bytes should not wait for a full block

    @classmethod
    def of_file(cls, file: IO[bytes], length: int) -> "Stream":
        """The first `length` bytes of a file that may be growing."""
        file.seek(0)
        return cls(lambda count: file.read(max(min(count, length - file.tell()), 0)), file)

    def head(self, least: int = 8) -> bytes | None:
        """The first bytes, or None if a pipe has yet to give `least` of them."""
        while len(self._held) < least:
            more = self._read(_HEAD_BYTES)
            if not more:
                return None if more is None else self._held
            self._held += more
        return self._held

    def is_exhausted(self) -> bool:
        """Whether there are no more bytes, however long it takes to know."""
        while (head := self.head(1)) is None:
            pass
        return not head

    def poll(self, size: int) -> bytes | None:
        """At most `size` bytes; b"" at the end, and None if a pipe is quiet."""
        if not self._held:
            # Text that is being turned into UTF-8 can come out longer than was asked for.
            if not (more := self._read(size)):
                return more
            self._held = more
        data, self._held = self._held[:size], self._held[size:]
        self._given += len(data)
        return data

    def tell(self) -> int:
        return self._given

    def read(self, size: int = -1) -> bytes:
        """Exactly `size` bytes unless the end comes first, however long that takes."""
        parts, left = [], size if size >= 0 else 1 << 62
        while left and (data := self.poll(min(left, 1 << 26))) != b"":
            parts.append(data or b"")
            left -= len(parts[-1])
        return b"".join(parts)

    def readable(self) -> bool:
        return True

    def skip(self, count: int) -> None:
        """Move on by `count` bytes."""
        if self.file:
            self.file.seek(count - len(self._held), os.SEEK_CUR)
            self._held = b""
            return
        while count and (data := self.read(min(count, _SKIP_BYTES))):
            count -= len(data)

    def random_access(self) -> IO[bytes]:
        """The whole stream as a file that can seek: itself, or a temporary copy."""
        if self.file is None:
            self.file = tempfile.TemporaryFile()  # noqa: SIM115
            shutil.copyfileobj(self, self.file, _SKIP_BYTES)
        self.file.seek(0)
        return self.file


class Stopped(Exception):
    """The run was told to stop while a reader was waiting for a pipe."""


@contextlib.contextmanager
def as_damage(*others: type[Exception]) -> Iterator[None]:
    """Name what a library raises on a file's bytes. An error of the system's passes as it is."""
    try:
        yield
    except (*DAMAGE, *others) as error:
        # A seek before a file's start is the file's fault.
        is_the_systems = isinstance(error, OSError) and error.errno not in (None, errno.EINVAL)
        if is_the_systems or isinstance(error, StreamSCError | Stopped):
            raise
        raise DamagedFile(error) from None


def arrow_owned(block: bytes) -> pa.BufferReader:
    """A copy for Arrow's threads, which abort if they release Python's memory as it exits."""
    buffer = pa.allocate_buffer(len(block))
    pa.FixedSizeBufferWriter(buffer).write(block)
    return pa.BufferReader(buffer)
