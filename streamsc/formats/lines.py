"""Cutting a text stream into blocks of whole lines, in bounded memory."""

import codecs
from collections.abc import Iterator
from typing import Any, Protocol

from streamsc.features import limits
from streamsc.features.batch import Batch, Reject, preview
from streamsc.formats.base import RunContext, at_line
from streamsc.formats.json.values import is_whole
from streamsc.formats.streams import Stream

# The first block, from which the layout is worked out, is this long if it can be.
_SAMPLE_BYTES = 1 << 20
_LEAST_SAMPLE_LINES = 8
_LARGEST_BLOCK = 16 << 20
# The first batch, from which the features are chosen, has this many lines if the sample has.
_FIRST_LINES = 1000


class Parser(Protocol):
    def parse(self, block: bytes, line: int, last: bool) -> tuple[int, Batch]:
        """How many bytes make whole records, and those records. `line` numbers the first."""


class Lines:
    """`cursor` holds the byte offset and the number of the first line not yet consumed."""

    def __init__(self, stream: Stream, cursor: dict[str, Any], *, finished: bool) -> None:
        self._stream, self._cursor, self._finished = stream, cursor, finished
        self._buffer = b""
        self.at_end = False  # of what there is for now
        cursor.setdefault("line", 1)
        stream.skip(cursor.setdefault("offset", 0))
        if not cursor["offset"] and (stream.head() or b"").startswith(codecs.BOM_UTF8):
            cursor["offset"] = len(stream.read(len(codecs.BOM_UTF8)))

    @property
    def sample_is_full(self) -> bool:
        """Whether `sample` has all the bytes that it wants."""
        return len(self._buffer) >= (limits.RECORD_BYTES if self._stream.slow else _SAMPLE_BYTES)

    def sample(self) -> bytes:
        """The first lines, without consuming them."""
        size = _SAMPLE_BYTES
        while (block := self.peek(size)).count(b"\n") < _LEAST_SAMPLE_LINES:
            if len(self._buffer) < size or size >= limits.RECORD_BYTES:
                break
            size *= 2
        return block

    def peek(self, size: int) -> bytes:
        """The whole lines within `size` bytes. A last line needs no end if the file is finished."""
        self._fill(size)
        end = self._buffer.rfind(b"\n", 0, size) + 1
        is_last = self.at_end and len(self._buffer) <= size
        if is_last and (self._finished or is_whole(self._buffer[end:])):
            return self._buffer
        return self._buffer[:end]

    def skip_to(self, line: int) -> None:
        """For a file that is now decoded in another way, so that its offsets have changed."""
        while (left := line - self._cursor["line"]) > 0 and (block := self.peek(_LARGEST_BLOCK)):
            lines = block.split(b"\n", left)
            self.consume(len(block) - (len(lines[-1]) if len(lines) > left else 0))

    def consume(self, count: int) -> None:
        self._cursor["offset"] += count
        self._cursor["line"] += self._buffer.count(b"\n", 0, count)
        self._buffer = self._buffer[count:]

    def batches(self, parser: Parser, name: str, context: RunContext) -> Iterator[Batch]:
        """Parse to the present end. The cursor is just past each batch when it is yielded."""
        count = min(_FIRST_LINES, context.batch_rows)
        first = self._buffer.split(b"\n", count)[:count]
        size = usual = max(sum(map(len, first)) + len(first), 1 << 16)
        while True:
            block = self.peek(size)
            last = self.at_end and self._finished and len(block) == len(self._buffer)
            line, forced = self._cursor["line"], last or size >= limits.RECORD_BYTES
            used, batch = parser.parse(block, line, forced) if block else (0, Batch())
            if used:
                self.consume(used)
                per_line = used / max(self._cursor["line"] - line, 1)
                size = usual = int(min(max(per_line * context.batch_rows, 256), _LARGEST_BLOCK))
                yield batch
            elif len(self._buffer) < size:
                if self.at_end:
                    self._cursor["unfinished"] = bool(self._buffer.strip())
                    return
                yield Batch()
            elif size < limits.RECORD_BYTES:
                size = min(2 * size, limits.RECORD_BYTES)
            else:
                size = usual
                yield from self._skip_long_line(name)

    def _skip_long_line(self, name: str) -> Iterator[Batch]:
        reason = f"it is longer than the limit of {limits.RECORD_BYTES >> 20} MiB"
        reject = Reject(at_line(name, self._cursor["line"]), reason, preview(self._buffer))
        skipped = 0
        while b"\n" not in self._buffer and not self.at_end:
            skipped, self._buffer = skipped + len(self._buffer), b""
            self._fill(_LARGEST_BLOCK)
            yield Batch()
        if b"\n" in self._buffer or self._finished:
            self._cursor["offset"] += skipped
            self.consume(self._buffer.find(b"\n") + 1 or len(self._buffer))
            yield Batch(rejects=[reject])
        else:
            self._buffer = b""

    def _fill(self, size: int) -> None:
        """Read up to `size`, unless a pipe makes it wait."""
        parts, held = [self._buffer], len(self._buffer)
        while held < size and not self.at_end:
            data = self._stream.poll(size - held)
            self.at_end = data == b""
            parts.append(data or b"")
            held += len(parts[-1])
            if self._stream.slow and len(parts) > 2:
                break
        self._buffer = b"".join(parts)
