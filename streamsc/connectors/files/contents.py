"""Knowing a file by its contents, whatever its name, its inode and its compression."""

import contextlib
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from streamsc.formats.compression import decompressed
from streamsc.formats.streams import DAMAGE, Stream
from streamsc.storage.disk import checksum

# A digest covers the first 256 KiB, blocks at offsets that then grow by a thirty-second, and the
# last block. So it costs little at any size, and can be taken in one pass.
_BLOCK = 4096
_WHOLE = 1 << 18
_GROWTH = 32
# Of a compressed file, only this much is unpacked to know it by.
_MOST_UNPACKED = 16 << 20
# The head of a fingerprint that format version 1 took, of the two ends of the bytes on disk.
ENDS_ONLY = "v1"


class Fingerprint(NamedTuple):
    """Vouches for the first `size` bytes of a file's contents."""

    size: int
    head: str  # of as many bytes as the largest power of two within `size`, to look it up by
    digest: str


class Contents:
    """An open file's contents, unpacked if need be."""

    def __init__(self, file: IO[bytes], length: int) -> None:
        self._file, self._length = file, length
        raw = self._raw()
        unpacked = decompressed(raw)
        self.compressed = unpacked is not raw
        self._start = _read(unpacked, _WHOLE)

    def fingerprint(self) -> Fingerprint:
        """Of all that there is now."""
        size = self._length
        if self.compressed:
            size = len(_read(decompressed(self._raw()), _MOST_UNPACKED))
        return Fingerprint(size, self._head(size), self.digest(size))

    def heads(self) -> list[str]:
        """The head of every fingerprint that these contents could begin with, longest first."""
        powers = reversed(range(len(self._start).bit_length()))
        return [self._head(1 << power) for power in powers]

    def begin_with(self, known: Fingerprint) -> bool:
        if known.head == ENDS_ONLY:
            return checksum(self._file, known.size) == known.digest
        return self.digest(known.size) == known.digest

    def digest(self, size: int) -> str:
        """Empty if there are fewer bytes than that."""
        if size > len(self._start) and (len(self._start) < _WHOLE or self._fewer_than(size)):
            return ""
        digest = hashlib.sha256(self._start[:size])
        if size > _WHOLE:
            stream, at = decompressed(self._raw()), 0
            try:
                for start, length in _blocks(size):
                    stream.skip(start - at)
                    digest.update(block := stream.read(length))
                    if len(block) < length:
                        return ""
                    at = start + length
            except DAMAGE:
                return ""
        return digest.hexdigest()[:20]

    def _fewer_than(self, size: int) -> bool:
        return not self.compressed and self._length < size

    def _head(self, size: int) -> str:
        return hashlib.sha256(self._start[: 1 << size.bit_length() >> 1]).hexdigest()[:8]

    def _raw(self) -> Stream:
        return Stream.of_file(self._file, self._length)


@contextlib.contextmanager
def contents_of(path: Path | str) -> Iterator[Contents]:
    with open(path, "rb") as file:
        yield Contents(file, os.fstat(file.fileno()).st_size)


def _blocks(size: int) -> Iterator[tuple[int, int]]:
    """The start and length of each sampled block beyond the part that is hashed whole."""
    start, last = _WHOLE, max(size - _BLOCK, _WHOLE)
    while start + _BLOCK <= last:
        yield start, _BLOCK
        start += start // _GROWTH
    yield last, size - last


def _read(stream: Stream, most: int) -> bytes:
    """What can be had of the first bytes, even if an archive is cut short after them."""
    data = bytearray()
    with contextlib.suppress(*DAMAGE):
        while len(data) < most and (more := stream.poll(min(most - len(data), 1 << 16))):
            data += more
    return bytes(data)
