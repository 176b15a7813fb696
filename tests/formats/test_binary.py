import contextlib
import gzip
import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsc.errors import DataError
from streamsc.formats.base import RunContext
from streamsc.streaming import open_source
from tests.support import arrow

X = np.random.default_rng(0).normal(size=(30, 4)).astype(np.float16).astype(float)
TABLE = arrow(X, name=["n"] * 30, day=pd.date_range("2024", periods=30), ok=[True] * 30)


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def ipc(kind):
    def write(file):
        with kind(file, TABLE.schema) as writer:
            writer.write_table(TABLE, 11)

    return saved(write)


FILES = {
    "parquet": saved(lambda f: pq.write_table(TABLE, f, row_group_size=11)),
    "parquet of lists": saved(
        lambda f: pq.write_table(pa.table({"n": range(30), "v": X.tolist()}), f)
    ),
    "parquet with an index": saved(
        pd.DataFrame(X, pd.Index(range(0, 90, 3), name="i").astype(float), list("abcd")).to_parquet
    ),
    "arrow file": ipc(pa.ipc.new_file),
    "arrow stream": ipc(pa.ipc.new_stream),
    "npy": saved(lambda f: np.save(f, X)),
    "npy by column": saved(lambda f: np.save(f, np.asfortranarray(X.reshape(30, 2, 2)))),
    "npy of halves, big-endian": saved(lambda f: np.save(f, X.astype(">f2"))),
    "npy of records": saved(lambda f: np.save(f, pd.DataFrame(X).to_records(index=False))),
    "npz": saved(lambda f: np.savez_compressed(f, y=np.arange(30), rows=X)),
}
FILES["gzipped parquet"] = gzip.compress(FILES["parquet"])


@pytest.mark.parametrize("kind", FILES)
def test_each_format_is_known_by_its_contents(read, kind):
    np.testing.assert_array_equal(read(FILES[kind], "data").values, X)


@pytest.mark.parametrize("kind", FILES)
def test_each_format_resumes_where_it_stopped(kind, tmp_path):
    (tmp_path / "data").write_bytes(FILES[kind])
    position, tables = None, []
    while True:
        source = open_source(tmp_path / "data")
        if (batch := next(source.read(position, RunContext(batch_rows=7)), None)) is None:
            break
        position = source.position()
        tables.append(batch.table)
    [whole] = [
        pa.Table.from_batches(
            [b.table for b in open_source(tmp_path / "data").read(None, RunContext())]
        )
    ]
    assert pa.Table.from_batches(tables) == whole


@pytest.mark.parametrize("kind", FILES)
def test_a_file_cut_short_is_refused(read, kind):
    with pytest.raises(DataError, match="cut short"):
        read(FILES[kind][: len(FILES[kind]) * 3 // 4], "data")


def test_an_npz_vector_can_be_the_id(read):
    assert read(FILES["npz"], "data.npz", ids=["y"]).ids == list(range(30))


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        (saved(lambda f: np.save(f, X.astype(object))), {}, "object"),
        (saved(lambda f: np.savez(f, a=X, b=X)), {}, "features="),
        (FILES["parquet"], {"features": ["x0", "name"]}, "'name' holds string"),
    ],
    ids=range(3),
)
def test_what_is_not_rows_of_numbers_is_refused(read, contents, options, message):
    with pytest.raises(DataError, match=message):
        read(contents, "data", **options)


@settings(max_examples=300)
@given(
    st.sampled_from(["npy", "npy by column", "npz"]),
    st.integers(0, 2000),
    st.binary(min_size=1, max_size=2),
)
def test_a_corrupt_numpy_file_is_read_or_refused(read, kind, place, junk):
    contents = FILES[kind]
    place %= len(contents) if kind == "npz" else 128
    with contextlib.suppress(DataError):
        assert (
            len(read(contents[:place] + junk + contents[place + len(junk) :], "data.npy").parts)
            < 100
        )


def test_an_index_or_an_array_is_found_whatever_the_case_of_its_name(read):
    ids = [f"r{i}" for i in range(30)]
    frame = pd.DataFrame(X, index=pd.Index(ids, name="ID")).add_prefix("x")
    assert read(saved(frame.to_parquet), "a.parquet", ids=["id"]).ids == ids
    assert read(saved(lambda f: np.savez(f, X=X, ID=ids)), "a.npz", ids=["id"]).ids == ids


@pytest.mark.parametrize("arrays", [{"X": 3.0, "id": [1]}, {"X": X, "id": 3}])
def test_a_lone_number_among_the_arrays_is_refused(read, arrays):
    with pytest.raises(DataError, match="differ in length"):
        read(saved(lambda f: np.savez(f, **arrays)), "a.npz", ids=["id"])


@pytest.mark.parametrize("contents", ["a,b\n1,2\n3,5\n", "1 1:2 2:3\n0 1:5 3:1\n"])
def test_a_folder_named_key_equals_value_gives_a_column(read, tmp_path, contents):
    (tmp_path / "Day=mon").mkdir()
    assert read(contents, "Day=mon/rows.txt", ids=["day"]).ids == ["mon", "mon"]


def test_a_file_cut_inside_a_character_rejects_its_last_row(read):
    contents = ("a,b,id\n" + "1,2,東京\n3,5,大阪\n" * 5).encode("shift_jis")[:-2]
    result = read(contents, ids=["id"], encoding="shift_jis")
    assert (len(result.ids), len(result.rejects)) == (9, 1)
