"""Damaged files of every format are read or refused: no loss, crash, hang or huge allocation."""

import bz2
import gzip
import io
import json
import logging
import lzma
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import fastavro
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import sparse
from scipy.io import mmwrite

from streamsc.errors import DataError
from streamsc.features.extraction import Extractor
from streamsc.features.wanted import Wanted
from streamsc.formats.base import RunContext
from streamsc.formats.output import json_objects
from streamsc.streaming import open_source
from tests.support import arrow, csv_text, planted

TRIALS = 4 * int(os.environ.get("STREAMSC_EXAMPLES", 30))


def written(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def samples():
    X = planted(20, features=4)[0].round(2)
    table, text = arrow(X, id=[f"r{i}" for i in range(20)]), csv_text(X).encode()
    records = table.to_pylist()
    fields = [{"name": n, "type": "string" if n == "id" else "double"} for n in table.schema.names]
    schema = {"type": "record", "name": "Row", "fields": fields}

    def ipc(new):
        def write(file):
            with new(file, table.schema) as writer:
                writer.write_table(table)

        return written(write)

    return {
        "csv": text,
        "csv.gz": gzip.compress(text, mtime=0),
        "csv.bz2": bz2.compress(text),
        "csv.xz": lzma.compress(text),
        "csv.zst": pa.compress(text, "zstd", asbytes=True),
        "jsonl": "\n".join(map(json.dumps, records)).encode(),
        "json": json.dumps(records, indent=1).encode(),
        "parquet": written(lambda file: pq.write_table(table, file)),
        "arrow": ipc(pa.ipc.new_file),
        "arrows": ipc(pa.ipc.new_stream),
        "avro": written(lambda file: fastavro.writer(file, schema, records, sync_marker=bytes(16))),
        "npy": written(lambda file: np.save(file, X)),
        "npz": written(lambda file: np.savez_compressed(file, X=X)),
        "mtx": written(lambda file: mmwrite(file, sparse.coo_array(X))),
        "libsvm": b"1 1:0.5 3:2\n0 2:1.5 4:1\n" * 10,
        "arff": b"@relation r\n@attribute a numeric\n@attribute b real\n@data\n" + b"1,2.5\n" * 20,
    }


def damaged(data, rng):
    place, length = rng.integers(len(data)), rng.choice([1, 1, 1, 4, 30])
    filling = [rng.bytes(length), b"\xff" * length, b"\x7f" * length, b""][rng.integers(4)]
    return data[:place] + (filling + data[place + length :] if rng.random() < 0.9 else b"")


def rows_of(path, ids):
    """The rows that it gives, and the records that it sets aside."""
    columns, count, rejected = Extractor(Wanted(ids)), 0, 0
    for _, found in columns.extract_all(
        open_source(path).read(None, RunContext(wanted=columns.wanted))
    ):
        count += found.n_rows
        rejected += len(found.rejects)
        for column in found.ids:
            json_objects(pa.table({"id": column}))
    return count, rejected


def rows_left(suffix, whole, spoilt):
    """The fewest rows that may be read from a damaged file with nothing said."""
    if suffix in ("csv", "jsonl", "libsvm", "arff"):  # a line that is gone leaves no trace
        records = whole.splitlines()[-20:]
        return sum(line in records for line in spoilt.splitlines())
    if suffix == "mtx":  # its header may come to say any size
        return 0
    if suffix in ("arrows", "avro") and whole.startswith(spoilt):  # these may end after any block
        return 0
    return 20 if spoilt else 0


def read_them_all(folder):
    """In a process of its own, so that it can be capped, and an abort shows."""
    logging.disable(logging.WARNING)
    for suffix, data in samples().items():
        path, rng = Path(folder, f"rows.{suffix}"), np.random.default_rng(0)
        ids = ["id"] * (suffix not in ("npy", "npz", "mtx", "libsvm", "arff"))
        path.write_bytes(data)
        assert rows_of(path, ids) == (20, 0), suffix
        for trial in range(TRIALS):
            path.write_bytes(spoilt := damaged(data, rng))
            signal.alarm(30)
            try:
                count, rejected = rows_of(path, ids)
                if not rejected and count < rows_left(suffix, data, spoilt):
                    print(suffix, trial, f"only {count} rows, and nothing said", flush=True)
            except DataError:
                pass
            except Exception as error:
                print(suffix, trial, repr(error)[:200], flush=True)
            if resource.getrusage(resource.RUSAGE_SELF).ru_maxrss > 800_000 * KIB:
                sys.exit(f"{suffix}, trial {trial}: too much memory")


KIB = 1024 if sys.platform == "darwin" else 1


@pytest.mark.slow
def test_no_damage_loses_rows_in_silence_crashes_hangs_or_fills_the_memory(tmp_path):
    code = f"from tests.formats.test_damage import *; read_them_all({str(tmp_path)!r})"
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", code], cwd=root, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr[-2000:]
