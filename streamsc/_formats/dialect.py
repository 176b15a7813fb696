"""Working out how a CSV file is laid out, from its first lines."""

import logging
import re
from collections import Counter
from itertools import pairwise
from typing import TypedDict

from streamsc import _limits as limits
from streamsc._columns.choice import Kind
from streamsc._columns.survey import numeric_kind
from streamsc._formats.cells import decimal_mark, is_missing, parse_number, readings
from streamsc._formats.options import TextOptions
from streamsc._formats.records import Record, split_fields, split_records
from streamsc.errors import DataError

logger = logging.getLogger("streamsc")

# In order of preference where two split the lines equally well.
_DELIMITERS = "\t;|, "
_SAMPLE_CELLS = 50_000
_LEAST_RECORDS = 8
_TRIAL_LINES = 30
_EXCEL_HINT = re.compile(rb'"?sep=([\x00-\x7f])"?\r?\n')
_CODE = re.compile(r"0\d+")
# A first line of numbers that rise all the way, as wavelengths do, is a header if it is this long.
_RISING = 8


class Dialect(TypedDict):
    delimiter: str
    decimal: str | None
    names: list[str]
    kinds: list[Kind]


def sniff(sample: bytes, options: TextOptions) -> tuple[Dialect, int] | None:
    """The dialect and the byte at which the rows start; None if there are no rows yet."""
    hint = _EXCEL_HINT.match(sample)
    start = hint.end() if hint else 0
    delimiter = options.delimiter or (hint[1].decode() if hint else _delimiter(sample))
    records = split_records(sample[start:], delimiter, 1, last=True)[0]
    records = [
        record
        for record in records
        if not record.data.startswith(b"#") or delimiter.encode() in record.data
    ]
    if not records:
        return None
    widths = Counter(record.width or 1 for record in records).most_common(2)
    width = max(w for w, count in widths if count == widths[0][1])
    if width > limits.FEATURES:
        raise DataError(f"it has {width:,} columns; the limit is {limits.FEATURES:,}")
    records = records[: max(_SAMPLE_CELLS // width, _LEAST_RECORDS)]
    rows = [_cells(record, delimiter) for record in records]
    found = [[readings(cell) for cell in row] for row in rows]
    header, first = _find_header(rows, found, width, options.header)
    body = [i for i in range(first, len(rows)) if len(rows[i]) == width]
    if not body:
        return None
    names = [str(place) for place in range(width)]
    if header is not None:
        given = _names(records[header], delimiter)[:width]
        # One name short: the rows end in a delimiter, or R left out the name of its row names.
        trailing = not any(rows[i][-1].strip() for i in body)
        padding = [""] * (width - len(given))
        names = given + padding if trailing else padding + given
    if above := first if header is None else header:
        logger.info("skipping %d lines above the table", above)
    decimal = options.decimal or decimal_mark(cell for i in body for cell in found[i])
    columns = list(zip(*(rows[i] for i in body), strict=True))
    decimal = decimal or _assumed_mark(columns, delimiter)
    kinds = [column_kind(name, cells, decimal) for name, cells in zip(names, columns, strict=True)]
    start += records[first].start if header is None else records[header].end
    return Dialect(delimiter=delimiter, decimal=decimal, names=names, kinds=kinds), start


def _delimiter(sample: bytes) -> str:
    """The one under which the largest share of the cells are numbers."""
    lines = [line[:2000].decode(errors="replace") for line in sample.splitlines() if line.strip()]
    lines = lines[:_TRIAL_LINES]

    def merit(delimiter: str) -> float:
        rows = [split_fields(line, delimiter) for line in lines]
        width, agreeing = Counter(map(len, reversed(rows))).most_common(1)[0] if rows else (0, 0)
        cells = [cell for row in rows if len(row) == width for cell in row]
        if width < 2 or (agreeing < len(rows) / 2 and max(map(len, lines)) < 2000):
            return -1.0
        return sum(bool(readings(cell)) or is_missing(cell) for cell in cells) / len(cells)

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS}
    # Spaces also pad and group, so they separate only where nothing else does.
    best = max(_DELIMITERS[:-1], key=merits.__getitem__)
    return best if merits[best] >= 0 else " " if merits[" "] > 0.5 else ","


def _cells(record: Record, delimiter: str) -> list[str]:
    return split_fields(record.data.decode(errors="replace"), delimiter)


def _names(record: Record, delimiter: str) -> list[str]:
    try:
        text = record.data.decode()
    except UnicodeDecodeError:
        logger.warning("the header is not UTF-8, and was read as cp1252; --encoding says otherwise")
        text = record.data.decode("cp1252", errors="replace")
    return [name.strip() for name in split_fields(text.removeprefix("# "), delimiter)]


def _find_header(
    rows: list[list[str]], found: list[list[dict[str, float]]], width: int, told: bool | None
) -> tuple[int | None, int]:
    """The header's place among the rows, if there is one, and that of the first row of data."""
    full = [i for i, row in enumerate(rows) if len(row) == width]
    numeric = [j for j in range(width) if any(found[i][j] for i in full[len(full) // 2 :])]

    def is_data(i: int) -> bool:
        numbers = sum(bool(found[i][j]) for j in numeric)
        words = sum(not found[i][j] and not is_missing(rows[i][j]) for j in numeric)
        return numbers > 0 and numbers >= words

    if told is False:
        return None, 0
    first = next(filter(is_data, full), len(rows))
    # Of the lines above the data, the header is the first that names the most columns.
    named = {i: sum(not is_missing(cell) for cell in rows[i]) for i in range(first)}
    wordy = [i for i in named if named[i] > sum(map(bool, found[i]))]
    fitting = [
        i
        for i in wordy
        if len(rows[i]) == width
        or named[i] == width - 1 > 1
        or (named[i] == width and not rows[i][-1])
    ]
    header = max(fitting, key=named.__getitem__, default=None)
    if header is not None and named[header] >= width / 2:
        return header, header + 1
    if first < len(rows) and (told or _is_numeric_header(found[first], found[full[-1]], len(full))):
        if not told:
            logger.warning(
                "the first line of numbers looks like a header; if not, give --no-header"
            )
        return first, first + 1
    # With no header, a line as wide as the rows is one of them, even if it is a bad one.
    return None, min(first, *(i for i in full if named.get(i, 2) != 1), len(rows))


def _is_numeric_header(
    first: list[dict[str, float]], later: list[dict[str, float]], count: int
) -> bool:
    """Whether the numbers are 0, 1, 2, ... as pandas writes, or an axis, unlike a later row's."""

    def steps(row: list[dict[str, float]]) -> list[float]:
        return [b - a for a, b in pairwise(min(cell.values()) for cell in row if cell)]

    values = [min(cell.values()) for cell in first if cell]
    if steps(first) and set(steps(first)) == {1} and values[0] in (0, 1):
        return count == 1 or set(steps(later)) != {1}
    one_way = len({step > 0 for step in steps(first)}) == 1 and 0 not in steps(first)
    return one_way and len(values) >= _RISING and len({step > 0 for step in steps(later)}) > 1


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
            values.append(parse_number(cell, decimal))
    words = len(present) - len(values)
    if not present:
        return "empty"
    # Leading zeros make a code, such as a postcode, of what would be a number.
    if (
        not values
        or (words >= len(values) and len(cells) > 2)
        or sum(map(bool, map(_CODE.fullmatch, present))) > 1
    ):
        return "text"
    return numeric_kind(name, values)
