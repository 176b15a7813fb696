"""Bytes as they come, with their compression and their text encoding taken off."""

import codecs
import errno
import io
import lzma
import os
import select
import shutil
import tempfile
import threading
import time
import zlib
from collections.abc import Callable
from typing import IO

import pyarrow as pa

from streamsc._formats.batch import POLL_SECONDS
from streamsc.errors import DataError

# What reading a cut or corrupt file can raise.
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, pa.ArrowException, UnicodeError)

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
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
        return data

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


def is_system_error(error: BaseException) -> bool:
    """Whether the system failed, and not the file. A seek before its start is the file's fault."""
    return isinstance(error, OSError) and error.errno not in (None, errno.EINVAL)


def describe(error: BaseException) -> str:
    """What went wrong in reading a file."""
    if isinstance(error, DataError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return f"it is damaged or cut short ({' '.join(str(error).split())[:200]})"


def arrow_owned(block: bytes) -> pa.BufferReader:
    """A copy for Arrow's threads, which abort if they release Python's memory as it exits."""
    buffer = pa.allocate_buffer(len(block))
    pa.FixedSizeBufferWriter(buffer).write(block)
    return pa.BufferReader(buffer)


def from_pipe(handle: int, stop: threading.Event) -> Stream:
    """Gathers what arrives within a moment, so that a slow pipe is still labelled promptly."""

    def is_ready(wait: float) -> bool:
        # Windows cannot wait on a pipe, so there the read itself blocks.
        return os.name != "posix" or bool(select.select([handle], [], [], wait)[0])

    def read(size: int) -> bytes | None:
        data, deadline = bytearray(), time.monotonic() + POLL_SECONDS
        while len(data) < size:
            wait = deadline - time.monotonic()
            if wait <= 0 or not is_ready(wait):
                if not data and stop.is_set():
                    raise Stopped
                return bytes(data) or None
            if not (more := os.read(handle, min(size - len(data), 1 << 20))):
                break
            data += more
        return bytes(data)

    return Stream(read, slow=True)


def as_utf8(stream: Stream, encoding: str | None) -> Stream:
    """The text in UTF-8, with lone carriage returns as line feeds if it has no others."""
    head = stream.head() or b""
    encoding = _marked_encoding(head) or encoding or "utf-8"
    old_mac = b"\r" in head[:-2] and b"\n" not in head
    if codecs.lookup(encoding).name == "utf-8" and not old_mac:
        return stream
    # Bytes that the encoding does not have stay invalid, so that their record is rejected.
    wide = codecs.lookup(encoding).name.startswith(("utf-16", "utf-32"))
    decoder = codecs.getincrementaldecoder(encoding)("replace" if wide else "surrogateescape")

    def read(size: int) -> bytes | None:
        while data := stream.poll(size):
            if text := decoder.decode(data):
                return (text.replace("\r", "\n") if old_mac else text).encode(
                    errors="surrogateescape"
                )
        return data

    return Stream(read, slow=stream.slow)


def _marked_encoding(head: bytes) -> str | None:
    """By the byte-order mark, or by where the zeros of unmarked UTF-16 fall."""
    if head.startswith(codecs.BOM_UTF8):
        return "utf-8"
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for half, encoding in ((head[1:512:2], "utf-16-le"), (head[0:512:2], "utf-16-be")):
        if half.count(0) > 0.7 * len(half) and head[:512].count(0) < 1.3 * len(half):
            return encoding
    return None
