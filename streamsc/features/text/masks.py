"""The parts of a log line that vary, and the template that several lines share."""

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


def masked(lines: Sequence[str]) -> list[str]:
    """With times, ids, numbers and addresses replaced by `MASK`."""
    column = pc.replace_substring_regex(pa.array(lines, pa.large_string()), _COLOURS, "")
    column = pc.replace_substring_regex(column, _VARIABLE, MASK)
    return pc.replace_substring_regex(column, _RUN, MASK).to_pylist()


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
