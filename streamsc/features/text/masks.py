"""The parts of a log line that vary, and the template that several lines share."""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher

import pyarrow as pa
import pyarrow.compute as pc

MASK = "<*>"

_DAY = "(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)"
_MONTH = "(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
_COLOURS = r"\x1b\[[\d;]*m"
# The patterns are RE2's, which takes time in proportion to the line whatever it holds.
_VARIABLE = "|".join(
    [
        rf"\b(?:{_DAY},? )?(?:\d+[ /-])?{_MONTH}[ /-]+\d+",
        r"[\pL\pM\w.+-]+@[\pL\pM\w-]+\.[\pL\pM\w.-]+",
        r"\b[a-z]+://[^\s\"')\]]+",
        r"\b(?:[\w-]+\.)+(?:com|net|org|edu|gov|io)\b",
        r"[\w.+-]*\d[\w.+-]*",
        r"\b[a-f]{8,}\b",
    ]
)
# A time, an address or a list is several of those with only punctuation, or hex digits, between.
_RUN = r"<\*>(?:(?:[ :,/#|;_-]+|:+[a-f]{1,4}:+)<\*>)+"
# Two marks of a log line: a time of day near its start, and a level, a process or a request.
_STAMP = r"^.{0,80}(\d\d?[:.]\d\d[:.]\d\d|\b\d{6} \d{6}\b|\b1\d{9}\b)"
_LEVEL = r"\b(DEBUG|INFO|WARN|WARNING|ERROR|FATAL)\b|\w\[\d+\]:|\blevel=|\[(notice|error)\]|HTTP/\d"
# Most lines of a log have such a mark, though a stack trace's do not.
_MARKED = 0.6

_STEPS = [(_COLOURS, ""), (_VARIABLE, MASK), (_RUN, MASK)]
# Arrow compiles them anew at each call, which takes as long as `re` does for this much text. But
# `re` knows no \p, counts a vertical tab as a space, and is quadratic in the length of a line.
_LITTLE_TEXT, _SHORT_LINE = 20_000, 1000
_COMPILED = [
    (re.compile(pattern.replace(r"\pL\pM", "").replace(r"\s", r" \t\n\f\r"), re.ASCII), mask)
    for pattern, mask in _STEPS
]


def masked(lines: Sequence[str]) -> list[str]:
    """With times, ids, numbers and addresses replaced by `MASK`."""
    lengths = [len(line) if line.isascii() else _LITTLE_TEXT for line in lines]
    if sum(lengths) < _LITTLE_TEXT and max(lengths, default=0) < _SHORT_LINE:
        for compiled, mask in _COMPILED:
            lines = [compiled.sub(mask, line) for line in lines]
        return list(lines)
    column = pa.array(lines, pa.large_string())
    for pattern, mask in _STEPS:
        column = pc.replace_substring_regex(column, pattern, mask)
    return column.to_pylist()


def template(lines: Sequence[str]) -> str:
    """What masked lines have in common, with `MASK` where any of them differs."""
    common = lines[0].split()
    for line in lines[1:]:
        steps = SequenceMatcher(None, common, line.split(), autojunk=False).get_opcodes()
        parts = [common[start:end] if how == "equal" else [MASK] for how, start, end, *_ in steps]
        words = [word for part in parts for word in part]
        common = [word for at, word in enumerate(words) if not word == MASK == [*words, ""][at + 1]]
    return " ".join(common)


def look_like_logs(texts: Sequence[str]) -> bool:
    """By both marks; or by one, if masking shows the lines to be made from a few templates."""
    column = pa.array(texts, pa.string())
    counts = [pc.sum(pc.match_substring_regex(column, m)).as_py() or 0 for m in (_STAMP, _LEVEL)]
    marks = sum(count > _MARKED * len(texts) for count in counts)
    return marks == 2 or (marks == 1 and 2 * len(set(masked(texts))) <= len(set(texts)))
