"""A text on each line, read as a table of one column."""

import logging
import re

from streamsc._columns.choice import Columns, simplify
from streamsc._formats.dialect import Dialect
from streamsc._formats.options import TextOptions

logger = logging.getLogger("streamsc")

_TEXT_FILE = re.compile(r"\.(txt|log|out)([.-][\w.-]+)?$", re.IGNORECASE)
_TABLE_FILE = re.compile(r"\.(csv|tsv|jsonl?|ndjson|arff|libsvm|svm|dat)\b", re.IGNORECASE)
# Short names with one kind of delimiter between them.
_NAMES = re.compile(r'"?\w[\w.-]*"?(([\t;|,])"?\w[\w.-]*"?)+\r?')
_TOP_LINES, _LOOKED_AT = 50, 1 << 20
_JSON_OBJECT = re.compile(rb'\s*\{\s*"')


def sniff_plain_text(
    sample: bytes, name: str, options: TextOptions, columns: Columns
) -> Dialect | None:
    """Where a text is asked for, unless something says that this is a table."""
    text = columns.text
    if not (text and sample.strip()) or b"\0" in sample[:1000]:
        return None
    lines = Dialect(delimiter=",", decimal=".", names=[text], kinds=["text"], style="lines")
    if columns.whole_lines:
        return lines
    if _JSON_OBJECT.match(sample):
        return None
    first, *later = sample.strip()[:_LOOKED_AT].decode(errors="replace").split("\n")[:_TOP_LINES]
    if not _TEXT_FILE.search(name):
        # A header may come after a preamble.
        header = any(_is_header(line, text) and len(_cells(line)) > 1 for line in later)
        if _TABLE_FILE.search(name) or header or (later and _NAMES.fullmatch(first)):
            return None
    # A number is the name of a column in a table with no header, such as one of word vectors.
    if text.isdigit() or columns.wanted or options.delimiter or options.header:
        return None
    if _is_header(first, text):
        return None
    logger.info("%s has no column %r, so each of its lines is one text", name, text)
    return lines


def _is_header(line: str, column: str) -> bool:
    return simplify(column) in (simplify(cell.strip('"\r ')) for cell in _cells(line))


def _cells(line: str) -> list[str]:
    return re.split("[\t;|,]", line)
