import json
import threading
import urllib.error
import urllib.request

import numpy as np
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

from streamsc import StreamSC, streaming
from streamsc.daemon.learning import _Learning
from streamsc.errors import ConnectorError, DataError, ParameterError, StateError
from streamsc.storage.lock import locked
from tests.support import (
    SMALL,
    World,
    accuracy,
    arrow,
    csv_lines,
    csv_text,
    fitted,
    planted,
    read_csv,
    wait_until,
)

X, Y = planted(900)
READERS = {
    "csv": read_csv,
    "jsonl": lambda path: list(map(json.loads, path.read_text().splitlines())),
    "parquet": lambda path: pq.read_table(path).to_pylist(),
    "arrow": lambda path: pa.ipc.open_file(path).read_all().to_pylist(),
}


@pytest.fixture
def data(tmp_path):
    (tmp_path / "in.csv").write_text(csv_text(X))
    return tmp_path / "in.csv"


def clusters(rows):
    return [int(row["cluster"]) for row in rows]


@pytest.mark.parametrize("format", READERS)
def test_every_row_gets_one_labelled_row(data, format):
    output = data.with_name(f"out.{format}")
    summary = streaming.run(data, output, SMALL, ids=["id"])
    rows = READERS[format](output)
    assert list(rows[0]) == ["row", "id", "cluster", "score"]
    assert [(int(row["row"]), row["id"]) for row in rows] == [(i, f"r{i}") for i in range(900)]
    assert accuracy(Y, clusters(rows)) > 0.99
    assert (summary.rows, summary.rejected, summary.model.n_seen) == (900, 0, 900)


def test_labels_are_those_of_predicting_then_learning(tmp_path):
    rows = planted(1300, noise=0.3)[0]
    np.save(tmp_path / "in.npy", rows)
    streaming.run(tmp_path / "in.npy", tmp_path / "out.csv", SMALL)
    model = StreamSC(**SMALL)
    model.learn_many(rows[:150])
    expected = model.predict_many(rows[:150]).tolist()
    for row in rows[150:, None]:
        expected += model.predict_many(row).tolist()
        model.learn_many(row)
    assert clusters(read_csv(tmp_path / "out.csv")) == expected


def test_a_file_shorter_than_the_warm_up_gets_real_labels(data):
    streaming.run(data, data.with_name("out.csv"), {"n_clusters": 3})
    assert accuracy(Y, clusters(read_csv(data.with_name("out.csv")))) > 0.99


@pytest.mark.parametrize("contents", ["", "a,b\n"])
def test_no_rows_give_an_empty_output(tmp_path, contents):
    (tmp_path / "in.csv").write_text(contents)
    streaming.run(tmp_path / "in.csv", tmp_path / "out.parquet")
    assert pq.read_table(tmp_path / "out.parquet").shape == (0, 3)


@pytest.mark.parametrize("state", [None, "state"])
def test_two_passes_label_with_the_final_model(tmp_path, state):
    rows = planted(900, noise=0.3)[0]
    (tmp_path / "in.csv").write_text(csv_text(rows) + "bad\n")
    options = {
        "two_pass": True,
        "rejects": tmp_path / "bad.jsonl",
        "state": state and tmp_path / state,
    }
    summary = streaming.run(tmp_path / "in.csv", tmp_path / "out.csv", SMALL, **options)
    assert (
        clusters(read_csv(tmp_path / "out.csv"))
        == fitted(rows, **SMALL).predict_many(rows).tolist()
    )
    assert summary.rejected == len(READERS["jsonl"](tmp_path / "bad.jsonl")) == 1


def test_two_passes_need_files():
    with pytest.raises(ParameterError, match="two_pass=True"):
        streaming.run("-", two_pass=True)


def test_formulas_are_escaped_in_csv_alone(tmp_path):
    ids = ["=1+1", "@x", "+a", "-2+3", "\tb", "-5", "007", 'a,"b"\nc', None]
    pq.write_table(arrow(X[:9], id=ids), tmp_path / "in.parquet")
    for format in ("csv", "jsonl"):
        streaming.run(tmp_path / "in.parquet", tmp_path / f"out.{format}", SMALL, ids=["id"])
    assert [row["id"] for row in READERS["jsonl"](tmp_path / "out.jsonl")] == ids
    escaped = ["'" + name for name in ids[:5]] + ids[5:8] + [""]
    assert [row["id"] for row in read_csv(tmp_path / "out.csv")] == escaped


def test_a_bad_record_with_nowhere_to_go_stops_the_run_and_leaves_no_output(data):
    data.write_text(csv_text(X) + "r,oops\n")
    with pytest.raises(DataError, match=r"in\.csv, line 902: it has 2 fields.*rejects="):
        streaming.run(data, data.with_name("out.csv"), SMALL)
    assert list(data.parent.iterdir()) == [data]


def test_nothing_is_overwritten_unasked(data):
    output = data.with_name("out.csv")
    output.write_text("precious")
    for options in ({}, {"state": data.with_name("state")}, {"two_pass": True}):
        with pytest.raises(ConnectorError, match="overwrite=True"):
            streaming.run(data, output, SMALL, **options)
    assert output.read_text() == "precious"
    assert not data.with_name("state").exists()
    streaming.run(data, output, SMALL, overwrite=True)
    assert len(read_csv(output)) == 900


@pytest.mark.parametrize(
    ("source", "output"),
    [("in.csv", "in.csv"), ("in.csv", "link.csv"), ("", "new.csv"), ("*.csv", "new.csv")],
)
def test_an_input_is_never_an_output(data, source, output):
    data.with_name("link.csv").symlink_to(data)
    with pytest.raises(ConnectorError, match="both written and read"):
        streaming.run(data.parent / source, data.parent / output, SMALL, overwrite=True)
    assert data.read_text() == csv_text(X)


def test_any_source_and_sink_can_be_plugged_in(tmp_path):
    class Pages(streaming.Source):
        def read(self, position, context):
            for self.page in range((position or 0) + 1, 10):
                yield streaming.Batch(arrow(X[100 * self.page - 100 : 100 * self.page]))

        def position(self):
            return self.page

    class Collect(streaming.Sink):
        def write(self, table, keys):
            rows.extend(table.to_pylist())

        def commit(self):
            return None

    rows, stop, model = [], threading.Event(), StreamSC(**SMALL)
    stop.set()
    assert streaming.run(Pages(), Collect(), SMALL, state=tmp_path, stop=stop).stopped
    assert rows == []
    streaming.run(Pages(), Collect(), model, state=tmp_path)
    assert [row["row"] for row in rows] == list(range(900))
    assert accuracy(Y, clusters(rows)) > 0.99
    assert model.n_seen == 900


def test_predict_labels_any_format_without_changing_the_state(data):
    state = data.with_name("state")
    model = streaming.run(data, data.with_name("first.csv"), SMALL, state=state, ids=["id"]).model
    before = {path: path.read_bytes() for path in state.iterdir()}
    np.save(data.with_name("in.npy"), X)
    for source, columns in ((data, 4), (data.with_name("in.npy"), 3)):
        streaming.predict(source, data.with_name("out.csv"), state=state, overwrite=True)
        rows = read_csv(data.with_name("out.csv"))
        assert (clusters(rows), len(rows[0])) == (model.predict_many(X).tolist(), columns)
    assert {path: path.read_bytes() for path in state.iterdir()} == before


def test_predict_takes_a_model_saved_from_python(data):
    fitted(X, **SMALL).save(data.with_name("model"))
    streaming.predict(data, data.with_name("out.csv"), state=data.with_name("model"))
    assert accuracy(Y, clusters(read_csv(data.with_name("out.csv")))) > 0.99
    StreamSC().save(data.with_name("model"))
    with pytest.raises(StateError, match="warming up"):
        streaming.predict(data, state=data.with_name("model"))


def test_a_following_predictor_picks_up_checkpoints_and_serves_metrics(data, caplog):
    caplog.set_level("INFO")
    state, asked, output = (
        data.with_name("state"),
        data.with_name("asked.csv"),
        data.with_name("out.csv"),
    )
    streaming.run(data, data.with_name("first.csv"), SMALL, state=state)
    asked.write_text(csv_text(X[:10]) + "bad\n")
    stop = threading.Event()
    options = {"follow": True, "stop": stop, "metrics_port": 0, "rejects": data.with_name("bad")}
    thread = threading.Thread(
        target=streaming.predict, args=(asked, output), kwargs={"state": state, **options}
    )
    thread.start()
    try:
        url = wait_until(lambda: [m for m in caplog.messages if "metrics at" in m])[0].split()[-1]
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

        def get(route):
            return opener.open(url.replace("metrics", route)).read().decode()

        assert url.startswith("http://127.0.0.1:")
        with data.open("a") as file:
            file.writelines(csv_lines(X[:50]))
        streaming.run(data, data.with_name("first.csv"), state=state)
        wait_until(
            lambda: (
                "streamsc_rows_learned 950.0" in get("metrics")
                and "rows_total 10.0" in get("metrics")
            )
        )
        for line in (
            "rejects_total 1.0",
            'cluster_share{cluster="2"} 0.3',
            "checkpoint_age_seconds ",
            "lag ",
            "drift 0.0",
        ):
            assert f"\nstreamsc_{line}" in get("metrics")
        assert get("health") == "ok\n"
    finally:
        stop.set()
        thread.join()
    assert accuracy(Y[:10], clusters(read_csv(output))) == 1


@pytest.mark.parametrize("two_pass", [False, True])
def test_ids_that_a_typed_output_cannot_take_are_rejected(tmp_path, two_pass):
    pq.write_table(arrow(X[:160], id=range(160)), tmp_path / "in1.parquet")
    pq.write_table(arrow(X[:2], id=["a", "b"]), tmp_path / "in2.parquet")
    options = {"ids": ["id"], "rejects": tmp_path / "bad", "two_pass": two_pass}
    summary = streaming.run(tmp_path / "in*", tmp_path / "out.parquet", SMALL, **options)
    assert pq.read_table(tmp_path / "out.parquet")["id"].to_pylist() == list(range(160))
    assert (summary.rows, summary.rejected) == (160, 2)


@pytest.mark.parametrize("ids", [[["a"], [None]], [[None], ["a"]], [[7], [None]]])
def test_ids_that_are_all_null_fit_any_type(tmp_path, ids):
    for number, some in enumerate(ids):
        pq.write_table(arrow(X[:80], id=some * 80), tmp_path / f"in{number}.parquet")
    streaming.run(tmp_path / "in*", tmp_path / "out.parquet", SMALL, ids=["id"])
    assert pq.read_table(tmp_path / "out.parquet")["id"].to_pylist() == ids[0] * 80 + ids[1] * 80


@pytest.mark.parametrize("two_pass", [False, True])
def test_the_rejects_are_never_the_output(data, two_pass):
    output = data.with_name("out.jsonl")
    with pytest.raises(ConnectorError, match="both the output and the rejects"):
        streaming.run(data, output, SMALL, rejects=output, two_pass=two_pass)


def test_an_output_that_is_overwritten_keeps_its_mode_and_its_link(data):
    target, link = data.with_name("kept.csv"), data.with_name("out.csv")
    target.touch(0o600)
    link.symlink_to(target)
    streaming.run(data, link, SMALL, overwrite=True)
    assert (link.is_symlink(), target.stat().st_mode & 0o777) == (True, 0o600)
    assert len(read_csv(target)) == 900


def test_a_stop_after_the_last_row_still_replaces_the_output(data, monkeypatch):
    output, stop, finish = data.with_name("out.csv"), threading.Event(), _Learning.finish
    output.write_text("old")
    monkeypatch.setattr(_Learning, "finish", lambda run: stop.set() or finish(run))
    streaming.run(data, output, SMALL, overwrite=True, stop=stop)
    assert len(read_csv(output)) == 900


def test_two_passes_do_not_write_labels_over_the_events(data):
    both = data.with_name("out.jsonl")
    with pytest.raises(ConnectorError, match="both the output and the events"):
        streaming.run(data, both, SMALL, two_pass=True, events=both, overwrite=True)


def test_checkpoints_may_be_left_to_the_end_and_a_tilde_is_home(data, monkeypatch):
    monkeypatch.setenv("HOME", str(data.parent))
    never = {"checkpoint_rows": None, "checkpoint_seconds": None}
    streaming.run(data, data.with_name("out.csv"), SMALL, state="~/s", **never)
    assert StreamSC.load(data.with_name("s")).n_seen == 900
    with pytest.raises(ParameterError, match="no argument 'n_clustres'"):
        streaming.run(data, data.with_name("out.csv"), {"n_clustres": 3}, state="~/s")


def test_a_sink_that_is_an_empty_list_gets_the_events(data):
    class Collected(streaming.Sink, list):
        def write(self, table, keys):
            self.extend(table.to_pylist())

        def commit(self):
            return None

    world, events = World(), Collected()
    data.write_text(csv_text(np.vstack([world.draw(900, [0, 1])[0], world.draw(600)[0]])))
    summary = streaming.run(data, data.with_name("out.csv"), {"seed": 0}, events=events)
    assert [each["kind"] for each in events] == [each.kind for each in summary.model.events] != []


def test_a_run_waits_a_moment_for_an_edit_to_let_go_of_the_state(data):
    (editing := locked(data.with_name("s"))).__enter__()
    threading.Timer(0.3, editing.__exit__, [None] * 3).start()
    assert streaming.run(data, data.with_name("out.csv"), SMALL, state=data.with_name("s")).rows


def test_sources_and_sinks_take_a_context_of_the_users_own(data):
    source, sink = streaming.open_source(data), streaming.open_sink(data.with_name("out.csv"))
    sink.open(None, streaming.Context(resumable=True))
    for batch in source.read(None, streaming.Context()):
        sink.write(batch.table, None)
    sink.close(complete=True)
    assert len(read_csv(data.with_name("out.csv"))) == 900
