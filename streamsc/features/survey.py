"""Telling what a column holds, from its name, its type and its first values."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import pyarrow as pa

from streamsc.features.arrow import is_number, is_vector
from streamsc.features.cells import as_text
from streamsc.features.names import in_words
from streamsc.features.numbers import Notation, are_codes, are_units, readings, split_unit
from streamsc.features.plain import plain
from streamsc.features.times import NAMED_FOR_DAYS, SERIAL_DAYS
from streamsc.features.vectors import apparent_width, first_values

Kind = Literal["number", "counter", "label", "date", "index", "list", "packed", "text", "empty"]
VECTORS = ("list", "packed")

# What pandas, R and Parquet call a saved index.
_INDEX = re.compile(r"|unnamed: ?\d+|index level \d+")
_LABEL = re.compile(
    r"(.* )?(class|label)(e?s| id)?|(target|category|cluster)(s| id)?|y true|ground truth"
)
_CLOCK = re.compile(
    r"(.* )?(date|datum|time|timestamp|datetime|ts|epoch|created|updated)( .*)?|.* (at|on)"
)
_YYYYMMDD = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_DATE_AS_TEXT = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(?!\d)")
# Seconds since 1970 have been above this since 1995.
_UNIX_TIME = 8e8
# Whatever a column's name, its values are times if all lie between 2010 and 2040 in one unit.
_OUR_YEARS = (1.26e9, 2.21e9)
_UNITS = (1, 1e3, 1e6, 1e9)
# Readings may step evenly for a few rows by chance, but not for this many.
EVEN_STEPS = 20
_KEY = re.compile(r"(.* )?id|index|idx")
_RUNNING = re.compile(
    r"(.*\W)?(t|time|timestamp|elapsed|uptime|seconds?|secs?|ms|millis|step|frame|sample|row|seq"
    r"|sequence|count|counter|tick|cycle|iteration|epoch|no|n)(\W.*)?"
)
# Each column is judged by up to this many values, and by fewer in a wide table.
_MOST_VALUES = 200
_ALL_VALUES = 50_000


class Column(NamedTuple):
    kind: Kind
    width: int = 1  # of a vector
    share: float = 1.0  # of the rows that have a value
    units: tuple[str, ...] = ()  # that its numbers are written with, the commonest first


Survey = dict[str, Column]


def survey(table: pa.Table, names: Iterable[str], notation: Notation | None) -> Survey:
    """Text may stand for numbers only in a table that has a notation for them."""
    index = pandas_index(table.schema)
    count = min(max(_ALL_VALUES // max(table.num_columns, 1), EVEN_STEPS + 1), _MOST_VALUES)
    places = {name: place for place, name in enumerate(table.schema.names)}
    return {
        name: Column("index")
        if name in index
        else _column(name, table.column(places[name]), notation, count)
        for name in names
    }


def numeric_kind(name: str, values: Sequence[float]) -> Kind:
    """Whether numbers are measurements, or say which row it is, when, or of what class."""
    name = in_words(name)
    if _INDEX.fullmatch(name):
        return "index"
    if _LABEL.fullmatch(name):
        return "label"
    if values and _are_times(name, values):
        return "date"
    return "counter" if _counts(name, values) else "number"


def pandas_index(schema: pa.Schema) -> list[str]:
    columns = (schema.pandas_metadata or {}).get("index_columns", ())
    return [name for name in columns if isinstance(name, str)]


def _column(name: str, column: pa.ChunkedArray, notation: Notation | None, count: int) -> Column:
    kind, share = column.type, 1 - column.null_count / max(len(column), 1)
    if is_number(kind) and not (pa.types.is_boolean(kind) or pa.types.is_null(kind)):
        values = [float(v) for v in first_values(column, count).to_pylist() if v == v]
        return Column(numeric_kind(name, values) if values or not notation else "empty", 1, share)
    if pa.types.is_null(kind) or (notation and not share and not is_vector(kind)):
        return Column("empty")
    is_written = notation and pa.types.is_string(kind)
    head = plain(first_values(column, count))
    numbers = notation.all_at_once([head]) if notation and is_written else None
    values = [] if numbers is None else numbers[numbers == numbers].tolist()
    if values and not are_codes(head.to_pylist()):
        return Column(numeric_kind(name, values), 1, share)
    if width := apparent_width(column):
        return Column("list" if is_vector(kind) else "packed", width, share)
    if notation and is_written:
        present = notation.without_blanks(column)
        return _of_text(name, as_text(first_values(present, count)).to_pylist(), notation)
    return Column("date" if pa.types.is_temporal(kind) else "text")


def _of_text(name: str, cells: list[str], notation: Notation) -> Column:
    if not (texts := [cell.strip() for cell in cells if not notation.is_blank(cell)]):
        return Column("empty")
    values, units = [], Counter[str]()
    for number, unit in map(split_unit, texts):
        found = readings(number)
        if notation.decimal in found or (found and not notation.decimal):
            # If no mark is known, either reading will do to tell what the column holds.
            values.append(found.get(notation.decimal, min(found.values())))
            units[unit] += 1
    words, written = len(texts) - len(values), [unit for unit, _ in units.most_common() if unit]
    if (
        not (values and are_units(written))
        or (words >= len(values) and len(texts) > 2)
        or are_codes(texts)
    ):
        return Column("date" if all(map(_DATE_AS_TEXT.match, texts)) else "text")
    return Column(numeric_kind(name, values), units=tuple(written))


def _are_times(name: str, values: Sequence[float]) -> bool:
    low, high = min(values), max(values)
    if low < SERIAL_DAYS[0]:
        return False
    if all(_YYYYMMDD.fullmatch(f"{value:.10g}") for value in values):
        return True
    if _CLOCK.fullmatch(name):
        are_days = high <= SERIAL_DAYS[1] and (
            NAMED_FOR_DAYS.search(name) or values == sorted(values)
        )
        return low > _UNIX_TIME or bool(are_days)
    return any(_OUR_YEARS[0] <= low / unit <= high / unit <= _OUR_YEARS[1] for unit in _UNITS)


def _counts(name: str, values: Sequence[float]) -> bool:
    """Whether they number or time the rows: by their even steps, or by their name and rising."""
    if values and _KEY.fullmatch(name) and all(value % 1 == 0 for value in values):
        return True
    steps = [b - a for a, b in pairwise(values)]
    if len(steps) < 3 or not any(steps):
        return False
    even = min(steps) > 0 and max(steps) - min(steps) < 1e-6 * steps[0]
    if even and (steps[0] == 1 or len(steps) >= EVEN_STEPS):
        return True
    return bool(_RUNNING.fullmatch(name)) and min(steps) >= 0
