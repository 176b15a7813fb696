"""`predict --follow`, stopped and started again."""

import threading

import pyarrow.parquet as pq
import pytest

from streamsc import streaming
from streamsc.connectors.files import source as files
from streamsc.errors import StateError
from tests.support import SMALL, csv_text, fitted, planted, read_csv

X = planted(200)[0]


@pytest.fixture(scope="module")
def model():
    return fitted(X, **SMALL)


@pytest.fixture
def follow(model, tmp_path, monkeypatch):
    """Follows a file that now has so many rows, until there is nothing more to read."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(files, "_SETTLE_SECONDS", 0)

    def follow(count, output="out.csv", ids=("id",), crash=False):
        (tmp_path / "in.csv").write_text(csv_text(X[:count]))
        stop, counts = threading.Event(), []

        def on_batch(summary):
            if crash:
                raise MemoryError
            if summary.rows in counts:
                stop.set()
            counts.append(summary.rows)

        options = {"follow": True, "stop": stop, "on_batch": on_batch}
        return streaming.predict("in.csv", output, state=model, ids=ids, **options)

    return follow


@pytest.mark.parametrize("output", ["out.csv", "out.parquet"])
def test_each_row_is_labelled_once_across_stops_and_crashes(follow, model, output):
    assert [follow(count, output).rows for count in (0, 50)] == [0, 50]
    with pytest.raises(MemoryError):
        follow(120, output, crash=True)
    assert follow(200, output).rows == 150
    rows = read_csv(output) if output == "out.csv" else pq.read_table(output).to_pylist()
    assert [(int(row["row"]), row["id"], int(row["cluster"])) for row in rows] == [
        (i, f"r{i}", cluster) for i, cluster in enumerate(model.predict_many(X))
    ]


@pytest.mark.parametrize("ids", [[], ["x0"], ["id", "x0"]])
def test_an_output_keeps_its_id_columns(follow, ids):
    follow(50)
    with pytest.raises(StateError, match=r"ids=\['id'\]"):
        follow(100, ids=ids)
    assert follow(100, ids=None).rows == 50
    assert [row["id"] for row in read_csv("out.csv")] == [f"r{i}" for i in range(100)]
