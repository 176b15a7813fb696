"""Reading one stream, whose format is told by its first bytes."""

import re
import time
from collections.abc import Iterator
from functools import partial
from pathlib import PurePath
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from streamsc.errors import DataError
from streamsc.features import limits
from streamsc.features.choice import Columns, simplify
from streamsc.features.plain import plain_table
from streamsc.formats.arff import sniff_arff
from streamsc.formats.arrow_ipc import ARROW
from streamsc.formats.avro import AVRO
from streamsc.formats.base import (
    Batch,
    BinaryFormat,
    ParsedBatch,
    RunContext,
    TextOptions,
    with_constants,
)
from streamsc.formats.compression import decompressed
from streamsc.formats.csv.dialect import Dialect, sniff
from streamsc.formats.csv.parser import CsvParser
from streamsc.formats.encodings import as_utf8
from streamsc.formats.extraction import checked_selection
from streamsc.formats.json.arrays import as_lines
from streamsc.formats.json.records import JsonLinesParser
from streamsc.formats.libsvm import LibsvmParser, sniff_libsvm
from streamsc.formats.lines import Lines, Parser
from streamsc.formats.numpy_files import NPY, NPZ
from streamsc.formats.parquet import PARQUET
from streamsc.formats.plain_text import LinesParser, sniff_plain_text
from streamsc.formats.streams import Stream


def _refuse_hdf5(stream: Stream, skip: int, context: RunContext) -> Iterator[pa.RecordBatch]:
    raise DataError(
        "it is HDF5, which is not read; convert it with "
        "numpy.save('rows.npy', h5py.File(PATH)[NAME][:]), or to Parquet with pandas"
    )


HDF5 = BinaryFormat((), (b"\x89HDF\r\n\x1a\n", b"MATLAB 7.3"), _refuse_hdf5)
_BINARY = (PARQUET, ARROW, NPY, NPZ, AVRO, HDF5)
_BINARY_SUFFIXES = [suffix for format in _BINARY for suffix in format.suffixes]
# What a folder is searched for.
SUFFIXES = ["csv", "tsv", "jsonl", "ndjson", "json", "arff", "libsvm", "svm", *_BINARY_SUFFIXES]

_BINARY_NAME = re.compile(rf"\.({'|'.join(_BINARY_SUFFIXES)})(\.\w+)?$", re.IGNORECASE)
_COMPRESSED_NAME = re.compile(r"\.(gz|bz2|xz|zst|lz4)$", re.IGNORECASE)
_JSON_NAME = re.compile(r"\.(jsonl|ndjson)(\.\w+)?$", re.IGNORECASE)
_JSON_START = re.compile(rb'\s*(\{\s*["}]|\[\s*[-\d\[{nN])')
_JSON_DOCUMENT = re.compile(rb"\s*[\[{][ \t\r]*\n")
# On a slow pipe, the layout is worked out once this many lines have come, or after this long.
_ENOUGH_LINES = 50
_PATIENCE_SECONDS = 1.0


def read_stream(
    stream: Stream,
    name: str,
    cursor: dict[str, Any],
    options: TextOptions,
    context: RunContext,
    *,
    finished: bool,
) -> Iterator[Batch]:
    """Batches from the cursor to the present end. Unless `finished`, the stream may yet grow."""
    while stream.head() is None:
        yield Batch()
    raw, stream = stream, decompressed(stream)
    head = stream.head() or b""
    for format in _BINARY:
        if head.startswith(format.magics):
            yield from _read_binary(
                format.read(stream, cursor.setdefault("rows", 0), context), name, cursor, context
            )
            return
    # A browser may unpack a file and keep its name, but then it is text.
    is_garbled = stream is raw and _COMPRESSED_NAME.search(name) and b"\0" in head
    if is_garbled or _BINARY_NAME.search(name):
        raise EOFError("it does not start as a file of that kind does")
    stream = as_utf8(stream, options.encoding)
    lines = Lines(
        stream if context.columns.whole_lines else as_lines(stream), cursor, finished=finished
    )
    if "dialect" not in cursor:
        yield from _find_dialect(lines, name, cursor, options, context.columns)
    if "dialect" in cursor:
        yield from lines.batches(_parser(cursor["dialect"], name, context), name, context)


def _parser(dialect: Dialect | None, name: str, context: RunContext) -> Parser:
    columns, keys = context.columns, _partition_keys(name, context)
    if dialect is None:
        return JsonLinesParser(columns, name, keys)
    if dialect.get("style") == "libsvm":
        return LibsvmParser(columns, name, keys)
    if dialect.get("style") == "lines":
        return LinesParser(dialect["names"][0], columns, name, keys)
    return CsvParser(dialect, columns, name, keys)


def _find_dialect(
    lines: Lines, name: str, cursor: dict[str, Any], options: TextOptions, columns: Columns
) -> Iterator[Batch]:
    """Set the cursor's dialect (None for JSON), unless the stream ends before its first row."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        sample = lines.sample()
        enough = lines.at_end or lines.sample_is_full or sample.count(b"\n") >= _ENOUGH_LINES
        if enough or time.monotonic() > deadline:
            if plain := sniff_plain_text(sample, name, options, columns):
                cursor["dialect"] = plain
                return
            if _is_json(sample, name):
                cursor["dialect"] = None
                return
            if (
                found := sniff_arff(sample)
                or sniff_libsvm(sample)
                or sniff(sample, options, columns)
            ):
                cursor["dialect"] = _inheriting(found[0], cursor.pop("inherited", None))
                lines.consume(found[1])
                return
            if lines.at_end:
                return
            if enough:
                raise DataError(
                    "there is no row among its first lines, or they are longer than the limit of "
                    f"{limits.RECORD_BYTES >> 20} MiB"
                )
        yield Batch()


def _inheriting(found: Dialect, earlier: Dialect | None) -> Dialect:
    """A file with no header has that of the file that it replaced, if they are as wide."""
    headless = earlier and found["names"] == list(map(str, range(len(earlier["names"]))))
    return earlier if earlier and headless else found


def _is_json(sample: bytes, name: str) -> bool:
    if _JSON_DOCUMENT.match(sample):
        raise DataError(
            "it is one JSON document, and not an array of records; write one record per line "
            "(JSON Lines), as `jq -c '.rows[]'` does for the list named rows"
        )
    if _JSON_NAME.search(name):
        return True
    if b"\0" in sample.partition(b"\n")[0]:
        raise DataError("it is not CSV, JSON Lines, Parquet, Arrow or NumPy")
    return bool(_JSON_START.match(sample))


def _read_binary(
    batches: Iterator[pa.RecordBatch], name: str, cursor: dict[str, Any], context: RunContext
) -> Iterator[Batch]:
    selection, schema, keys = None, None, _partition_keys(name, context)
    for stored in batches:
        batch, deleted = plain_table(stored)
        batch = with_constants(batch, keys)
        if selection is None or batch.schema != schema:
            selection, schema = checked_selection(batch, context.columns), batch.schema
        where = partial(_row_name, name, cursor["rows"])
        cursor["rows"] += len(batch)
        yield ParsedBatch(batch, (), where, selection=selection, faults=deleted)


def _partition_keys(name: str, context: RunContext) -> dict[str, str]:
    """Those that were asked for, of the folders named `key=value`."""
    asked = set(map(simplify, context.columns.passthrough))
    pairs = (part.split("=", 1) for part in PurePath(name).parts[:-1] if "=" in part)
    return {key: unquote(value) for key, value in pairs if simplify(key) in asked}


def _row_name(name: str, start: int, row: int) -> str:
    return f"{name}, row {start + row}"
