"""A model with ONNX weights. It is downloaded, so only `make test-slow` runs these."""

import json
import shutil

import numpy as np
import pyarrow.csv
import pytest

from streamsc import StreamSC
from streamsc.cli.tickets import tickets
from streamsc.errors import ParameterError
from streamsc.features.text import onnx
from tests.support import accuracy, read_csv, streamsc

pytestmark = pytest.mark.slow
NAME = "Xenova/all-MiniLM-L6-v2"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(onnx._fetched(NAME), tmp_path / "model")


def test_a_run_takes_it_by_name_and_its_state_goes_on(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyarrow.csv.write_csv(tickets(500), "in.csv")
    words = ["run", "in.csv", "--text", "body", "--id", "topic", "--state", "s", "-o", "out.csv"]
    done = streamsc(*words, "--embedder", NAME, "--seed", 0)
    assert done.returncode == 0, done.stderr
    rows = read_csv("out.csv")
    assert accuracy([row["topic"] for row in rows], [row["cluster"] for row in rows]) > 0.9
    assert StreamSC.load("s").predict_one(read_csv("in.csv")[0]) == int(rows[0]["cluster"])


def test_a_text_s_vector_does_not_depend_on_its_batch(folder):
    model, texts = (
        onnx.OnnxModel(str(folder)),
        ["late " * 3000, "\0", "my parcel is late", "a b c d"],
    )
    alone = np.vstack([model([text]) for text in texts])
    np.testing.assert_allclose(model(texts), alone, atol=1e-5)
    np.testing.assert_allclose(np.linalg.norm(alone, axis=1), 1, rtol=1e-5)


def test_the_model_s_own_pooling_is_followed(folder):
    mean = onnx.OnnxModel(str(folder))(["my parcel is late"])
    (folder / "1_Pooling").mkdir()
    (folder / "1_Pooling/config.json").write_text(json.dumps({"pooling_mode_cls_token": True}))
    assert (onnx.OnnxModel(str(folder))(["my parcel is late"]) @ mean.T).item() < 0.9
    (folder / "1_Pooling/config.json").write_text(json.dumps({"pooling_mode_lasttoken": True}))
    with pytest.raises(ValueError, match="embedders"):
        onnx.OnnxModel(str(folder))


@pytest.mark.parametrize("lost", ["onnx/model.onnx", "tokenizer.json"])
def test_a_folder_that_lacks_a_part_is_explained(folder, lost):
    (folder / lost).unlink()
    with pytest.raises(ParameterError, match="cannot load the embedder"):
        StreamSC(text="body", embedder=folder).learn_many(["my parcel is late"])
