"""What other tools write is read, or refused with the cause. Advice works when it is followed."""

import io
import json
import os
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import fastavro
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import sparse
from scipy.io import mmwrite

from streamsc import StreamSC, streaming
from streamsc.errors import DataError, ParameterError
from tests.support import SMALL, arrow, csv_text, dicts, planted, read_csv, streamsc

X = (50 + 10 * planted(60, features=3)[0]).round(2)
START = datetime(2026, 3, 2, 9, 30, tzinfo=UTC)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lines_of(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def saved(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def with_column(name, cells):
    return arrow(X, **{name: list(cells)}).to_pandas().to_csv(index=False)


@pytest.mark.parametrize("form", ["{}%", "{} °C", "${}", "{}ms", "{} hPa", "{} km/h", "EUR {}"])
def test_a_number_with_a_unit_is_a_number(read, form):
    found = read(with_column("a", map(form.format, X[:, 0])))
    assert found.values[:, 0].tolist() == X[:, 0].tolist()


@pytest.mark.parametrize("form", ["({})", "{}-"])
def test_an_accountant_s_minus(read, form):
    assert read(with_column("a", map(form.format, X[:, 0]))).values[0, 0] == -X[0, 0]


def test_units_that_differ_are_refused_and_streets_are_text(read):
    with pytest.raises(DataError, match=r"'size' has numbers in KB and in MB"):
        read(with_column("size", (f"{i % 7} {'MB' if i % 3 == 0 else 'KB'}" for i in range(60))))
    streets = (f"{i} {['Main', 'High'][i % 2]}" for i in range(60))
    assert read(with_column("street", streets)).features == ["x0", "x1", "x2"]


@pytest.mark.parametrize("name", ["label", "Class", "target", "true_label", "when", "user_id"])
@pytest.mark.parametrize("form", ["csv", "jsonl", "parquet", "pandas", "dicts"])
def test_classes_times_and_ids_are_no_features_anywhere(read, rng, name, form):
    cells = rng.integers(1.5e9, 1.8e9, 60) if name == "when" else rng.integers(3, size=60)
    frame, model = arrow(X, **{name: cells}).to_pandas(), StreamSC()
    if form == "pandas":
        model.learn_many(frame)
    for row in frame.to_dict("records") if form == "dicts" else ():
        model.learn_one(row)
    writers = {"csv": frame.to_csv(), "jsonl": lines_of(frame.to_dict("records"))}
    contents = writers.get(form, frame.to_parquet())
    assert (model.feature_names or read(contents, "data").features) == ["x0", "x1", "x2"]


@pytest.mark.parametrize("odd", [[1, 2], list(range(100)), {"a": 1}, "high"])
@pytest.mark.parametrize("place", [0, 30])
def test_one_record_does_not_choose_the_features(read, odd, place):
    records = dicts(X)
    records[place]["other"] = odd
    found = read(lines_of(records), "data.jsonl")
    assert (found.values[:, :3].tolist(), found.rejects) == (X.tolist(), [])


def test_records_with_rare_keys_stay_sparse(read, rng):
    records = [{f"w{j}": 1 + int(j) % 3 for j in rng.choice(3000, 9)} for _ in range(200)]
    found = read(lines_of(records), "data.jsonl", rows=4000)
    [rows] = found.parts
    assert sparse.issparse(rows)
    named = [dict(zip(found.features, row, strict=True)) for row in rows.toarray()]
    assert [{key: v for key, v in row.items() if v} for row in named] == records


def test_records_with_and_without_an_envelope(read):
    records = [{"schema": None, "payload": x} if i % 2 else x for i, x in enumerate(dicts(X))]
    assert read(lines_of(records), "data.jsonl").values.tolist() == X.tolist()


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table"])
def test_a_whole_document_on_one_line_is_refused(read, orient):
    with pytest.raises(DataError, match="one JSON document"):
        read(arrow(X).to_pandas().to_json(orient=orient), "data.json")
    assert read(json.dumps({"id": 1, "v": X[0].tolist()}), "data.json").values.shape == (1, 3)


def test_a_line_for_each_sensor_and_time_is_refused(read):
    times = [f"{START + timedelta(hours=i):%Y-%m-%dT%H:%M}" for i in range(60)]
    long = arrow(X, time=times).to_pandas().melt("time").to_csv(index=False)
    with pytest.raises(DataError, match="pivot"):
        read(long)
    assert len(read(long, features=["value"]).values) == 180


def test_a_cube_of_pixels_is_told_from_a_stack_of_images(read):
    with pytest.raises(DataError, match=r"reshape\(-1, 20\)"):
        read(saved(lambda file: np.save(file, np.ones((30, 40, 20)))), "data.npy")
    assert read(saved(lambda file: np.save(file, np.ones((30, 4, 5)))), "a.npy").values.size == 600


def test_matrix_market(read):
    found = read(saved(lambda file: mmwrite(file, sparse.coo_array(X))), "matrix.mtx")
    np.testing.assert_allclose(sparse.vstack(found.parts).toarray(), X)


def test_a_backslash_before_a_quote(read):
    rows = ['1,"it says \\"no, sorry\\" twice",5', '2,"ends in \\"this\\"",6', "3,plain,7"]
    found = read("\n".join(["id,body,n", *rows]), ids=["body"])
    assert found.ids == ['it says "no, sorry" twice', 'ends in "this"', "plain"]
    assert read('path,n\n"C:\\dir\\",5\n"D:\\",7\n', ids=["path"]).ids == ["C:\\dir\\", "D:\\"]


@pytest.mark.parametrize("missing", [[], ["down"]])
def test_an_outage_at_the_start_is_no_title(read, missing):
    header, *rows = csv_text(X).splitlines()
    found = read("\n".join([header, *["r9,down,down,down"] * 12, *rows]), missing=missing)
    assert len(found.values) + len(found.rejects) == 72


def test_ids_that_look_like_numbers_make_no_title_of_the_rows_above(read):
    rows = [f"{each},some text\n" for each in ("ab", "cd", "ef", "1234", "gh")]
    assert len(read("".join(["key,body\n", *rows]), text="body", logs=True).texts) == 5


def test_a_row_of_totals_is_skipped(read):
    assert read(csv_text(X) + "Total,1,2,3\n").values.tolist() == X.tolist()


def test_what_parquet_and_avro_keep_in_their_own_ways(read):
    frame = arrow(X).to_pandas().set_axis(pd.RangeIndex(100, 220, 2, name="key"))
    assert read(frame.to_parquet(), "a.parquet", ids=["key"]).ids == list(range(100, 220, 2))
    table, never = arrow(X, until=[datetime(9999, 12, 31)] * 60), 2**63 - 10
    old = saved(lambda file: pq.write_table(table, file, flavor="spark", store_schema=False))
    assert read(old, "b.parquet", ids=["until"]).ids[0] == datetime(9999, 12, 31)
    stamp = {"name": "at", "type": {"type": "long", "logicalType": "timestamp-millis"}}
    schema = {"type": "record", "name": "R", "fields": [stamp, {"name": "a", "type": "double"}]}
    records = [{"at": never, "a": 1.5}, {"at": START, "a": 0.5}]
    found = read(saved(lambda file: fastavro.writer(file, schema, records)), "c.avro", time="at")
    np.testing.assert_array_equal(found.times, [np.nan, START.timestamp()])


def test_one_sparse_vector_with_too_few_values_is_one_reject(read):
    rows = [{"size": 3, "indices": [0, 1, 2], "values": row} for row in X.tolist()]
    rows[7]["values"] = [1.0]
    found = read(saved(lambda file: pq.write_table(pa.table({"v": rows}), file)), "data.parquet")
    assert (sum(part.shape[0] for part in found.parts), len(found.rejects)) == (59, 1)


@pytest.mark.parametrize("format", ["%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%m/%d/%y %H:%M"])
def test_day_or_month_first_is_decided_for_the_column(read, format):
    times = [START + timedelta(days=i) for i in range(60)]
    found = read(with_column("at", (f"{each:{format}}" for each in times)), time="at")
    assert found.times == [each.timestamp() for each in times]


def test_dates_that_settle_nothing_wait_for_their_format():
    Path("in.csv").write_text(with_column("at", ["02/03/2026"] * 60))
    with pytest.raises(DataError, match="time_format="):
        streaming.run("in.csv", "out.csv", SMALL, time="at", state="s")
    with pytest.raises(ParameterError, match="strptime"):
        streaming.run("in.csv", "out.csv", SMALL, time="at", time_format="dd/mm/yyyy")
    flags = ["--time", "at", "--time-format", "%d/%m/%Y", "--state", "s"]
    assert streamsc("run", "in.csv", *flags).returncode == 0
    assert {f"{day:%B}" for day in StreamSC.load("s").trends()["period"].to_pylist()} == {"March"}


def test_a_spreadsheet_s_days(read):
    assert read(with_column("created", [46083.5] * 60), time="created").times[0] == (
        START.replace(hour=12, minute=0).timestamp()
    )


@pytest.mark.parametrize("late", [0, 5000])
def test_rows_in_another_encoding_wait_for_the_right_one(late):
    ids = [*(f"plain{i}" for i in range(late)), *(f"заказ{i}" for i in range(300))]
    rows = (f"{key},Köln,{i % 7}.5,{i % 3}\n" for i, key in enumerate(ids))
    Path("in.csv").write_bytes(
        ("key,town,a,b\n" + "".join(rows)).encode("cp1251", "replace").replace(b"?", b"\xf6")
    )
    options = {"ids": ["key"], "state": "s", "checkpoint_rows": 1000}
    with pytest.raises(DataError, match="encoding='cp1252'"):
        streaming.run("in.csv", "out.csv", SMALL, **options)
    streaming.run(streaming.open_source("in.csv", encoding="cp1251"), "out.csv", SMALL, **options)
    assert [row["key"] for row in read_csv("out.csv")] == ids


def test_utf16_with_no_mark_is_named(read):
    with pytest.raises(DataError, match="encoding='utf-16-be'"):
        read(contents := csv_text(X).encode("utf-16-be"))
    assert read(contents, encoding="utf-16-be").values.tolist() == X.tolist()


def test_a_command_that_rejects_every_row_can_be_mended():
    Path("in.csv").write_text(with_column("w", [-1.5] * 60))
    assert streaming.run("in.csv", "out.csv", SMALL, weight="w", state="s").rejected == 60
    assert streaming.run("in.csv", "out.csv", SMALL, state="s").rows == 60


@pytest.mark.parametrize("write", [csv_text, lambda rows: lines_of(dicts(rows))])
def test_a_line_that_is_still_being_written_waits_for_the_next_run(write):
    whole = write(X)
    for part, rows in ((whole[:-3], 59), (whole, 1)):
        Path("in").write_text(part)
        summary = streaming.run("in", "out.csv", SMALL, state="s")
        assert (summary.rows, summary.rejected) == (rows, 0)
    Path("old").write_text(whole.rstrip())
    os.utime("old", (time.time() - 3600,) * 2)
    assert streaming.run("old", "old.csv", SMALL, state="t").rows == 60


@pytest.mark.parametrize(
    "address",
    [
        "kafka://127.0.0.1:1/rows?password=hunter2",
        "kafka+ssl://me:hunter2@127.0.0.1:1/rows",
        "jdbc:postgresql://me:hunter2@127.0.0.1:1/rows",
    ],
)
def test_an_error_repeats_no_secret_from_an_address(address):
    for ends in ((address, "out.csv"), ("in.csv", address)):
        with pytest.raises(ParameterError) as caught:
            streaming.run(*ends)
        assert "hunter2" not in str(caught.value)


def test_a_bad_record_s_reason_is_shown_without_its_secret():
    Path("in.csv").write_text(csv_text(X) + "r,password=hunter2,1,1\n")
    with pytest.raises(DataError, match=r"password=\*\*\*"):
        streaming.run("in.csv", "out.csv", SMALL)
