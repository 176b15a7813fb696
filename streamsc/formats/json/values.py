"""One JSON record, and what the start of a text says of the records in it."""

import json
import re
from collections.abc import Callable
from itertools import accumulate
from typing import Any

from streamsc.errors import BadFile, BadRecord
from streamsc.features import limits
from streamsc.features.batch import Faults, each_record, not_utf8
from streamsc.features.names import ARRAY

_STRINGS = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NULL = re.compile(rb'("(?:[^"\\]++|\\.)*+")(\s*+:\s*+null)?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_OBJECT = re.compile(rb'\s*\{\s*["}]')
_INDENTED = re.compile(rb"\s*[\[{][ \t\r]*\n")
# A log of records may start with a banner, but most of this many first lines are records.
_TOP_LINES = 50


def too_deep(record: bytes) -> bool:
    """Most records are cleared by a glance at their brackets."""
    if record.count(b"{") + record.count(b"[") <= limits.JSON_DEPTH:
        return False
    brackets = _STRINGS.sub(b"", record).translate(None, _NOT_BRACKETS)
    depths = accumulate(1 if bracket in b"[{" else -1 for bracket in brackets)
    return any(depth > limits.JSON_DEPTH for depth in depths)


def load_record(record: bytes, parse_float: Callable[[str], Any] | None = None) -> dict[str, Any]:
    if too_deep(record):
        raise BadRecord(f"it nests deeper than the limit of {limits.JSON_DEPTH}")
    if len(record) > limits.COLUMNS and record.count(b'":') > limits.COLUMNS:
        raise BadRecord(f"it has more keys than the limit of {limits.COLUMNS:,}")
    if len(record) > limits.FEATURES and record.count(b",") > limits.FEATURES:
        raise BadRecord(f"it has more values than the limit of {limits.FEATURES:,}")
    try:
        value = json.loads(record.decode().removeprefix("\ufeff"), parse_float=parse_float)
    except UnicodeDecodeError:
        raise BadRecord(not_utf8()) from None
    except ValueError as error:
        raise BadRecord(f"it is not JSON: {getattr(error, 'msg', error)}") from None
    if not isinstance(value, dict | list):
        raise BadRecord("it is neither a JSON object nor an array")
    return value if isinstance(value, dict) else {ARRAY: value}


def null_keys(record: bytes) -> list[str]:
    """Those that it gives as null, at any depth."""
    found = _NULL.findall(record) if b"null" in record else ()
    return [json.loads(key) for key, is_null in found if is_null]


def is_whole(line: bytes) -> bool:
    """Whether it is a record to its last bracket, so that nothing more can belong to it."""
    return line.rstrip().endswith((b"}", b"]")) and bool(each_record({0: line}, load_record, {}))


def are_objects(sample: bytes) -> bool:
    lines = [line for line in sample.split(b"\n", _TOP_LINES)[:_TOP_LINES] if line.strip()]
    return bool(_OBJECT.match(sample)) or 2 * sum(map(bool, map(_OBJECT.match, lines))) > len(lines)


def refuse_documents(sample: bytes, *, is_all: bool) -> None:
    """An object is a document if it is indented, or is a file's only line and holds many rows."""
    is_alone = is_all and b"\n" not in sample.strip() and _OBJECT.match(sample)
    if _INDENTED.match(sample) or (is_alone and _holds_rows(sample)):
        raise BadFile(
            "it is one JSON document, and not an array of records; write one record per line "
            "(JSON Lines), as `jq -c '.rows[]'` does for the list named rows, and pandas with "
            "to_json(orient='records', lines=True)"
        )


def _holds_rows(text: bytes) -> bool:
    """By a list of records or of lists, or by columns of one length."""
    faults: Faults = {}
    found = each_record({0: text}, load_record, faults)
    if not found:
        return "than the limit" in faults[0]
    parts = [value for value in found[0].values() if isinstance(value, dict | list)]
    parts += [
        v for part in parts if isinstance(part, dict) for v in part.values() if type(v) is list
    ]
    long = [part for part in parts if len(part) > 1]
    are_columns = len(long) == len(found[0]) > 1 and len(set(map(len, long))) == 1
    members = (part.values() if isinstance(part, dict) else part for part in long)
    return are_columns or any(all(isinstance(v, dict | list) for v in part) for part in members)
