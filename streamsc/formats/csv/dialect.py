"""Working out how a CSV file is laid out, from its first lines."""

import logging
import re
from collections import Counter
from typing import NotRequired, TypedDict

from streamsc.errors import DataError
from streamsc.features import limits
from streamsc.features.choice import Columns, Kind
from streamsc.features.packed import usual_width
from streamsc.features.survey import numeric_kind
from streamsc.formats.base import TextOptions
from streamsc.formats.cells import are_codes, blanked, decimal_mark, is_missing, readings
from streamsc.formats.csv.headers import HeaderSniffer
from streamsc.formats.csv.records import Record, restyle, split_fields, split_records

logger = logging.getLogger("streamsc")

# In order of preference where two split the lines equally well.
_DELIMITERS = "\t;|,"
_SAMPLE_CELLS = 50_000
_LEAST_RECORDS = 8
_TRIAL_LINES = 30
_EXCEL_HINT = re.compile(rb'"?sep=([\x00-\x7f])"?\r?\n')
_SAMPLE_LINES, _LOOKED_AT = 1000, 2000  # and so many bytes of each line
_NUMBERS = re.compile(rb"\d[\s,;|]+[-+.]*\d[\d.eE+-]*[\s,;|]+[-+.]*\d")


class Dialect(TypedDict):
    delimiter: str
    decimal: str | None
    names: list[str]
    kinds: list[Kind]
    widths: NotRequired[dict[str, int]]  # of packed vectors
    style: NotRequired[str]  # "aligned", "arff", "libsvm" or "lines"


def sniff(sample: bytes, options: TextOptions, columns: Columns) -> tuple[Dialect, int] | None:
    """The dialect and the byte at which the rows start; None if there are no rows yet."""
    hint = _EXCEL_HINT.match(sample)
    start = hint.end() if hint else 0
    lines = _first_lines(sample[start:])
    text = b"\n".join(lines)
    delimiter = options.delimiter or (hint[1].decode() if hint else _delimiter(text))
    records, aligned = _split(text, delimiter)
    width = _usual_width(records)[0]
    if width > limits.FEATURES:
        raise DataError(f"it has {width:,} columns; the limit is {limits.FEATURES:,}")
    if not width:
        return None
    full = [place for place, record in enumerate(records) if record.width == width]
    top = HeaderSniffer(
        records[: (full or [0])[0] + max(_SAMPLE_CELLS // width, _LEAST_RECORDS)], delimiter, width
    )
    header, first = top.find_header(options.header)
    body = [i for i in top.full if i >= first]
    if not body:
        return None
    names = [str(place) for place in range(width)]
    if header:
        given = top.names(header)[:width]
        # One name short: the rows end in a delimiter, or R left out the name of its row names.
        trailing = not any(top.rows[i][-1].strip() for i in body)
        padding = [""] * (width - len(given))
        names = given + padding if trailing else padding + given
    if skipped := first - len(header):
        logger.info("skipping %d lines above the table", skipped)
    decimal = options.decimal or decimal_mark(cell for i in body for cell in top.found[i])
    table = [
        blanked(cells, columns.missing) for cells in zip(*(top.rows[i] for i in body), strict=True)
    ]
    used = [cells for name, cells in zip(names, table, strict=True) if columns.may_cluster(name)]
    decimal = decimal or _assumed_mark(used, delimiter)
    kinds = [column_kind(name, cells, decimal) for name, cells in zip(names, table, strict=True)]
    dialect = Dialect(delimiter=delimiter, decimal=decimal, names=names, kinds=kinds)
    if "packed" in kinds:
        described = zip(names, kinds, table, strict=True)
        dialect["widths"] = {
            n: usual_width(cells) for n, kind, cells in described if kind == "packed"
        }
    if aligned or (delimiter == " " and not header and kinds[0] == "text"):
        dialect["style"] = "aligned"
    return dialect, start + sum(len(line) + 1 for line in lines[: records[first].line - 1])


def _first_lines(sample: bytes) -> list[bytes]:
    """Enough to judge by, counted from where the numbers seem to begin."""
    lines = sample.split(b"\n")
    run = 0
    for place, line in enumerate(lines):
        run = run + 1 if _NUMBERS.search(line[:_LOOKED_AT]) else 0
        if run == _LEAST_RECORDS:
            return lines[: place + _SAMPLE_LINES]
    return lines[:_SAMPLE_LINES]


def _split(text: bytes, delimiter: str) -> tuple[list[Record], bool]:
    """The records, and whether they are aligned with runs of spaces."""
    records = split_records(text, delimiter, 1, last=True)[0]
    if delimiter == " " and (tidy := restyle(text, "aligned")) != text.replace(b"\r", b""):
        aligned = split_records(tidy, delimiter, 1, last=True)[0]
        if _usual_width(aligned)[1] >= _usual_width(records)[1]:
            return aligned, True
    return records, False


def _latest(records: list[Record]) -> list[Record]:
    """The last records, since the first may be a preamble."""
    rows = [record for record in records if not record.data.startswith(b"# ")]
    return (rows or records)[-_TRIAL_LINES:]


def _usual_width(records: list[Record]) -> tuple[int, float]:
    """The commonest width, or the greater of two such, and the share of records that have it."""
    counts = Counter(record.width or 1 for record in _latest(records))
    width = max(counts, key=lambda each: (counts[each], each), default=0)
    return width, counts[width] / max(counts.total(), 1)


def _delimiter(text: bytes) -> str:
    """The one under which the largest share of the cells are numbers."""

    def merit(delimiter: str) -> float:
        records = _split(text, delimiter)[0] if delimiter.encode() in text else []
        width, agreeing = _usual_width(records)
        if width < 2 or agreeing < 0.5:
            return -1.0
        rows = [record.data for record in _latest(records) if record.width == width]
        last = split_fields(rows[-1].decode(errors="replace"), delimiter) if rows else []
        if any(cell.rstrip().endswith(("]", "}", ")")) and usual_width([cell]) for cell in last):
            return 1.0  # it leaves a printed vector whole
        heads = [row[:_LOOKED_AT] for row in rows]
        cells = [
            c for head in heads for c in split_fields(head.decode(errors="replace"), delimiter)
        ]
        return sum(bool(readings(cell)) or is_missing(cell) for cell in cells) / max(len(cells), 1)

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS}
    best = max(merits, key=merits.__getitem__)
    # Spaces also pad and group, so they separate only where nothing else does it well.
    if merits[best] > 0.5 or (merits[best] >= 0 and b'"' in text):
        return best
    if merits[best] < 0:
        return " " if merit(" ") > 0.5 else ","
    return " " if merit(" ") > 0.9 else best


def _assumed_mark(columns: list[tuple[str, ...]], delimiter: str) -> str | None:
    """The mark where no cell settles it. Where a cell could be read both ways, ask."""
    for cell in (cell for column in columns for cell in column):
        found = readings(cell)
        if len(set(found.values())) > 1 and ("," in cell or delimiter == ";"):
            raise DataError(
                f"{cell.strip()!r} could be {found['.']:g} or {found[',']:g}; "
                "say which mark is the decimal one with --decimal"
            )
    return None if delimiter == ";" else "."


def column_kind(name: str, cells: tuple[str, ...], decimal: str | None) -> Kind:
    present = [cell.strip() for cell in cells if not is_missing(cell)]
    values = []
    for cell in present:
        found = readings(cell)
        if decimal in found or (found and decimal is None):
            # If no mark is known, either reading will do to tell what the column holds.
            values.append(found[decimal] if decimal else min(found.values()))
    words = len(present) - len(values)
    if not present:
        return "empty"
    if words > len(values) and usual_width(present):
        return "packed"
    if not values or (words >= len(values) and len(cells) > 2) or are_codes(present):
        return "text"
    return numeric_kind(name, values)
