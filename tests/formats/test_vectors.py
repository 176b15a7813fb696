"""Vectors, however they were stored, and the containers that hold them."""

import base64
import io
import json

import fastavro
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from sklearn.datasets import dump_svmlight_file

from streamsc import SketchSC, streaming
from streamsc.errors import ConnectorError, DataError
from streamsc.features.packed import unpack, usual_width
from streamsc.features.table import from_many
from tests.formats.conftest import Read
from tests.support import accuracy, arrow, planted, read_csv

X, Y = planted(60, features=16)
X = X.round(3)
SIDE = {"key": [f"k{i}" for i in range(60)], "cost": np.cos(np.arange(60)).tolist()}


def joined(row, mark=","):
    return mark.join(map(str, row.tolist()))


PRINTED = {
    "json": lambda row: json.dumps(row.tolist()),
    "numpy str": str,
    "numpy repr": lambda row: repr(row.astype(np.float32)),
    "list of scalars": lambda row: str(list(row)),
    "torch": lambda row: f"tensor([[{joined(row, ', ')}]], device='cuda:0', grad_fn=<Add>)",
    "tuple": lambda row: str(tuple(row.tolist())),
    "postgres": lambda row: "{" + joined(row) + "}",
    "pgvector sparse": lambda row: (
        "{" + ",".join(f"{j}:{v}" for j, v in enumerate(row.tolist(), 1)) + "}/16"
    ),
    "spark sparse": lambda row: f"(16,[{joined(np.arange(16))}],[{joined(row)}])",
    "base64": lambda row: base64.b64encode(row.astype("<f4").tobytes()).decode(),
    "base64 doubles": lambda row: base64.b64encode(row.tobytes()).decode(),
}
SAVERS = {
    "csv": lambda frame: frame.to_csv(index=False),
    "tsv": lambda frame: frame.to_csv(index=False, sep="\t"),
    "jsonl": lambda frame: frame.to_json(orient="records", lines=True),
    "parquet": lambda frame: frame.to_parquet(),
}
LISTS = pa.array(X.tolist())
STORED = {
    "view": pa.array(X.tolist(), pa.large_list_view(pa.float64())),
    "tensor": pa.FixedShapeTensorArray.from_numpy_ndarray(X.reshape(60, 4, 4)),
    "image": pa.array(X.reshape(60, 4, 4).tolist()),
    "bytes": pa.array([row.astype("<f4").tobytes() for row in X]),
    "string view": pa.array(list(map(str, X)), pa.string_view()),
    "record": pa.array([{"inner": {"v": row, "n": 3}} for row in X.tolist()]),
    "list of records": pa.array([[{"v": row}] for row in X.tolist()]),
    "spark, mixed": pa.array(
        {
            "type": i % 2,
            "size": None if i % 2 else 16,
            "indices": None if i % 2 else list(range(16)),
            "values": row,
        }
        for i, row in enumerate(X.tolist())
    ),
}


def ipc(*tables):
    buffer = io.BytesIO()
    for table in tables:
        with pa.ipc.new_stream(buffer, table.schema) as writer:
            writer.write_table(table)
    return buffer.getvalue()


def saved(save, *arguments):
    buffer = io.BytesIO()
    save(buffer, *arguments)
    return buffer.getvalue()


@pytest.mark.parametrize("kind", SAVERS)
@pytest.mark.parametrize("form", PRINTED)
def test_printed_vectors_are_the_features(read, form, kind):
    frame = pd.DataFrame(SIDE | {"v": list(map(PRINTED[form], X))})
    found = read(SAVERS[kind](frame), f"data.{kind}", ids=["key"])
    assert np.allclose(found.values, X, atol=1e-6)
    assert (found.ids, found.rejects) == (SIDE["key"], [])


@pytest.mark.parametrize("kind", SAVERS)
def test_abbreviated_vectors_stop_the_run(read, kind):
    frame = pd.DataFrame(SIDE | {"v": [str(np.tile(row, 100)) for row in X]})
    with pytest.raises(DataError, match=r"'v'.*cut short"):
        read(SAVERS[kind](frame), f"data.{kind}")


def test_one_bad_vector_is_one_reject(read):
    cells = ["[1, 2, oops]" if i == 30 else str(row) for i, row in enumerate(X)]
    found = read(pd.DataFrame(SIDE | {"v": cells}).to_csv(index=False))
    assert (len(found.values), len(found.rejects)) == (59, 1)


def test_hashes_and_short_lists_are_not_vectors(read, rng):
    extras = {"sha": [rng.bytes(32).hex() for _ in X], "box": ["[1, 2, 3, 4]"] * 60}
    assert np.allclose(read(arrow(X, **extras).to_pandas().to_csv(index=False)).values, X)


@given(st.text("[]{}(),.:/e-019 \n=A", max_size=40) | st.binary(max_size=16))
def test_any_cell_is_a_vector_or_says_why_not(cell):
    assert usual_width([cell]) >= 0
    try:
        assert unpack(cell).ndim == 1
    except ValueError as error:
        assert str(error)


@pytest.mark.parametrize("form", STORED)
def test_arrow_types_in_files_and_in_python(read, form):
    table = pa.table(SIDE | {"v": STORED[form]})
    assert np.allclose(read(ipc(table), "data.arrows").values, X, atol=1e-6)
    assert np.allclose(from_many(table).values, X, atol=1e-6)


@pytest.mark.parametrize("library", [pd, pl])
def test_a_frame_with_a_column_of_arrays(library):
    frame = library.DataFrame(SIDE | {"v": list(X)})
    assert np.allclose(from_many(frame).values, X)
    assert accuracy(Y, SketchSC(3, random_state=0).fit_predict(frame)) > 0.9


@pytest.mark.parametrize(
    "wrap",
    [
        lambda row: row,
        lambda row: {"schema": {"type": "struct"}, "payload": row},
        lambda row: {"schema": None, "payload": {"before": None, "after": row, "op": "c"}},
    ],
)
def test_nested_records_and_envelopes(read, wrap):
    rows = [{"n": 7.5, "meta": {"id": i}, "out": [{"v": v}]} for i, v in enumerate(X.tolist())]
    lines = "".join(json.dumps(wrap(row)) + "\n" for row in rows)
    for features in (None, ["out.0.v"]):
        found = read(lines, "data.jsonl", ids=["meta.id"], features=features)
        assert (found.values.tolist(), found.ids) == (X.tolist(), list(range(60)))


def test_a_nested_id_beside_plain_features(read):
    rows = [{"v": v, "meta": {"id": f"r{i}"}} for i, v in enumerate(X.tolist() * 30)]
    found = read("\n".join(map(json.dumps, rows)), "data.jsonl", ids=["meta.id"])
    assert found.ids == [row["meta"]["id"] for row in rows]


def test_sparse_files_stay_sparse(read):
    libsvm = saved(lambda file: dump_svmlight_file(X, Y, file))
    for contents in (libsvm, saved(sparse.save_npz, sparse.csc_array(X))):
        assert np.allclose(sparse.vstack(read(contents, "data").parts).toarray(), X)


def test_libsvm_rows_may_bring_new_features(tmp_path):
    rows, y = planted(900)
    rows[:800, -1] = 0
    dump_svmlight_file(rows, y, str(tmp_path / "in.svm"))
    streaming.run(tmp_path / "in.svm", tmp_path / "out.csv", {"n_clusters": 3}, ids=["label"])
    out = read_csv(tmp_path / "out.csv")
    assert accuracy([r["label"] for r in out], [r["cluster"] for r in out]) > 0.85


def test_arrays_and_streams_that_follow_one_another(read):
    arrays = saved(np.save, np.asfortranarray(X[:25])) + saved(np.save, X[25:])
    for contents in (arrays, ipc(arrow(X[:25]), arrow(X[25:]))):
        assert np.array_equal(read(contents, "data").values, X)


def test_bfloat16(read):
    halves = (X.astype("<f4").view("<u4") >> 16).astype("<u2").view("V2")
    assert np.allclose(read(saved(np.save, halves), "data.npy").values, X, rtol=0.01)


def test_avro(read):
    fields = [{"name": "v", "type": {"type": "array", "items": "double"}}]
    schema = {"type": "record", "name": "Row", "fields": fields}
    contents = saved(fastavro.writer, schema, [{"v": row} for row in X.tolist()])
    assert np.array_equal(read(contents, "data.avro").values, X)
    with pytest.raises(DataError):
        read(contents[:-40], "data.avro")


def test_folders_of_other_tools(tmp_path):
    for place, kind in enumerate(["csv", "jsonl", "parquet"]):
        (folder := tmp_path / f"town={place}%20b").mkdir()
        contents = SAVERS[kind](arrow(X[20 * place :][:20]).to_pandas())
        (folder / f"part.{kind}").write_bytes(contents if kind == "parquet" else contents.encode())
    for name in ("dataset_info.json", "state.json"):
        (tmp_path / name).write_text("{\n}")
    found = Read(tmp_path, ids=["town"])
    assert np.allclose(found.values, X)
    assert found.ids[::20] == ["0 b", "1 b", "2 b"]
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(ConnectorError, match="Delta"):
        Read(tmp_path)


def test_hdf5_is_named(read):
    with pytest.raises(DataError, match=r"HDF5.*h5py"):
        read(b"\x89HDF\r\n\x1a\n" + bytes(99), "data.h5")


def test_ids_may_turn_from_numbers_to_text(tmp_path):
    (tmp_path / "in").mkdir()
    pq.write_table(arrow(X[:30], key=list(range(30))), tmp_path / "in" / "1.parquet")
    pq.write_table(arrow(X[30:], key=SIDE["key"][30:]), tmp_path / "in" / "2.parquet")
    streaming.run(tmp_path / "in", tmp_path / "out.csv", ids=["key"], state=tmp_path / "state")
    assert [row["key"] for row in read_csv(tmp_path / "out.csv")][29:31] == ["29", "k30"]


@given(
    st.lists(st.sampled_from(["1 2:3 5:.5", "-1 ", " 4:", "qid:2", "9" * 12, ":", "#", "\n", "x"]))
)
def test_every_libsvm_line_is_a_row_or_a_reject(read, parts):
    lines = [*["+1 1:1 2:2"] * 30, *"".join(parts).split("\n")]
    found = read("\n".join(lines), "data.svm")
    rows = [line for line in lines if line.strip()[:1] not in ("", "#")]
    assert sum(part.shape[0] for part in found.parts) + len(found.rejects) == len(rows)


@given(st.lists(st.sampled_from(["1", ",", "'a,b'", "{0 2}", "{", "}", "?", "%", "\n", "'", " "])))
def test_arff_rows_survive_any_that_follow(read, parts):
    head = "@relation r\n@attribute a real\n@attribute b real\n@data\n" + "1.5,2.5\n" * 30
    assert read(head + "".join(parts), "data.arff").values[:30].tolist() == [[1.5, 2.5]] * 30
