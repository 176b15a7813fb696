"""Parsing JSON records, one to a line or a message: by Arrow while they keep to known types."""

import contextlib
from collections.abc import Callable
from functools import partial

import pyarrow as pa
import pyarrow.json

from streamsc.features.batch import DECIMAL, Batch, Faults, Reject, each_record, preview
from streamsc.features.names import ARRAY
from streamsc.features.wanted import Wanted
from streamsc.formats.base import at_line
from streamsc.formats.json.columns import ColumnMaker, Written
from streamsc.formats.json.values import load_record, null_keys
from streamsc.formats.streams import arrow_owned

# Keys that earlier records had are expected again, until there are more than this.
_MOST_FIELDS = 5000


class JsonParser:
    def __init__(self, wanted: Wanted) -> None:
        self._maker = ColumnMaker(wanted.is_copied, wanted.asks_for)
        self._types: dict[str, pa.DataType] = {}  # as Python's reader last found them

    def parse(self, records: list[bytes], where: Callable[[int], str]) -> tuple[Batch, list[int]]:
        """The batch, and which of the records its rows are."""
        faults: Faults = {}
        table = self._parse_with_arrow(records)
        table = self._parse_records(records, faults) if table is None else table
        kept = [place for place in range(len(records)) if place not in faults]
        batch = Batch(
            table.replace_schema_metadata({DECIMAL: "."}),
            [Reject(where(i), why, preview(records[i])) for i, why in sorted(faults.items())],
            lambda row: where(kept[row]),
            record=lambda row: records[kept[row]],
            nulls=lambda row: null_keys(records[kept[row]]),
        )
        return batch, kept

    def _parse_with_arrow(self, records: list[bytes]) -> pa.Table | None:
        """None if a record is bad, or has a new key or a value of a new type."""
        if not (self._types and records):
            return None
        if records[0].startswith(b"["):
            records = [b'{"%s":%s}' % (ARRAY.encode(), record) for record in records]
        if not all(record.startswith(b"{") and record.endswith(b"}") for record in records):
            return None
        block = b"\n".join(records)
        with contextlib.suppress(pa.ArrowException, UnicodeError):
            table = pyarrow.json.read_json(
                arrow_owned(block),
                pyarrow.json.ReadOptions(block_size=max(len(block) // 2 + 1, 1 << 22)),
                pyarrow.json.ParseOptions(pa.schema(self._types), False, "error"),
            )
            table.validate(full=True)
            return table if len(table) == len(records) else None
        return None

    def _parse_records(self, records: list[bytes], faults: Faults) -> pa.Table:
        maker = self._maker
        load = partial(load_record, parse_float=Written if maker.needs_digits else None)
        objects = list(each_record(dict(enumerate(records)), load, faults).values())
        had_digits, columns = maker.needs_digits, maker.columns(objects)
        if maker.needs_digits and not had_digits:
            return self._parse_records(records, faults)
        self._learn_types(columns)
        return pa.table(columns or {"\0": pa.nulls(len(objects))})

    def _learn_types(self, columns: dict[str, pa.Array]) -> None:
        types = self._types if len(self._types) < _MOST_FIELDS else {}
        for name, column in columns.items():
            is_narrower = column.type == pa.null() or (
                column.type == pa.int64() and types.get(name) == pa.float64()
            )
            if "\0" not in name and not (is_narrower and name in types):
                types[name] = column.type
        self._types = types


class JsonLinesParser:
    def __init__(self, wanted: Wanted, name: str) -> None:
        self._parser, self._name = JsonParser(wanted), name

    def parse(self, block: bytes, line: int, last: bool) -> tuple[int, Batch]:
        lines = {n: text for n, raw in enumerate(block.split(b"\n"), line) if (text := raw.strip())}
        numbers = list(lines)
        batch, _ = self._parser.parse(
            list(lines.values()), lambda i: at_line(self._name, numbers[i])
        )
        return len(block), batch
