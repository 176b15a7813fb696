"""Splitting CSV text into records and fields, so that one stray quote spoils only its own line."""

import re
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from streamsc.features import limits


class Record(NamedTuple):
    data: bytes  # without its line end
    line: int
    start: int  # in the block
    end: int
    width: int  # fields; 0 if a quote is never closed


@cache
def _quoted(delimiter: str) -> re.Pattern[str]:
    """A quoted field. A quote counts only at the start of a field."""
    mark = re.escape(delimiter)
    pad = "" if delimiter == " " else " *+"
    return re.compile(rf'(?:^|(?<={mark})){pad}"((?:[^"]++|"")*+)("{pad}(?={mark}|\Z)|\Z)?')


def split_fields(text: str, delimiter: str) -> list[str]:
    if '"' not in text:
        return text.split(delimiter)
    fields, start = [], 0
    while start <= len(text):
        match = _quoted(delimiter).match(text, start)
        if match and match[2]:
            field, end = match[1].replace('""', '"'), match.end()
        else:
            end = text.find(delimiter, start)
            end = len(text) if end < 0 else end
            field = text[start:end]
        fields.append(field)
        start = end + 1
    return fields


def stray_quotes(block: bytes, delimiter: str) -> int:
    """The quotes that belong to no field that is quoted whole, on which readers disagree."""
    mark = re.escape(delimiter.encode())
    field = rb'(?<![^%s\n])"(?:[^"]++|"")*+"(?=%s|\r?\n|\Z)' % (mark, mark)
    return re.sub(field, b"", block).count(b'"')


def with_doubled_quotes(block: bytes, delimiter: str) -> bytes:
    """Spark and MySQL write a backslash before a quote. The block keeps its length."""
    if b"\\" not in block or b'\\"' not in block:
        return block
    doubled = re.sub(rb'\\[\\"]', lambda found: found[0].replace(b'\\"', b'""'), block)
    return min(block, doubled, key=lambda each: stray_quotes(each, delimiter))


def split_records(
    block: bytes, delimiter: str, line: int, *, last: bool
) -> tuple[list[Record], int]:
    """The records that are not blank, and the bytes they take. Unless `last`, more may follow."""
    lines = block.split(b"\n")
    if not lines[-1]:
        lines.pop()
    filler, records, start, at = b' \t\r"\x1a' + delimiter.encode(), [], 0, 0
    while at < len(lines):
        count, width = _extent(lines, at, delimiter)
        if not width and at + count >= len(lines) and count < limits.QUOTED_LINES and not last:
            break
        data = b"\n".join(lines[at : at + (count if width else 1)])
        end = min(start + len(data) + 1, len(block))
        if data.lstrip(filler):
            records.append(Record(data.rstrip(b"\r"), line + at, start, end, width))
        start, at = end, at + (count if width else 1)
    return records, start


def _extent(lines: list[bytes], at: int, delimiter: str) -> tuple[int, int]:
    """The lines and fields of the record that starts here; no fields if its quote stays open."""
    if b'"' not in lines[at]:
        return 1, lines[at].count(delimiter.encode()) + 1
    count = 0
    for count, more in enumerate(lines[at : at + limits.QUOTED_LINES], 1):
        if b'"' not in more:
            continue
        text = b"\n".join(lines[at : at + count]).rstrip(b"\r").decode("latin-1")
        ends = [match[2] for match in _quoted(delimiter).finditer(text)]
        if count > 1 and None in ends:
            return 0, 0
        if "" not in ends:
            return count, len(split_fields(text, delimiter))
    return count, 0


_TOKEN = re.compile(rb'"[^"]*"(?=\s|$)|\S+')
_SINGLE_QUOTED = re.compile(rb"""("[^"]*")|'((?:[^'\\]|\\.)*)'""")


def restyle(block: bytes, style: str, width: int = 0) -> bytes:
    styles: dict[str, Callable[[bytes], bytes]] = {
        "aligned": _aligned,
        "arff": lambda line: _arff(line, width),
    }
    return b"\n".join(map(styles[style], block.split(b"\n")))


def _aligned(line: bytes) -> bytes:
    """Any run of blanks is one space, and a quote that closes nothing is a character."""
    if b'"' not in line:
        return b" ".join(line.split())
    tokens = _TOKEN.findall(line)
    return b" ".join(
        t if t.count(b'"') == 2 and t[0] == t[-1] == ord('"') else _in_quotes(t) for t in tokens
    )


def _arff(line: bytes, width: int) -> bytes:
    line = line.strip()
    if line.startswith(b"%"):
        return b""
    line = _SINGLE_QUOTED.sub(lambda m: m[1] or _in_quotes(m[2].replace(b"\\'", b"'")), line)
    if not (line.startswith(b"{") and line.endswith(b"}")):
        return line
    cells = [b"0"] * width
    for pair in re.findall(rb'(?:"[^"]*"|[^,])+', line[1:-1].strip()):
        place, _, value = pair.strip().partition(b" ")
        if not place.isdigit() or int(place) >= width:
            return line
        cells[int(place)] = value
    return b",".join(cells)


def _in_quotes(text: bytes) -> bytes:
    return b'"' + text.replace(b'"', b'""') + b'"' if b'"' in text or b"," in text else text
