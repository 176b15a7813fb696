"""Parsing JSON records, one to a line or a message: by Arrow while all is well."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Callable
from itertools import accumulate
from typing import Any

import pyarrow as pa
import pyarrow.json

from streamsc._io import limits
from streamsc._io.base import Batch, Reject, preview
from streamsc._io.columns import Columns, Kind, Selection, Survey
from streamsc._io.reading.cells import parse_number
from streamsc._io.survey import numeric_kind

# The column that a record which is a bare array goes in.
ARRAY = "values"
_STRINGS = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_ID_TYPES = {"int": pa.int64(), "text": pa.string()}
_SAMPLE_VALUES = 200


class JsonParser:
    """`supplied` names the id columns that the source adds itself."""

    def __init__(self, columns: Columns, supplied: tuple[str, ...] = ()) -> None:
        self._columns, self._supplied = columns, supplied
        self._selection: Selection | None = None
        self._known: set[str] = set()

    def parse(self, records: list[bytes], where: Callable[[int], str]) -> tuple[Batch, list[int]]:
        """The batch, and which of the records its rows are."""
        table = self._quickly(records)
        if table is not None:
            return Batch(table, (), where, None, self._selection), list(range(len(records)))
        faults: dict[int, str] = {}
        objects = _each(dict(enumerate(records)), _load, faults)
        table, kept = self._carefully(objects, faults) if objects else (None, [])
        rejects = [Reject(where(i), why, preview(records[i])) for i, why in sorted(faults.items())]
        return Batch(table, rejects, lambda row: where(kept[row]), None, self._selection), kept

    def _fields(self) -> list[tuple[str, pa.DataType]]:
        assert self._selection
        kind = pa.list_(pa.float64()) if self._selection.vector else pa.float64()
        ids = zip(self._selection.ids, self._columns.id_types, strict=True)
        own = [(name, _ID_TYPES[id_type]) for name, id_type in ids if name not in self._supplied]
        return [*((name, kind) for name in self._selection.features), *own]

    def _quickly(self, records: list[bytes]) -> pa.Table | None:
        """None if a record needs a closer look: it is bad, or has new, absent or null keys."""
        if self._selection is None or not records or any(map(_too_deep, records)):
            return None
        if records[0].startswith(b"["):
            records = [b'{"%s":%s}' % (ARRAY.encode(), record) for record in records]
        block = b"\n".join(records)
        if not all(record.startswith(b"{") and record.endswith(b"}") for record in records):
            return None
        try:
            table = pyarrow.json.read_json(
                pa.BufferReader(block),
                pyarrow.json.ReadOptions(block_size=max(len(block) // 2 + 1, 1 << 22)),
                pyarrow.json.ParseOptions(explicit_schema=pa.schema(self._fields())),
            )
            table.validate(full=True)
        except (pa.ArrowException, KeyError, UnicodeError):
            return None
        nulls = any(column.null_count for column in table.columns[: len(self._selection.features)])
        familiar = self._known.issuperset(table.schema.names)
        return table if len(table) == len(records) and familiar and not nulls else None

    def _carefully(
        self, objects: dict[int, dict[str, Any]], faults: dict[int, str]
    ) -> tuple[pa.Table | None, list[int]]:
        keys = {key for record in objects.values() for key in record}
        if self._selection is None or not keys <= self._known:
            self._select(list(objects.values()))
        if self._selection is None:
            faults.update(dict.fromkeys(objects, "it holds no numbers"))
            return None, []
        rows = _each(objects, self._row, faults)
        fields = self._fields()
        cells = list(zip(*rows.values(), strict=True)) or [()] * len(fields)
        columns = [pa.array(column, kind) for column, (_, kind) in zip(cells, fields, strict=True)]
        return pa.table(columns, names=[name for name, _ in fields]), list(rows)

    def _select(self, objects: list[dict[str, Any]]) -> None:
        columns = self._columns
        values: dict[str, list[Any]] = defaultdict(list)
        for record in objects:
            for key, value in record.items():
                if len(values[key]) < _SAMPLE_VALUES:
                    values[key].append(value)
        kinds = {name: _kind(name, sample) for name, sample in values.items()}
        if not columns.features and not {"number", "counter", "list"} & set(kinds.values()):
            return
        # Any one record may lack any key, so what has been decided counts as present.
        decided: Kind = "list" if columns.vector else "number"
        if not (self._selection is None and kinds.get(ARRAY) == "list"):
            kinds |= dict.fromkeys(
                self._selection.features if self._selection else columns.features, decided
            )
        expected = columns.ids if columns.id_types else ()
        survey: Survey = list((dict.fromkeys([*self._supplied, *expected], "text") | kinds).items())  # type: ignore[arg-type]
        self._selection = columns.select(survey)
        if len(columns.id_types) != len(columns.ids):
            columns.id_types = [_id_type(values[name]) for name in self._selection.ids]
        self._known = {*kinds, *self._selection.ids, *columns.others}

    def _row(self, record: dict[str, Any]) -> list[Any]:
        """An absent feature is zero, and a null one is not observed."""
        assert self._selection
        features = self._selection.features
        if record.keys().isdisjoint(features):
            raise ValueError("it has none of the features")
        convert = _vector if self._selection.vector else _number
        values = [record.get(name, 0.0) for name in features]
        row = [
            v if type(v) is float and convert is _number else convert(v, n)
            for v, n in zip(values, features, strict=True)
        ]
        ids = zip(self._selection.ids, self._columns.id_types, strict=True)
        return row + [_id(record.get(n), n, kind) for n, kind in ids if n not in self._supplied]


class JsonLinesParser:
    def __init__(self, columns: Columns, name: str) -> None:
        self._parser, self._name = JsonParser(columns), name

    def parse(self, block: bytes, line: int, last: bool) -> tuple[int, Batch]:
        lines = {n: text for n, raw in enumerate(block.split(b"\n"), line) if (text := raw.strip())}
        numbers = list(lines)
        batch, _ = self._parser.parse(
            list(lines.values()), lambda i: f"{self._name}, line {numbers[i]}"
        )
        return len(block), batch


def _each(
    items: dict[int, Any], convert: Callable[[Any], Any], faults: dict[int, str]
) -> dict[int, Any]:
    done = {}
    for place, item in items.items():
        try:
            done[place] = convert(item)
        except ValueError as error:
            faults[place] = str(error)
    return done


def _too_deep(record: bytes) -> bool:
    """Most records are cleared by a glance at their brackets."""
    if record.find(b"{", 1) < 0 and record.find(b"[") == record.rfind(b"["):
        return False
    brackets = _STRINGS.sub(b"", record).translate(None, _NOT_BRACKETS)
    depths = accumulate(1 if bracket in b"[{" else -1 for bracket in brackets)
    return any(depth > limits.JSON_DEPTH for depth in depths)


def _load(record: bytes) -> dict[str, Any]:
    if _too_deep(record):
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


def _kind(name: str, sample: list[Any]) -> Kind:
    present = [value for value in sample if value is not None]
    numbers = [float(v) for v in present if type(v) in (int, float) and abs(v) < 1e308]
    lists = sum(type(v) is list and any(type(x) in (int, float) for x in v) for v in present)
    if not present:
        return "empty"
    if 2 * lists >= len(present):
        return "list"
    return numeric_kind(name, numbers) if 2 * len(numbers) >= len(present) else "text"


def _number(value: Any, name: str) -> float:
    try:
        if isinstance(value, str):
            return parse_number(value, ".")
        return math.nan if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name!r} holds {value!r:.60}, which is not a number") from None


def _vector(value: Any, name: str) -> list[float] | None:
    if value is not None and not isinstance(value, list):
        raise ValueError(f"{name!r} holds {value!r:.60}, which is not a list")
    return value and [v if type(v) is float else _number(v, name) for v in value]


def _fits_int(value: Any) -> bool:
    return type(value) is int and -(2**63) <= value < 2**63


def _id_type(sample: list[Any]) -> str:
    present = [value for value in sample if value is not None]
    return "int" if present and all(map(_fits_int, present)) else "text"


def _id(value: Any, name: str, kind: str) -> Any:
    if value is None or (kind == "int" and _fits_int(value)):
        return value
    if kind == "int":
        raise ValueError(f"the id {name!r} is {value!r:.60}, but the ids so far are whole numbers")
    return value.encode().decode() if isinstance(value, str) else json.dumps(value)
