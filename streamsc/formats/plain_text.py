"""A text on each line, read as a table of one column."""

import logging
import os
import re
from functools import partial

import pyarrow as pa

from streamsc.features.choice import Columns, simplify
from streamsc.formats.base import (
    Batch,
    ParsedBatch,
    Reject,
    TextOptions,
    at_line,
    preview,
    with_constants,
)
from streamsc.formats.csv.dialect import Dialect

logger = logging.getLogger("streamsc")

_TEXT_FILE = re.compile(r"\.(txt|log|out)([.-][\w.-]+)?$", re.IGNORECASE)
_TABLE_FILE = re.compile(r"\.(csv|tsv|jsonl?|ndjson|arff|libsvm|svm|dat)\b", re.IGNORECASE)
# Short names with one kind of delimiter between them.
_NAMES = re.compile(r'"?\w[\w. -]{0,30}"?(([\t;|,])"?\w[\w. -]{0,30}"?)+\r?')
_TOP_LINES, _LOOKED_AT = 50, 1 << 20
_JSON_OBJECT = re.compile(rb'\s*\{\s*"')


def sniff_plain_text(
    sample: bytes, name: str, options: TextOptions, columns: Columns
) -> Dialect | None:
    """Where a text is asked for, unless something says that this is a table."""
    text = columns.text
    if not (text and sample.strip()):
        return None
    lines = Dialect(delimiter=",", decimal=".", names=[text], kinds=["text"], style="lines")
    if columns.whole_lines:
        return lines
    if _JSON_OBJECT.match(sample) or b"\0" in sample[:1000]:
        return None
    first, *later = sample.strip()[:_LOOKED_AT].decode(errors="replace").split("\n")[:_TOP_LINES]
    if not _TEXT_FILE.search(name) or _TABLE_FILE.match(os.path.splitext(name)[1]):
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


class LinesParser:
    """`keys` are further columns, each with one value."""

    def __init__(self, column: str, columns: Columns, name: str, keys: dict[str, str]) -> None:
        self._column, self._where = column, partial(at_line, name)
        self._others = keys | dict.fromkeys(columns.more_text, "")  # a line stands for all texts
        self._selection = columns.select([(each, "text") for each in (column, *self._others)])
        # Any bytes may turn up in a log, and the rest of such a line still says what it is.
        self._strict = not columns.embedder.logs

    def parse(self, block: bytes, line: int, last: bool) -> tuple[int, Batch]:
        lines = [raw.strip(b" \t\r\x1a\0") for raw in block.split(b"\n")]
        places, rejects = [at for at, raw in enumerate(lines) if raw], []
        try:
            texts = pa.array(filter(None, lines), pa.binary()).cast(pa.string())
        except pa.ArrowInvalid:
            read = {at: lines[at].decode(errors="replace") for at in places}
            bad = [at for at in places if self._strict and read[at].encode() != lines[at]]
            why = "its text is not UTF-8; give --encoding"
            rejects = [Reject(self._where(line + at), why, preview(lines[at])) for at in bad]
            places = sorted(set(places) - set(bad))
            texts = pa.array(map(read.get, places), pa.string())
        table = with_constants(pa.table({self._column: texts}), self._others)
        where = lambda row: self._where(line + places[row])  # noqa: E731
        return len(block), ParsedBatch(table, rejects, where, selection=self._selection)


def _is_header(line: str, column: str) -> bool:
    return simplify(column) in (simplify(cell.strip('"\r ')) for cell in _cells(line))


def _cells(line: str) -> list[str]:
    return re.split("[\t;|,]", line)
