"""Files that earlier releases wrote must keep opening. They are never regenerated."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from streamsc import StreamSC, streaming
from streamsc._storage.archive import FORMAT_VERSION
from tests.support import read_csv

FIXTURES = Path(__file__).parents[1] / "fixtures"
each_version = pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))


@each_version
@pytest.mark.parametrize("name", ["lsr", "ssc", "lrr", "warming"])
def test_a_saved_model_answers_as_it_did_and_goes_on_learning(version, name):
    folder = FIXTURES / f"v{version}"
    X = np.loadtxt(folder / "rows.csv", delimiter=",", skiprows=1, usecols=range(1, 7))
    expected = json.loads((folder / "expected.json").read_text())[name]
    model = StreamSC.load(folder / f"{name}.streamsc")
    assert model.n_seen == expected["rows"]
    assert model.predict_many(X[:30]).tolist() == expected["labels"]
    np.testing.assert_allclose(np.nan_to_num(model.score_many(X[:3])), expected["scores"], 0.05)
    model.learn_many(X[model.n_seen :])
    assert (model.n_seen, len(model.subspaces)) == (260, 3)


@each_version
def test_a_state_folder_resumes_where_it_stopped(version, tmp_path):
    folder = FIXTURES / f"v{version}"
    shutil.copy(folder / "checkpoint.streamsc", tmp_path)
    streaming.run(folder / "rows.csv", tmp_path / "more.csv", state=tmp_path)
    rows = read_csv(tmp_path / "more.csv")
    assert [(row["row"], row["id"]) for row in rows] == [(str(i), f"r{i}") for i in range(120, 260)]
