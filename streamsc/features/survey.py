"""Telling what a column holds, from its type or from a sample of its values."""

import re
from collections.abc import Sequence
from itertools import pairwise

import pyarrow as pa

from streamsc.features.arrow import is_number, is_vector
from streamsc.features.choice import VECTORS, Kind, Survey, simplify
from streamsc.features.vectors import apparent_width, first_values

# What pandas, R and Parquet call a saved index.
_INDEX = re.compile(r"|unnamed: ?\d+|index level \d+")
_CLOCK = re.compile(
    r"(.* )?(date|datum|time|timestamp|datetime|ts|epoch|created|updated)( .*)?|.* (at|on)"
)
_DAY = re.compile("date|datum|created|stamp")
_YYYYMMDD = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
# Seconds since 1970 have been above this since 1995.
_UNIX_TIME = 8e8
# Whatever a column's name, its values are times if they lie between 2010 and 2040 in some unit, and
# within this share of each other: two years.
_OUR_YEARS, _UNITS, _SPAN = (1.26e9, 2.21e9), (1, 1e3, 1e6, 1e9), 0.04
# A spreadsheet's days since 1900, from 1990 to 2060.
_SERIAL_DATES = (32_874, 58_441)
_EVEN_STEPS = 20
_KEY = re.compile(r"(.* )?id|index|idx")
_RUNNING = re.compile(
    r"(.*\W)?(t|time|timestamp|elapsed|uptime|seconds?|secs?|ms|millis|step|frame|sample|row|seq"
    r"|sequence|count|counter|tick|cycle|iteration|epoch|no|n)(\W.*)?"
)


def numeric_kind(name: str, values: Sequence[float]) -> Kind:
    """Whether numbers are measurements, or a date or row number written as numbers."""
    name = simplify(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    if _INDEX.fullmatch(name):
        return "index"
    if values and all(_YYYYMMDD.fullmatch(f"{value:.10g}") for value in values):
        return "date"
    if values and _are_times(name, values):
        return "date"
    return "counter" if _counts(name, values) else "number"


def _are_times(name: str, values: Sequence[float]) -> bool:
    low, high, rising = min(values), max(values), list(values) == sorted(values)
    if _CLOCK.fullmatch(name):
        days = _SERIAL_DATES[0] <= low <= high <= _SERIAL_DATES[1]
        return low > _UNIX_TIME or (days and (rising or bool(_DAY.search(name))))
    recent = any(_OUR_YEARS[0] <= low / unit <= high / unit <= _OUR_YEARS[1] for unit in _UNITS)
    return recent and high - low < _SPAN * low and rising and low < high


def _counts(name: str, values: Sequence[float]) -> bool:
    """Whether they number or time the rows: by their even steps, or by their name and rising."""
    steps = [b - a for a, b in pairwise(values)]
    if len(steps) < 3 or not any(steps):
        return False
    even = min(steps) > 0 and max(steps) - min(steps) < 1e-6 * steps[0]
    if even and (steps[0] == 1 or len(steps) >= _EVEN_STEPS):
        return True
    if _KEY.fullmatch(name) and all(value % 1 == 0 for value in values):
        return True
    return bool(_RUNNING.fullmatch(name)) and min(steps) >= 0


def survey_table(table: pa.Table | pa.RecordBatch) -> Survey:
    columns = zip(table.schema.names, table.columns, strict=True)
    return [(name, _kind(name, first_values(column))) for name, column in columns]


def widths_in(table: pa.Table | pa.RecordBatch, survey: Survey) -> dict[str, int]:
    columns = enumerate(survey)
    return {name: apparent_width(table.column(j)) for j, (name, kind) in columns if kind in VECTORS}


def _kind(name: str, column: pa.Array) -> Kind:
    kind = column.type
    if is_vector(kind):
        return "list"
    if apparent_width(column):
        return "packed"
    if pa.types.is_temporal(kind):
        return "date"
    if pa.types.is_null(kind):
        return "empty"
    if not is_number(kind) or pa.types.is_boolean(kind):
        return "text"
    values = column.to_numpy(zero_copy_only=False).astype(float)
    return numeric_kind(name, values.tolist())
