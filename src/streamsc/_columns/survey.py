"""Telling what a column holds, from its type or from a sample of its values."""

import re
from collections.abc import Sequence
from itertools import pairwise

import pyarrow as pa

from streamsc._columns.arrow import is_number, is_vector
from streamsc._columns.choice import VECTORS, Kind, Survey, simplify
from streamsc._columns.vectors import apparent_width

# What pandas, R and Parquet call a saved index.
_INDEX = re.compile(r"|unnamed: ?\d+|index level \d+")
_CLOCK = re.compile(r"(.* )?(date|time|timestamp|datetime|ts|epoch)( .*)?")
_YYYYMMDD = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
# Seconds since 1970 have been above this since 1995.
_UNIX_TIME = 8e8
_SAMPLE_ROWS, _EVEN_STEPS = 50, 20
_KEY = re.compile(r"(.* )?id|index|idx")
_RUNNING = re.compile(
    r"(.*\W)?(t|time|timestamp|elapsed|uptime|seconds?|secs?|ms|millis|step|frame|sample|row|seq"
    r"|sequence|count|counter|tick|cycle|iteration|epoch|no|n)(\W.*)?"
)


def numeric_kind(name: str, values: Sequence[float]) -> Kind:
    """Whether numbers are measurements, or a date or row number written as numbers."""
    name = simplify(name)
    if _INDEX.fullmatch(name):
        return "index"
    if values and all(_YYYYMMDD.fullmatch(f"{value:.10g}") for value in values):
        return "date"
    if values and _CLOCK.fullmatch(name) and min(values) > _UNIX_TIME:
        return "date"
    return "counter" if _counts(name, values) else "number"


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
    head = table.slice(0, _SAMPLE_ROWS)
    return [
        (name, _kind(name, column))
        for name, column in zip(head.schema.names, head.columns, strict=True)
    ]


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
    values = column.drop_null().to_numpy(zero_copy_only=False).astype(float)
    return numeric_kind(name, values.tolist())
