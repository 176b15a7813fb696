"""One JSON record, and its values as features and ids. A bad one raises ValueError."""

import json
import math
import re
from itertools import accumulate
from typing import Any

from streamsc import _limits as limits
from streamsc._columns.choice import Kind
from streamsc._columns.survey import numeric_kind
from streamsc._formats.cells import parse_number

# The column that a record which is a bare array goes in.
ARRAY = "values"
_STRINGS = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


class Literal(float):
    """A number that remembers how it was written."""

    def __init__(self, text: str) -> None:
        self.text = text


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


def kind_of(name: str, sample: list[Any]) -> Kind:
    present = [value for value in sample if value is not None]
    numbers = [float(v) for v in present if type(v) in (int, float) and abs(v) < 1e308]
    lists = sum(type(v) is list and any(type(x) in (int, float) for x in v) for v in present)
    if not present:
        return "empty"
    if 2 * lists >= len(present):
        return "list"
    return numeric_kind(name, numbers) if 2 * len(numbers) >= len(present) else "text"


def as_number(value: Any, name: str) -> float:
    try:
        if isinstance(value, str):
            return parse_number(value, ".")
        return math.nan if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name!r} holds {value!r:.60}, which is not a number") from None


def as_vector(value: Any, name: str) -> list[float] | None:
    if value is not None and not isinstance(value, list):
        raise ValueError(f"{name!r} holds {value!r:.60}, which is not a list")
    return value and [v if type(v) is float else as_number(v, name) for v in value]


def _fits_int(value: Any) -> bool:
    return type(value) is int and -(2**63) <= value < 2**63


def id_type_of(sample: list[Any]) -> str:
    present = [value for value in sample if value is not None]
    return "int" if present and all(map(_fits_int, present)) else "text"


def as_id(value: Any, name: str, kind: str) -> Any:
    if value is None or (kind == "int" and _fits_int(value)):
        return value
    if kind == "int":
        raise ValueError(f"the id {name!r} is {value!r:.60}, but the ids so far are whole numbers")
    if isinstance(value, Literal):
        return value.text
    return value.encode().decode() if isinstance(value, str) else json.dumps(value)
