"""A file that is one JSON array of records, rewritten with a record on each line."""

import re

from streamsc.errors import BadFile
from streamsc.formats.streams import Stream

_START = re.compile(rb'(\xef\xbb\xbf)?\s*\[\s*(\{\s*"|\[\s*[-\dn\[])')
_OUTSIDE, _INSIDE = re.compile(rb'["\[\]{}]'), re.compile(rb'["\\]')
_ON_ONE_LINE = bytes.maketrans(b"\r\n", b"  ")


def as_lines(stream: Stream) -> Stream:
    """Any other stream is returned as it is."""
    if not (start := _START.match(stream.head() or b"")):
        return stream
    stream.read(len(start[1] or b""))
    splitter = _Splitter()

    def read(size: int) -> bytes | None:
        while data := stream.poll(size):
            if lines := splitter.feed(data):
                return lines
        if data is not None and splitter.depth:
            raise EOFError("its JSON array is never closed")
        return data

    return Stream(read, slow=stream.slow)


class _Splitter:
    def __init__(self) -> None:
        self.depth = 0
        self._closed = self._quoted = self._escaped = False
        self._at_start = True  # of a record, where its comma is dropped

    def feed(self, data: bytes) -> bytes:
        parts, start, at = [], 0, int(self._escaped)
        while found := (_INSIDE if self._quoted else _OUTSIDE).search(data, at):
            mark, at = found[0], found.end()
            if mark == b"\\":
                at += 1
            elif mark == b'"':
                self._quoted = not self._quoted
            elif self._closed:
                raise BadFile("more follows its JSON array; write one record on each line")
            else:
                self.depth += 1 if mark in b"[{" else -1
                if (mark, self.depth) == (b"[", 1):
                    start = at
                elif mark in b"[{" and self.depth == 2:  # a null before it is a record of its own
                    stray = self._text(data[start : at - 1]).rstrip(b", \t")
                    parts += [stray, b"\n"] * (not self._at_start)
                    start, self._at_start = at - 1, True
                elif mark in b"]}" and self.depth <= 1:
                    self._closed = not self.depth
                    parts += [self._text(data[start : at - self._closed]), b"\n"]
                    start, self._at_start = at, True
        self._escaped = at > len(data)
        return b"".join([*parts, self._text(data[start:])])

    def _text(self, part: bytes) -> bytes:
        if self._at_start:
            part = part.lstrip(b", \t\r\n")
            self._at_start = not part
        return part.translate(_ON_ONE_LINE)
