"""Lines that are nearly CSV, rewritten as CSV. Each line stays one line."""

import re
from collections.abc import Callable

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
        t if t.count(b'"') == 2 and t[0] == t[-1] == ord('"') else _quoted(t) for t in tokens
    )


def _arff(line: bytes, width: int) -> bytes:
    line = line.strip()
    if line.startswith(b"%"):
        return b""
    line = _SINGLE_QUOTED.sub(lambda m: m[1] or _quoted(m[2].replace(b"\\'", b"'")), line)
    if not (line.startswith(b"{") and line.endswith(b"}")):
        return line
    cells = [b"0"] * width
    for pair in re.findall(rb'(?:"[^"]*"|[^,])+', line[1:-1].strip()):
        place, _, value = pair.strip().partition(b" ")
        if not place.isdigit() or int(place) >= width:
            return line
        cells[int(place)] = value
    return b",".join(cells)


def _quoted(text: bytes) -> bytes:
    return b'"' + text.replace(b'"', b'""') + b'"' if b'"' in text or b"," in text else text
