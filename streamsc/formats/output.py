"""Labelled rows as bytes, in each output format."""

import json
from abc import ABC, abstractmethod
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from streamsc.errors import ParameterError
from streamsc.features.cells import as_text, as_values, text_of

# Text that a spreadsheet would run. A plain signed number is harmless, and is left as it is.
_FORMULA = r"^([\t\r]|\s*[=+\-@])"
_PLAIN_NUMBER = r"^[+-](\d+[.,]?\d*|\.\d+)([eE][+-]?\d+)?$"
# Rows gathered into one Parquet row group or Arrow batch.
_GROUP_ROWS = 1 << 17


class Writer(ABC):
    suffix: str
    appendable = True

    def __init__(self, file: IO[bytes], *, fresh: bool) -> None:
        self._file, self._fresh = file, fresh

    @abstractmethod
    def write(self, table: pa.Table) -> None: ...

    def close(self) -> None:  # noqa: B027
        """Finish the format, and leave the file open."""


class CsvWriter(Writer):
    suffix = ".csv"

    def write(self, table: pa.Table) -> None:
        if self._fresh:
            self._file.write(
                ",".join(_csv_cells(pa.array(table.schema.names)).to_pylist()).encode() + b"\n"
            )
            self._fresh = False
        cells = [_csv_cells(column.combine_chunks()) for column in table.columns]
        self._file.write(_joined(pc.binary_join_element_wise(*cells, ",")))


class JsonLinesWriter(Writer):
    suffix = ".jsonl"

    def write(self, table: pa.Table) -> None:
        self._file.write(_joined(json_objects(table)))


class _GroupedWriter(Writer):
    """Gathers small tables, since a columnar file of tiny groups is large and slow."""

    appendable = False

    def __init__(self, file: IO[bytes], *, fresh: bool) -> None:
        super().__init__(file, fresh=fresh)
        self._writer: Any = None
        self._held: list[pa.Table] = []
        self._rows = 0

    def write(self, table: pa.Table) -> None:
        self._held.append(table)
        self._rows += len(table)
        if self._rows >= _GROUP_ROWS:
            self._flush()

    def close(self) -> None:
        self._flush()
        if self._writer:
            self._writer.close()

    def _flush(self) -> None:
        if self._held:
            table = pa.concat_tables(self._held).combine_chunks()
            self._writer = self._writer or self._start(table.schema)
            self._writer.write_table(table)
            self._held, self._rows = [], 0

    @abstractmethod
    def _start(self, schema: pa.Schema) -> Any: ...


class ParquetWriter(_GroupedWriter):
    suffix = ".parquet"

    def _start(self, schema: pa.Schema) -> Any:
        return pq.ParquetWriter(self._file, schema)


class ArrowWriter(_GroupedWriter):
    suffix = ".arrow"

    def _start(self, schema: pa.Schema) -> Any:
        return pa.ipc.new_file(self._file, schema)


Format = type[Writer]
FORMATS: dict[str, Format] = {
    "csv": CsvWriter,
    "jsonl": JsonLinesWriter,
    "ndjson": JsonLinesWriter,
    "parquet": ParquetWriter,
    "arrow": ArrowWriter,
    "feather": ArrowWriter,
}


def find_format(name: str, output: str) -> Format:
    if name.lower() not in FORMATS:
        raise ParameterError(
            f"cannot tell what format to write {output} in; "
            "end it in .csv, .jsonl, .parquet or .arrow, or give --output-format"
        )
    return FORMATS[name.lower()]


def json_objects(table: pa.Table) -> pa.Array:
    """Each row as the text of a JSON object."""
    parts: list[Any] = []
    for name, column in zip(table.schema.names, table.columns, strict=True):
        parts += [
            ("," if parts else "{") + json.dumps(name) + ":",
            _json_cells(column.combine_chunks()),
        ]
    return pc.binary_join_element_wise(*parts, "}", "")


def _is_plain(column: pa.Array) -> bool:
    return pa.types.is_integer(column.type) or pa.types.is_floating(column.type)


def _json_cells(column: pa.Array) -> pa.Array:
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_finite(column), column, None)
    if _is_plain(column):
        return column.cast(pa.string()).fill_null("null")
    encode = json.JSONEncoder(ensure_ascii=False, default=text_of).encode
    return pa.array(list(map(encode, as_values(column))), pa.string())


def _csv_cells(column: pa.Array) -> pa.Array:
    if _is_plain(column):
        return column.cast(pa.string()).fill_null("")
    cells = as_text(column).fill_null("")
    matches = pc.match_substring_regex
    formula = pc.and_not(matches(cells, _FORMULA), matches(cells, _PLAIN_NUMBER))
    cells = pc.if_else(formula, pc.binary_join_element_wise("'", cells, ""), cells)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', "")
    return pc.if_else(matches(cells, '[",;\t\r\n]'), quoted, cells)


def _joined(lines: pa.Array) -> bytes:
    if not len(lines):
        return b""
    as_one_list = pa.ListArray.from_arrays([0, len(lines)], lines)
    return pc.binary_join(as_one_list, "\n")[0].as_buffer().to_pybytes() + b"\n"
