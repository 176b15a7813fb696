"""Telling what a column holds, from its type or from a sample of its values."""

import re
from collections.abc import Sequence
from itertools import pairwise

import pyarrow as pa

from streamsc._columns.arrow import is_number, is_vector
from streamsc._columns.choice import Kind, Survey, simplify

# What pandas, R and Parquet call a saved index.
_INDEX = re.compile(r"|unnamed: ?\d+|index level \d+")
_CLOCK = re.compile(r"(.* )?(date|time|timestamp|datetime|ts|epoch)( .*)?")
_YYYYMMDD = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
# Seconds since 1970 have been above this since 1995.
_UNIX_TIME = 8e8
_SAMPLE_ROWS = 50


def numeric_kind(name: str, values: Sequence[float]) -> Kind:
    """Whether numbers are measurements, or a date or row number written as numbers."""
    name = simplify(name)
    if _INDEX.fullmatch(name):
        return "index"
    if values and all(_YYYYMMDD.fullmatch(f"{value:.10g}") for value in values):
        return "date"
    if values and _CLOCK.fullmatch(name) and min(values) > _UNIX_TIME:
        return "date"
    counts = len(values) > 3 and all(b - a == 1 for a, b in pairwise(values))
    return "counter" if counts else "number"


def survey_table(table: pa.Table | pa.RecordBatch) -> Survey:
    head = table.slice(0, _SAMPLE_ROWS)
    return [
        (name, _kind(name, column))
        for name, column in zip(head.schema.names, head.columns, strict=True)
    ]


def _kind(name: str, column: pa.Array) -> Kind:
    kind = column.type
    if is_vector(kind):
        return "list"
    if pa.types.is_temporal(kind):
        return "date"
    if pa.types.is_null(kind):
        return "empty"
    if not is_number(kind) or pa.types.is_boolean(kind):
        return "text"
    values = column.drop_null().to_numpy(zero_copy_only=False).astype(float)
    return numeric_kind(name, values.tolist())
