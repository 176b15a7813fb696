"""Inputs that could be read wrongly without a word."""

import base64
import bz2
import io
import json
import lzma
import os
from decimal import Decimal

import fastavro
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from streamsc import StreamSC, streaming
from streamsc.errors import ConnectorError, DataError, ParameterError
from tests.formats.conftest import Read
from tests.support import SMALL, arrow, csv_lines, csv_text, planted, read_csv, streamsc

X = planted(200)[0]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def as_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def parquet(table, **options):
    pq.write_table(table, buffer := io.BytesIO(), **options)
    return buffer.getvalue()


@pytest.mark.parametrize("kind", ["float16", "float32", "float64", "int8"])
@pytest.mark.parametrize("scale", [0.05, 3])
def test_the_type_of_raw_bytes_is_told_from_their_pattern(read, rng, kind, scale):
    V = (rng.normal(size=(30, 64)) * (25 if kind == "int8" else scale)).astype(kind)
    table = pa.table({"v": [row.tobytes() for row in V], "price": rng.random(30)})
    np.testing.assert_array_equal(read(parquet(table), "v.parquet").values, V)
    records = ({"v": base64.b64encode(row.tobytes()).decode(), "price": 1.5} for row in V)
    np.testing.assert_array_equal(read(as_lines(records), "v.jsonl").values, V)


def test_hashes_are_not_vectors(read, rng):
    table = pa.table({"hash": [rng.bytes(32) for _ in range(60)], "a": X[:60, 0], "b": X[:60, 1]})
    assert read(parquet(table), "h.parquet").features == ["a", "b"]


def test_long_hashes_in_hex_are_text(read, rng):
    rows = [f"{rng.bytes(64).hex()},{a},{b}\n" for a, b in X[:60, :2].tolist()]
    assert read("sum,a,b\n" + "".join(rows)).features == ["a", "b"]


def test_a_null_in_a_json_array_spoils_only_itself(read):
    found = read('[{"a": 1.5}, null, {"a": 2.5},\n{"a": 0.5}]', "rows.json")
    assert (found.values.ravel().tolist(), len(found.rejects)) == ([1.5, 2.5, 0.5], 1)


def test_long_bytes_of_no_known_type_are_refused(read, rng):
    table = pa.table({"v": [rng.bytes(256) for _ in range(60)], "a": X[:60, 0], "b": X[:60, 1]})
    with pytest.raises(DataError, match=r"exclude=\['v'\]"):
        read(parquet(table), "v.parquet")


def test_vectors_that_come_late_stop_the_run_until_a_flag_settles_it(tmp_path):
    records = [{"a": a, "b": b, "v": None} for a, b in planted(3000)[0][:, :2].tolist()]
    (tmp_path / "in.jsonl").write_text(as_lines([*records, {"a": 1, "b": 2, "v": X[0].tolist()}]))
    options = {"state": "s", "checkpoint_rows": 500}
    with pytest.raises(ParameterError, match=r"features=\['v'\]"):
        streaming.run("in.jsonl", "out.csv", SMALL, **options)
    streaming.run("in.jsonl", "out.csv", SMALL, exclude=["v"], **options)
    assert len(read_csv("out.csv")) == 3001


def test_numbers_in_quotes_are_numbers_but_codes_are_not(read):
    records = [{"a": str(a), "b": b, "zip": f"0{i}"} for i, (a, b) in enumerate(X[:, :2].tolist())]
    np.testing.assert_array_equal(read(as_lines(records), "q.jsonl").values, X[:, :2])


@pytest.mark.parametrize(
    ("name", "start"), [("createdAt", 1.7e15), ("x9", 1.7e9), ("x9", 1.7e18), ("Date", 45_000)]
)
def test_times_in_any_unit_are_left_out(read, rng, name, start):
    times = start * (1 + 1e-3 * np.sort(rng.random(200)))
    table = arrow(X[:, :2], **{name: times})
    assert read(parquet(table), "t.parquet").features == ["x0", "x1"]


def test_a_header_that_comes_again_may_reorder_the_columns(read):
    found = read("a,b\n--,--\n1.5,2\n3,#DIV/0!\n0.5,7\n\ufeffb,a\n6,5\nb,a\n8,7\n")
    np.testing.assert_array_equal(found.values[[0, 2]], [[1.5, 2], [0.5, 7]])
    assert np.isnan(found.values[1, 1])
    assert (found.values[3:].tolist(), found.rejects) == ([[5, 6], [7, 8]], [])


def test_a_quoted_field_may_have_hundreds_of_lines(read):
    trace = "\n".join(f"at step {i},1,2" for i in range(400))
    lines = [f"r{i},{a},{b}\n" for i, (a, b) in enumerate(X[:, :2].tolist())]
    found = read("".join(["id,a,b\n", *lines[:99], f'"{trace}",1,2\n', *lines[99:]]), ids=["id"])
    assert (len(found.ids), found.ids[99]) == (201, trace)


def test_missing_names_numbers_and_words(tmp_path):
    rows = np.where(np.arange(200)[:, None] % 50 == np.arange(12), -7, X)
    (tmp_path / "in.csv").write_text(csv_text(rows).replace("-7.0", "ERR", 5))
    (tmp_path / "blank.csv").write_text(csv_text(rows).replace("-7.0", ""))
    streaming.run("in.csv", "out.csv", SMALL, missing=["err", -7], state="s")
    streaming.run("blank.csv", "expected.csv", SMALL)
    assert read_csv("out.csv") == read_csv("expected.csv")


def test_a_dry_run_says_what_it_would_do_and_writes_nothing(tmp_path):
    (tmp_path / "in.csv").write_text(csv_text(X[:, :2]) + "bad\n")
    said = streamsc("run", "in.csv", "--dry-run", "--state", "s", "-o", "out.csv").stdout.decode()
    assert "features: x0, x1\nleft out: id, since it holds text" in said
    assert "200 rows and 1 bad" in said
    assert os.listdir() == ["in.csv"]


def test_texts_are_joined_and_lines_come_from_standard_input(tmp_path):
    topics = ["my card was stolen", "the parcel is late", "reset my password"]
    records = ({"title": f"{topics[i % 3]} {i}", "body": "see above \ud83d"} for i in range(90))
    (tmp_path / "in.jsonl").write_text(as_lines(records))
    streaming.run("in.jsonl", "out.csv", SMALL, text=["title", "body"], state="s")
    labels = [row["cluster"] for row in read_csv("out.csv")]
    assert labels == labels[:3] * 30 and len(set(labels)) == 3
    done = streamsc("predict", "-", "--state", "s", input=b"help, my parcel is late\n")
    assert done.stdout.decode().splitlines()[1].split(",")[1] == labels[1]


def test_every_part_of_a_compressed_file_is_read(read):
    parts = [csv_text(X[:100]).encode(), "".join(csv_lines(X[100:], 100)).encode()]
    skippable = b"\x50\x2a\x4d\x18\x04\0\0\0abcd"
    for name, data in {
        "a.csv.xz": bytes(8).join(map(lzma.compress, parts)),
        "a.csv.bz2": b"".join(map(bz2.compress, parts)),
        "a.csv.zst": b"".join(skippable + pa.compress(p, "zstd", asbytes=True) for p in parts),
    }.items():
        np.testing.assert_array_equal(read(data, name).values, X)
    with pytest.raises(DataError, match="damaged"):
        read(bz2.compress(parts[0]) + b"junk" + bz2.compress(parts[1]), "b.csv.bz2")


def test_avro_goes_by_its_schema_and_may_be_in_snappy(read):
    decimal = {"type": "bytes", "logicalType": "decimal", "precision": 20}
    kinds = {"id": decimal, "a": "double", "tags": {"type": "array", "items": "string"}}
    fields = [{"name": name, "type": kind} for name, kind in kinds.items()]
    records = [{"id": Decimal(10**19 + i), "a": X[i, 0], "tags": []} for i in range(200)]
    schema = {"type": "record", "name": "Row", "fields": fields}
    fastavro.writer(file := io.BytesIO(), schema, records, codec="snappy")
    found = read(file.getvalue(), "rows.avro", ids=["id"])
    assert (found.features, found.ids) == (["a"], [record["id"] for record in records])


def test_a_deletion_is_rejected_in_parquet_too(read):
    rows = [{"a": 1.5, "b": 2.5}, None, {"a": 3.0, "b": 1.0}]
    table = pa.table({"before": rows[::-1], "after": rows, "op": list("cdc")})
    found = read(parquet(table), "changes.parquet")
    assert (len(found.values), "deletion" in found.rejects[0].reason) == (2, True)


def test_parquet_checksums_are_checked(read):
    table = arrow(X, id=[f"row{i:03}" for i in range(200)])
    data = parquet(table, write_page_checksum=True, compression="none")
    with pytest.raises(DataError, match="damaged"):
        read(data.replace(b"row150", b"row151", 1), "rows.parquet")


@pytest.mark.parametrize("mark", ["_delta_log/0.json", ".hoodie/x", "metadata/v1.metadata.json"])
@pytest.mark.parametrize("source", ["table", "table/day=1", "table/*/*.parquet"])
def test_tables_with_dead_files_are_refused(tmp_path, mark, source):
    for name in (mark, "day=1/a.parquet"):
        (tmp_path / "table" / name).parent.mkdir(parents=True)
        (tmp_path / "table" / name).write_bytes(parquet(arrow(X)))
    with pytest.raises(ConnectorError, match="deleted rows"):
        Read(source)


def test_linked_folders_are_read_once(tmp_path):
    for folder, rows in (("data/a", X[:100]), ("other", X[100:])):
        os.makedirs(folder)
        (tmp_path / folder / "rows.csv").write_text(csv_text(rows))
    for target, link in (("../other", "data/b"), ("a", "data/latest"), ("../data", "other/up")):
        os.symlink(target, link)
    np.testing.assert_array_equal(Read("data").values, X)


@pytest.mark.parametrize("cut", [False, True])
def test_a_rotated_output_loses_no_label(tmp_path, cut):
    (tmp_path / "a.csv").write_text(csv_text(X))
    (tmp_path / "b.csv").write_text(csv_text(X[::-1] * 2))

    def rotate(summary):
        if summary.rows == 200 and not os.path.exists("old.csv"):
            os.rename("out.csv", "old.csv") if not cut else os.truncate("out.csv", 0)

    def run():
        source = streaming.open_source("a.csv", "b.csv")
        streaming.run(source, "out.csv", SMALL | {"warmup": 100}, state="s", on_batch=rotate)

    if cut:
        with pytest.raises(ConnectorError, match="cut"):
            run()
        assert StreamSC.load("s").n_seen == 0
    else:
        run()
        rows = [int(row["row"]) for name in ("old.csv", "out.csv") for row in read_csv(name)]
        assert rows == list(range(400))


def test_a_dry_run_on_a_state_heeds_new_flags_as_a_run_would(tmp_path):
    (tmp_path / "in.csv").write_text(csv_text(X))
    streaming.run("in.csv", "out.csv", SMALL, state="s")
    dry = ("run", "in.csv", "--dry-run", "--state", "s")
    assert b"times: id, of which 200 cannot be read" in streamsc(*dry, "--time", "id").stdout
    assert b"was made with exclude=[]" in streamsc(*dry, "--exclude", "x1").stderr
