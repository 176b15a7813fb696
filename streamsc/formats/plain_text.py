"""A text on each line, read as a table of one column."""

import logging
import os
import re
from collections.abc import Sequence

import pyarrow as pa

from streamsc.features.batch import DECIMAL, Batch
from streamsc.features.names import simplify
from streamsc.features.wanted import Wanted
from streamsc.formats.base import TextOptions, at_line
from streamsc.formats.csv.dialect import Dialect
from streamsc.formats.json.values import are_objects

logger = logging.getLogger("streamsc")

_TEXT_FILE = re.compile(r"\.(txt|log|out)([.-][\w.-]+)?$", re.IGNORECASE)
_TABLE_FILE = re.compile(r"\.(csv|tsv|jsonl?|ndjson|arff|libsvm|svm|dat)\b", re.IGNORECASE)
# Short names with one kind of delimiter between them.
_NAMES = re.compile(r'"?\w[\w. -]{0,30}"?(([\t;|,])"?\w[\w. -]{0,30}"?)+\r?')
_TOP_LINES = 50
_LOOKED_AT = 1 << 20
# A log may have a few zero bytes after a crash. UTF-16 has far more.
_STRAY_ZEROS = 5


def sniff_plain_text(
    sample: bytes, name: str, options: TextOptions, wanted: Wanted
) -> Dialect | None:
    """Where a text is asked for, unless something says that this is a table."""
    if not (wanted.texts and sample.strip()):
        return None
    text = wanted.texts[0]
    lines = Dialect(delimiter=",", decimal=".", names=[text], kinds=["text"], style="lines")
    if wanted.whole_lines:
        return lines
    if are_objects(sample) or sample[:1000].count(0) > (
        _STRAY_ZEROS if _TEXT_FILE.search(name) else 0
    ):
        return None
    first, *later = sample.strip()[:_LOOKED_AT].decode(errors="replace").split("\n")[:_TOP_LINES]
    if not _TEXT_FILE.search(name) or _TABLE_FILE.match(os.path.splitext(name)[1]):
        # A header may come after a preamble.
        header = any(_is_header(line, text) and len(_cells(line)) > 1 for line in later)
        if _TABLE_FILE.search(name) or header or (later and _NAMES.fullmatch(first)):
            return None
    # A number is the name of a column in a table with no header, such as one of word vectors.
    if text.isdigit() or wanted.features or options.delimiter or options.header:
        return None
    if _is_header(first, text):
        return None
    logger.info("%s has no column %r, so each of its lines is one text", name, text)
    return lines


class LinesParser:
    def __init__(self, wanted: Wanted, name: str) -> None:
        self._columns, self._name = wanted.texts, name

    def parse(self, block: bytes, line: int, last: bool) -> tuple[int, Batch]:
        lines = [raw.strip(b" \t\r\x1a\0") for raw in block.split(b"\n")]
        places = [at for at, raw in enumerate(lines) if raw]
        return len(block), Batch(
            table_of_lines(list(filter(None, lines)), self._columns),
            where=lambda row: at_line(self._name, line + places[row]),
            record=lambda row: lines[places[row]],
        )


def table_of_lines(lines: list[bytes], columns: Sequence[str]) -> pa.Table:
    """A line stands for all the texts that are asked for. It is never taken for a number."""
    texts = pa.array(lines, pa.large_binary()).view(pa.large_string())
    others = {name: pa.repeat("", len(lines)) for name in columns[1:]}
    return pa.table({columns[0]: texts, **others}, metadata={DECIMAL: "."})


def _is_header(line: str, column: str) -> bool:
    return simplify(column) in (simplify(cell.strip('"\r ')) for cell in _cells(line))


def _cells(line: str) -> list[str]:
    return re.split("[\t;|,]", line)
