import os
import signal

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from sklearn.datasets import dump_svmlight_file

from streamsc import SketchSC, StreamSC, distributed
from streamsc.cli.report.inspection import by_level, state_overview
from streamsc.daemon.dask import cluster, files, partitions
from streamsc.daemon.options import RunOptions
from streamsc.daemon.state import read_checkpoint
from streamsc.errors import DataError, ParameterError, StateError
from streamsc.streaming import open_sink, open_source
from tests.features.text.test_texts import TICKETS, topics_in
from tests.features.text.test_texts import Y as TOPIC_OF_TICKET
from tests.support import accuracy, arrow, csv_text, names, planted, read_csv, streamsc, wait_until

dask = pytest.importorskip("dask")
pytest.importorskip("distributed")  # its settings must be there before a test changes one
da = pytest.importorskip("dask.array")
dd = pytest.importorskip("dask.dataframe")
X, Y = planted(3000, noise=0.1)
X[2000:2300], Y[2000:2300] = X[:300], Y[:300]


def new_model():
    return StreamSC(3, max_points=500, seed=0)


@pytest.fixture(scope="module")
def client():
    # The others would try to reach a killed worker for half a minute.
    impatient = dask.config.set({"distributed.comm.timeouts.connect": "5s"})
    with impatient, cluster.connect("local") as client:
        yield client


@pytest.fixture(scope="module")
def reference(client):
    return distributed.fit(new_model(), da.from_array(X, (700, 5)))


def test_an_array_is_fitted_and_labelled(reference):
    labels = distributed.predict(reference, da.from_array(X, (400, 12))).compute()
    assert accuracy(Y, labels) > 0.97
    np.testing.assert_array_equal(labels, reference.predict_many(X))
    assert reference.n_seen == 3000


def test_how_rows_are_spread_changes_nothing(reference, tmp_path, monkeypatch):
    monkeypatch.setattr(partitions, "_LEAST_ROWS", 300)
    pq.write_table(arrow(X[Y == 0]), tmp_path / "a.parquet", row_group_size=200)
    pq.write_table(arrow(X[Y == 2][::-1]).select(names(X)[::-1]), tmp_path / "b.parquet")
    (tmp_path / "c.csv").write_text(csv_text(X[Y == 1]))
    frame = dd.from_pandas(pd.DataFrame(X, columns=names(X)).assign(label=Y).sample(frac=1), 7)
    for data, exclude in ((tmp_path, None), (frame, "label")):
        model = distributed.fit(new_model(), data, exclude=exclude)
        np.testing.assert_array_equal(model.score_many(X), reference.score_many(X))
    labels = distributed.predict(model, frame).compute().sort_index()
    np.testing.assert_array_equal(labels, reference.predict_many(X))


def test_a_worker_may_be_killed_on_the_way(client, reference, tmp_path):
    """The first worker to meet a partition in the second pass dies with what it holds."""

    def read(block, block_id=None):
        seen, death = tmp_path / f"seen {block_id}", tmp_path / "death"
        if seen.exists() and block_id[0] == 3 and not death.exists():
            death.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        seen.touch()
        return block

    model = distributed.fit(new_model(), da.from_array(X, (500, 12)).map_blocks(read, meta=X[:0]))
    assert int((tmp_path / "death").read_text()) != os.getpid()
    np.testing.assert_array_equal(model.score_many(X), reference.score_many(X))
    wait_until(client.nthreads)


def test_a_fitted_model_goes_on_learning(client):
    model = distributed.fit(new_model(), da.from_array(X, (1000, 12)))
    model.learn_many(X)
    model.recluster()
    assert accuracy(Y, model.predict_many(X)) > 0.97
    with pytest.raises(ParameterError, match="new model"):
        distributed.fit(model, da.from_array(X))


def test_the_command_line_labels_every_row_in_order(client, reference, tmp_path):
    (tmp_path / "in1.csv").write_text(csv_text(X[:1000]) + "bad\n")
    (tmp_path / "in2.csv").write_text(csv_text(X[1000:], 1000))
    with pytest.raises(DataError, match="line 1002"):
        distributed.fit(new_model(), tmp_path / "in*.csv")
    flags = "--id id -k 3 --max-points 500 --seed 0 --state s -o out.csv --dask"
    result = streamsc("run", "in*.csv", *flags.split(), client.scheduler.address, cwd=tmp_path)
    assert b"3,000 rows" in result.stderr
    assert b"1 rejected" in result.stderr
    rows = read_csv(tmp_path / "out.csv")
    assert [row["id"] for row in rows] == [f"r{i}" for i in range(3000)]
    assert [int(row["cluster"]) for row in rows] == reference.predict_many(X).tolist()
    assert StreamSC.load(tmp_path / "s").n_seen == 3000


def run_on(client, folder, pattern, **columns):
    """What `streamsc run --dask` does; then what `inspect` shows, and the labels."""
    source, sink = open_source(folder / pattern), open_sink(folder / "out.csv")
    options = RunOptions.of(source, sink, state=folder / "s", **columns)
    model = {"n_clusters": 3, "max_points": 200, "affine": False, "seed": 0}
    files.run_files(options, model, client.scheduler.address)
    labels = [row["cluster"] for row in read_csv(folder / "out.csv")]
    model, progress = read_checkpoint(folder / "s")
    return state_overview(model, progress) | by_level(model), labels


def test_libsvm_keeps_the_features_that_only_a_later_file_has(client, tmp_path):
    y = np.repeat(range(3), 100)
    rows = np.repeat(np.eye(3)[y], 3, axis=1) * X[:300, :9]
    for k in range(3):
        dump_svmlight_file(rows[y == k], y[y == k], str(tmp_path / f"{k}.svm"))
    facts, labels = run_on(client, tmp_path, "*.svm")
    assert (facts["features"], accuracy(y, labels)) == (9, 1)


def test_text_is_clustered_and_described(client, tmp_path):
    TICKETS[:250].to_csv(tmp_path / "in1.csv", index=False)
    TICKETS[250:].to_parquet(tmp_path / "in2.parquet")
    facts, labels = run_on(client, tmp_path, "in*", text="body")
    assert accuracy(TOPIC_OF_TICKET, labels) > 0.95
    assert topics_in(facts) == 3
    again = distributed.predict(StreamSC.load(tmp_path / "s"), dd.from_pandas(TICKETS, 2))
    assert again.compute().astype(str).tolist() == labels


def test_mnist_stored_one_digit_to_a_file(client, real, tmp_path):
    rows, digits = (part[:20_000] for part in real("mnist_scatter"))
    for digit in range(10):
        np.save(tmp_path / f"{digit}.npy", rows[digits == digit])
    assert (
        accuracy(digits, distributed.fit(StreamSC(10, seed=0), tmp_path).predict_many(rows))
        >= 0.965
    )


def test_a_model_that_cannot_serve_is_refused():
    with pytest.raises(ParameterError, match="must be a StreamSC"):
        distributed.fit(SketchSC(3), da.from_array(X))
    with pytest.raises(ParameterError, match="embed the texts first"):
        distributed.fit(StreamSC(text="body"), da.from_array(X))
    with pytest.raises(StateError, match="no clusters yet"):
        distributed.predict(new_model(), da.from_array(X))
