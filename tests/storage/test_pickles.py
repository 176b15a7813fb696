"""Every public object that a release could pickle opens, whatever module it named."""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from streamsc import LRR, LSR, SSC, Event, SketchSC, StreamSC, streaming
from streamsc.errors import DataError
from streamsc.text import TextEmbedder
from tests.fixtures import write, write_pickles
from tests.storage.test_fixtures import check_answers
from tests.support import accuracy

FOLDERS = sorted(Path(__file__).parents[1].glob("fixtures/v*/more_pickles"))
each_version = pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: path.parent.name)
with_river_steps = pytest.mark.parametrize("folder", FOLDERS[1:], ids=lambda path: path.parent.name)


def unpickled(folder, name):
    return pickle.loads((folder / f"{name}.pickle").read_bytes())


@each_version
@pytest.mark.parametrize("name", ["new", "default", "robust"])
def test_an_estimator_answers_as_it_did_and_goes_on_learning(folder, name):
    model = unpickled(folder, name)
    check_answers(model, folder, name)
    model.learn_many(write.X[model.n_seen :])
    model.recluster()
    assert accuracy(write.Y, model.predict_many(write.X)) > 0.9


@each_version
def test_a_run_s_summary_opens_with_its_model(folder):
    summary = unpickled(folder, "summary")
    assert (type(summary), summary.rows) == (streaming.Summary, 100)
    check_answers(summary.model, folder, "summary")


@each_version
def test_coders_events_batches_and_errors_open(folder):
    values = unpickled(folder, "values")
    assert values["coders"] == [LSR(2.0), SSC(alpha=50), LRR(0.5, "l21")]
    assert values["events"] == [Event("birth", 7, (), (3,)), Event("split", 90, (1,), (1, 4))]
    assert str(values["events"][1]) == "row 90: cluster 1 split into 1 and 4"
    batch = values["batch"]
    assert (type(batch), batch.table.to_pydict()) == (streaming.Batch, {"x": [1.0]})
    assert [(type(each), each.reason) for each in batch.rejects] == [
        (streaming.Reject, "too short")
    ]
    assert type(values["error"]) is DataError


@with_river_steps
def test_a_model_that_was_a_pipeline_s_step_opens(folder):
    step = unpickled(folder, "codes")
    assert type(step.model) is StreamSC
    check_answers(step.model, folder, "codes")
    assert len(step.transform_one(dict(enumerate(write.PROBES[0])))) == 8


@with_river_steps
def test_a_text_embedder_embeds_as_it_did(folder):
    embedder = unpickled(folder, "embedder")
    expected = json.loads((folder / "answers.json").read_text())["embedder"]
    assert type(embedder) is TextEmbedder
    for each in (embedder, pickle.loads(pickle.dumps(embedder))):
        vector = list(each.transform_one({"body": write_pickles.LIGATURE}).values())
        np.testing.assert_allclose(vector[:8], expected, atol=1e-4)


class Recording(pickle.Unpickler):
    def find_class(self, module, name):
        self.modules.add(module)
        return super().find_class(module, name)


def test_a_new_pickle_names_no_module_that_could_move():
    fitted = SketchSC(3, coder=LRR(), random_state=0).fit(write.X[:90])
    model, values = write.learned({"seed": 0}, 300), write_pickles.values()
    del values["error"]  # it is in streamsc.errors, which is public
    held = [write_pickles.estimators(), write_pickles.summary(), write_pickles.river_steps()]
    held += [fitted, model.subspaces, model.choices, values, StreamSC, LSR]
    reader = Recording(io.BytesIO(pickle.dumps(held)))
    reader.modules = set()
    reader.load()
    assert {module for module in reader.modules if module.startswith("streamsc")} == {"streamsc"}
