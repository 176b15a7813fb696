"""Reading one stream, whose format is told by its first bytes."""

import re
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import PurePath
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from streamsc.errors import BadFile, DataError
from streamsc.features import limits
from streamsc.features.batch import Batch
from streamsc.features.numbers import Notation
from streamsc.features.wanted import Wanted
from streamsc.formats.arff import sniff_arff
from streamsc.formats.arrow_ipc import ARROW
from streamsc.formats.avro import AVRO
from streamsc.formats.base import BinaryFormat, RunContext, TextOptions
from streamsc.formats.compression import decompressed
from streamsc.formats.csv.dialect import Dialect, sniff
from streamsc.formats.csv.parser import CsvParser
from streamsc.formats.encodings import as_utf8
from streamsc.formats.json.arrays import as_lines
from streamsc.formats.json.records import JsonLinesParser
from streamsc.formats.json.values import are_objects, refuse_documents
from streamsc.formats.libsvm import LibsvmParser, sniff_libsvm
from streamsc.formats.lines import Lines, Parser
from streamsc.formats.numpy_files import NPY, NPZ
from streamsc.formats.parquet import PARQUET
from streamsc.formats.plain_text import LinesParser, sniff_plain_text
from streamsc.formats.sparse_files import MATRIX_MARKET
from streamsc.formats.streams import Stream, as_damage


def _refuse_hdf5(stream: Stream, skip: int, context: RunContext) -> Iterator[pa.RecordBatch]:
    raise BadFile(
        "it is HDF5, which is not read; convert it with "
        "numpy.save('rows.npy', h5py.File(PATH)[NAME][:]), or to Parquet with pandas"
    )


HDF5 = BinaryFormat((), (b"\x89HDF\r\n\x1a\n", b"MATLAB 7.3"), _refuse_hdf5)
_BINARY = (PARQUET, ARROW, NPY, NPZ, AVRO, MATRIX_MARKET, HDF5)
_BINARY_SUFFIXES = [suffix for format in _BINARY for suffix in format.suffixes]
# What a folder is searched for.
SUFFIXES = ["csv", "tsv", "jsonl", "ndjson", "json", "arff", "libsvm", "svm", *_BINARY_SUFFIXES]

_BINARY_NAME = re.compile(rf"\.({'|'.join(_BINARY_SUFFIXES)})(\.\w+)?$", re.IGNORECASE)
_COMPRESSED_NAME = re.compile(r"\.(gz|bz2|xz|zst|lz4)$", re.IGNORECASE)
_JSON_NAME = re.compile(r"\.(jsonl|ndjson)(\.\w+)?$", re.IGNORECASE)
_JSON_ARRAY = re.compile(rb"\s*\[\s*[-\d\[{nN]")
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
    pairs = (part.split("=", 1) for part in PurePath(name).parts[:-1] if "=" in part)
    keys = {key: unquote(value) for key, value in pairs if context.wanted.asks_for(key)}
    with as_damage():
        for batch in _read(stream, name, cursor, options, context, finished):
            if (table := batch.table) is not None:
                for key in [key for key in keys if key not in table.schema.names]:
                    table = table.append_column(key, pa.repeat(keys[key], len(table)))
            yield replace(batch, table=table, refuse=partial(_refuse, name))


def in_file(name: str, error: BadFile | OSError) -> DataError:
    """The error that ends a run."""
    return DataError(f"{name}: {getattr(error, 'strerror', None) or error}")


def _refuse(name: str, error: BadFile) -> None:
    raise in_file(name, error) from None


def _read(
    stream: Stream,
    name: str,
    cursor: dict[str, Any],
    options: TextOptions,
    context: RunContext,
    finished: bool,
) -> Iterator[Batch]:
    while stream.head() is None:
        yield Batch()
    raw, stream, wanted = stream, decompressed(stream), context.wanted
    head = stream.head() or b""
    for format in _BINARY:
        if head.startswith(format.magics):
            batches = format.read(stream, cursor.setdefault("rows", 0), context)
            yield from _numbered(batches, name, cursor, wanted)
            return
    # A browser may unpack a file and keep its name, but then it is text.
    is_garbled = stream is raw and _COMPRESSED_NAME.search(name) and b"\0" in head
    if is_garbled or _BINARY_NAME.search(name):
        raise EOFError("it does not start as a file of that kind does")
    stream, line = as_utf8(stream, options.encoding), 1
    if cursor.setdefault("encoding", options.encoding) != options.encoding:
        line = cursor["line"]
        cursor.update(encoding=options.encoding, line=1, offset=0)
    lines = Lines(stream if wanted.whole_lines else as_lines(stream), cursor, finished=finished)
    lines.skip_to(line)
    if "dialect" not in cursor:
        yield from _find_dialect(lines, name, cursor, options, wanted)
    if "dialect" in cursor:
        yield from lines.batches(_parser(cursor["dialect"], name, options, wanted), name, context)


def _parser(dialect: Dialect | None, name: str, options: TextOptions, wanted: Wanted) -> Parser:
    if dialect is None:
        return JsonLinesParser(wanted, name)
    if dialect.get("style") == "libsvm":
        return LibsvmParser(name)
    if dialect.get("style") == "lines":
        return LinesParser(wanted, name)
    dialect["decimal"] = dialect["decimal"] or options.decimal
    return CsvParser(dialect, wanted, name)


def _find_dialect(
    lines: Lines, name: str, cursor: dict[str, Any], options: TextOptions, wanted: Wanted
) -> Iterator[Batch]:
    """Set the cursor's dialect (None for JSON), unless the stream ends before its first row."""
    deadline, blanks = time.monotonic() + _PATIENCE_SECONDS, Notation("", wanted.missing)
    while True:
        sample = lines.sample()
        enough = lines.at_end or lines.sample_is_full or sample.count(b"\n") >= _ENOUGH_LINES
        if enough or time.monotonic() > deadline:
            if plain := sniff_plain_text(sample, name, options, wanted):
                cursor["dialect"] = plain
                return
            if _is_json(sample, name, is_all=lines.at_end):
                cursor["dialect"] = None
                return
            found = sniff_arff(sample) or sniff_libsvm(sample) or sniff(sample, options, blanks)
            if found:
                cursor["dialect"] = _inheriting(found[0], cursor.pop("inherited", None))
                lines.consume(found[1])
                return
            if lines.at_end:
                return
            if enough:
                raise BadFile(
                    "there is no row among its first lines, or they are longer than the limit of "
                    f"{limits.RECORD_BYTES >> 20} MiB"
                )
        yield Batch()


def _inheriting(found: Dialect, earlier: Dialect | None) -> Dialect:
    """A file with no header has that of the file that it replaced, if they are as wide."""
    headless = earlier and found["names"] == list(map(str, range(len(earlier["names"]))))
    return earlier if earlier and headless else found


def _is_json(sample: bytes, name: str, *, is_all: bool) -> bool:
    is_named = bool(_JSON_NAME.search(name))
    refuse_documents(sample, is_all=is_all and not is_named)
    if not is_named and b"\0" in sample.partition(b"\n")[0]:
        raise BadFile("it is not CSV, JSON Lines, Parquet, Arrow or NumPy")
    return is_named or are_objects(sample) or bool(_JSON_ARRAY.match(sample))


def _numbered(
    batches: Iterator[pa.RecordBatch], name: str, cursor: dict[str, Any], wanted: Wanted
) -> Iterator[Batch]:
    for table in batches:
        start = cursor["rows"]
        # pandas saves an index that steps evenly as metadata alone.
        for index in (table.schema.pandas_metadata or {}).get("index_columns", ()):
            if isinstance(index, dict) and wanted.asks_for(str(index["name"])):
                values = index["start"] + index["step"] * np.arange(start, start + len(table))
                table = table.append_column(str(index["name"]), pa.array(values))
        cursor["rows"] += len(table)
        yield Batch(table, where=partial(_row_name, name, start))


def _row_name(name: str, start: int, row: int) -> str:
    return f"{name}, row {start + row}"
