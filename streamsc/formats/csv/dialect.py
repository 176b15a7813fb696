"""Working out how a CSV file is laid out, from its first lines.

There is one rule. The last of those lines are rows, whatever comes before them. So the delimiter is
the one under which they have the most numbers, and the table starts at the first line like them.
"""

import logging
import re
from collections import Counter
from typing import NotRequired, TypedDict

from streamsc.features import limits
from streamsc.features.numbers import Notation, any_readings, decimal_mark, is_missing, readings
from streamsc.features.packed import usual_width
from streamsc.formats.base import TextOptions
from streamsc.formats.csv.headers import Top
from streamsc.formats.csv.records import (
    Record,
    restyle,
    split_fields,
    split_records,
    with_doubled_quotes,
)

logger = logging.getLogger("streamsc")

# In order of preference where two split the lines equally well.
_DELIMITERS = "\t;|,"
_SAMPLE_LINES = 1000
_SAMPLE_CELLS = 50_000
_LEAST_RECORDS = 8
_TRIAL_LINES = 30
_TRIAL_BYTES = 2000  # of each line
_EXCEL_HINT = re.compile(rb'"?sep=([\x00-\x7f])"?\r?\n')
_NUMBERS = re.compile(rb"\d[\s,;|]+[-+.]*\d[\d.eE+-]*[\s,;|]+[-+.]*\d")


class Dialect(TypedDict):
    delimiter: str
    decimal: str | None
    names: list[str]
    kinds: list[str]  # "number" if it may be read as floats at once, "name" if never, or "text"
    style: NotRequired[str]  # "aligned", "arff", "libsvm" or "lines"


def sniff(sample: bytes, options: TextOptions, blanks: Notation) -> tuple[Dialect, int] | None:
    """The dialect and the byte at which the rows start; None if there are no rows yet."""
    hint = _EXCEL_HINT.match(sample)
    start = hint.end() if hint else 0
    lines = _first_lines(sample[start:])
    text = b"\n".join(lines)
    delimiter = options.delimiter or (hint[1].decode() if hint else _delimiter(text))
    records, aligned = _split(text, delimiter)
    width = _usual_width(records)[0]
    if width > limits.COLUMNS:
        raise limits.too_many_columns(width)
    if not width:
        return None
    first_full = next((at for at, record in enumerate(records) if record.width == width), 0)
    count = first_full + max(_SAMPLE_CELLS // width, _LEAST_RECORDS)
    top = Top(records[:count], delimiter, width, blanks)
    header, first = top.find_header(options.header)
    if not (body := [top.rows[i] for i in top.full if i >= first]):
        return None
    names = [str(place) for place in range(width)]
    if header:
        given = top.names(header)[:width]
        # One name short: the rows end in a delimiter, or R left out the name of its row names.
        padding = [""] * (width - len(given))
        names = padding + given if any(row[-1].strip() for row in body) else given + padding
    if skipped := [records[i].data for i in range(first) if i not in header]:
        shown = skipped[-1][:80].decode(errors="replace")
        logger.info("skipping %d lines above the rows, down to %r", len(skipped), shown)
    numbers = [cell for i in top.full if i >= first for cell in top.found[i]]
    decimal = options.decimal or decimal_mark(numbers) or _assumed_mark(body, delimiter)
    kinds = ["number" if _is_plain(cells, blanks) else "text" for cells in zip(*body, strict=True)]
    dialect = Dialect(delimiter=delimiter, decimal=decimal, names=names, kinds=kinds)
    if aligned or (delimiter == " " and not header and kinds[0] == "text"):
        dialect["style"] = "aligned"
    return dialect, start + sum(len(line) + 1 for line in lines[: records[first].line - 1])


def _first_lines(sample: bytes) -> list[bytes]:
    """Enough to judge by, counted from where the numbers seem to begin, and past an open quote."""
    lines, run, count = sample.split(b"\n"), 0, _SAMPLE_LINES
    for place, line in enumerate(lines):
        run = run + 1 if _NUMBERS.search(line[:_TRIAL_BYTES]) else 0
        if run == _LEAST_RECORDS:
            count += place
            break
    is_open = sum(line.count(b'"') for line in lines[:count]) % 2
    return lines[: count + limits.QUOTED_LINES] if is_open else lines[:count]


def _split(text: bytes, delimiter: str) -> tuple[list[Record], bool]:
    """The records, and whether they are aligned with runs of spaces."""
    records = split_records(with_doubled_quotes(text, delimiter), delimiter, 1, last=True)[0]
    if delimiter == " " and (tidy := restyle(text, "aligned")) != text.replace(b"\r", b""):
        aligned = split_records(tidy, delimiter, 1, last=True)[0]
        if _usual_width(aligned)[1] >= _usual_width(records)[1]:
            return aligned, True
    return records, False


def _latest(records: list[Record]) -> list[Record]:
    rows = [record for record in records if not record.data.startswith(b"# ")]
    return (rows or records)[-_TRIAL_LINES:]


def _usual_width(records: list[Record]) -> tuple[int, float]:
    """The commonest width, or the greater of two such, and the share of records that have it."""
    counts = Counter(record.width or 1 for record in _latest(records))
    width = max(counts, key=lambda each: (counts[each], each), default=0)
    return width, counts[width] / max(counts.total(), 1)


def _delimiter(text: bytes) -> str:
    def merit(delimiter: str) -> float:
        records = _split(text, delimiter)[0] if delimiter.encode() in text else []
        width, agreeing = _usual_width(records)
        if width < 2 or agreeing < 0.5:
            return -1.0
        rows = [record.data for record in _latest(records) if record.width == width]
        last = split_fields(rows[-1].decode(errors="replace"), delimiter)[: limits.COLUMNS]
        if any(cell.rstrip().endswith(("]", "}", ")")) and usual_width([cell]) for cell in last):
            return 1.0  # it leaves a printed vector whole
        heads = (row[:_TRIAL_BYTES].decode(errors="replace") for row in rows[-_LEAST_RECORDS:])
        cells = [cell for head in heads for cell in split_fields(head, delimiter)]
        return sum(bool(any_readings(cell)) or is_missing(cell) for cell in cells) / len(cells)

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS}
    best = max(merits, key=merits.__getitem__)
    # Spaces also pad and group, so they separate only where nothing else does it well.
    if merits[best] > 0.5 or (merits[best] >= 0 and b'"' in text):
        return best
    if merits[best] < 0:
        return " " if merit(" ") > 0.5 else ","
    return " " if merit(" ") > 0.9 else best


def _assumed_mark(rows: list[list[str]], delimiter: str) -> str | None:
    """Where no cell settles it, a point, unless semicolons or a number with a comma cast doubt."""
    has_commas = any("," in cell and any_readings(cell) for row in rows for cell in row)
    return None if delimiter == ";" or has_commas else "."


def _is_plain(cells: tuple[str, ...], blanks: Notation) -> bool:
    """Whether they are numbers, and lose nothing as floats: no leading zeros, as a postcode has."""
    present = [cell.strip() for cell in cells[-_LEAST_RECORDS:] if not blanks.is_blank(cell)]
    has_zeros = any(cell[:1] == "0" and cell[1:2].isdigit() for cell in cells)
    return bool(present) and all(map(readings, present)) and not has_zeros
