"""Taking compression off a stream, to its last byte, however many parts it was written in."""

import bz2
import gzip
import lzma
from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa

from streamsc.formats.streams import Stream

_CHUNK = 1 << 16
# xz may ask for any amount; its strongest preset needs 65 MiB.
_XZ_MEMORY = 1 << 29
_ZSTD, _LZ4 = b"\x28\xb5\x2f\xfd", b"\x04\x22\x4d\x18"


class _Parts:
    """Python's own readers stop in silence at padding or damage between two parts."""

    def __init__(self, make: Callable[[], Any], raw: Stream) -> None:
        self._make, self._raw, self._part = make, raw, make()

    def read(self, size: int) -> bytes:
        while size:
            if self._part.eof:
                data = self._part.unused_data.lstrip(b"\0")
                while not data and (more := self._raw.read(_CHUNK)):
                    data = more.lstrip(b"\0")
                if not data:
                    break
                self._part = self._make()
            elif not self._part.needs_input:
                data = b""
            elif not (data := self._raw.read(_CHUNK)):
                raise EOFError("it ends in the middle of a compressed part")
            if text := self._part.decompress(data, size):
                return text
        return b""


_OPENERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": lambda raw: gzip.GzipFile(fileobj=raw),
    **{b"BZh%d1AY" % level: partial(_Parts, bz2.BZ2Decompressor) for level in range(1, 10)},
    b"\xfd7zXZ": partial(_Parts, partial(lzma.LZMADecompressor, memlimit=_XZ_MEMORY)),
    _ZSTD: lambda raw: pa.CompressedInputStream(raw, "zstd"),
    _LZ4: lambda raw: pa.CompressedInputStream(raw, "lz4"),
}


def decompressed(stream: Stream) -> Stream:
    head = stream.head() or b""
    # Parallel tools start with a frame that is to be skipped.
    if head[1:4] == b"\x2a\x4d\x18" and head[0] >> 4 == 5:
        after = 8 + int.from_bytes(head[4:8], "little")
        head = _LZ4 if head.startswith(_LZ4, after) else _ZSTD
    for magic, opener in _OPENERS.items():
        if head.startswith(magic):
            return Stream(opener(stream).read)
    return stream
