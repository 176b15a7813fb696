"""One JSON record, and its values as features and ids. A bad one raises ValueError."""

import json
import math
import re
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

from streamsc.features import limits
from streamsc.features.choice import Kind
from streamsc.features.packed import is_spark, unpack, usual_width
from streamsc.features.plain import SEARCHED_ITEMS, envelope
from streamsc.features.survey import numeric_kind
from streamsc.features.text.embedder import encodable
from streamsc.formats.cells import are_codes, is_missing, parse_number, readings

# The column that a record which is a bare array goes in.
ARRAY = "values"
_STRINGS = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def too_deep(record: bytes) -> bool:
    """Most records are cleared by a glance at their brackets."""
    if record.find(b"{", 1) < 0 and record.find(b"[") == record.rfind(b"["):
        return False
    brackets = _STRINGS.sub(b"", record).translate(None, _NOT_BRACKETS)
    depths = accumulate(1 if bracket in b"[{" else -1 for bracket in brackets)
    return any(depth > limits.JSON_DEPTH for depth in depths)


def load_record(record: bytes) -> dict[str, Any]:
    if too_deep(record):
        raise ValueError(f"it nests deeper than the limit of {limits.JSON_DEPTH}")
    if record.count(b",") > limits.FEATURES:
        raise ValueError(f"it has more values than the limit of {limits.FEATURES:,}")
    try:
        value = json.loads(record.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise ValueError("it is not UTF-8; for a file, give --encoding") from None
    except ValueError as error:
        raise ValueError(f"it is not JSON: {getattr(error, 'msg', error)}") from None
    if not isinstance(value, dict | list):
        raise ValueError("it is neither a JSON object nor an array")
    if isinstance(value, dict) and b"\\ud" in record.lower():
        "".join(value).encode()  # a lone surrogate cannot name a column
    return value if isinstance(value, dict) else {ARRAY: value}


def kind_of(name: str, present: list[Any]) -> Kind:
    numbers = [float(v) for v in present if type(v) in (int, float) and abs(v) < 1e308]
    if not are_codes(quoted := [value for value in present if type(value) is str]):
        present = [v for v in present if type(v) is not str or not is_missing(v)]
        numbers += [found["."] for found in map(readings, quoted) if "." in found]
    lists = sum(type(v) is list and any(type(x) in (int, float) for x in _flat(v)) for v in present)
    if not present:
        return "empty"
    if 2 * lists >= len(present):
        return "list"
    if usual_width(present):
        return "packed"
    return numeric_kind(name, numbers) if 2 * len(numbers) >= len(present) else "text"


def as_number(value: Any, name: str) -> float:
    try:
        if isinstance(value, str):
            return parse_number(value, ".")
        return math.nan if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name!r} holds {value!r:.60}, which is not a number") from None


def as_vector(value: Any, name: str, packing: str | None) -> list[float] | None:
    if value is not None and not isinstance(value, list):
        try:
            return unpack(value, packing).tolist()
        except ValueError as error:
            raise ValueError(f"{name!r} holds {value!r:.60}, and {error}") from None
    return value and [v if type(v) is float else as_number(v, name) for v in _flat(value)]


def width_of(sample: list[Any]) -> int:
    lengths = [len(_flat(value)) for value in sample if type(value) is list]
    return max(lengths, default=0) or usual_width(sample)


def _flat(values: list[Any]) -> list[Any]:
    while values and all(type(value) is list for value in values):
        values = [inner for value in values for inner in value]
    return values


def opened(record: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The row, with every nested field also under its dotted path; and its envelopes' fields."""
    outer: dict[str, Any] = {}
    while (inner := envelope(set(record))) and not isinstance(record[inner], int | float | list):
        if not isinstance(record[inner], dict):
            raise ValueError(f"its {inner!r} holds no row, as after a deletion")
        outer, record = outer | dict(_nested("", record)), record[inner]
    nested = dict(_nested("", record))
    return record | nested | record if nested else record, outer


def _nested(prefix: str, record: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if prefix:
            yield prefix + key, value
        if type(value) is list and value and type(value[0]) is dict:
            value = {str(place): item for place, item in enumerate(value[:SEARCHED_ITEMS])}
        if type(value) is dict and not is_spark(value):
            yield from _nested(f"{prefix}{key}.", value)


def fits_int(value: Any) -> bool:
    return type(value) is int and -(2**63) <= value < 2**63


def id_type_of(present: list[Any]) -> str:
    return "int" if present and all(map(fits_int, present)) else "text"


def as_text(value: Any, name: str) -> str | None:
    return encodable(value) if isinstance(value, str) else as_id(value, name, "text")


def as_id(value: Any, name: str, kind: str) -> Any:
    if value is None or (kind == "int" and fits_int(value)):
        return value
    if kind == "int":
        raise ValueError(f"the id {name!r} is {value!r:.60}, but the ids so far are whole numbers")
    return value.encode().decode() if isinstance(value, str) else json.dumps(value)
