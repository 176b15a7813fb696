"""Files that earlier releases wrote must keep opening. They are never regenerated."""

import hashlib
import json
import pickle
import shutil
import struct
from pathlib import Path

import numpy as np
import pyarrow.dataset
import pytest

from streamsc import LSR, SSC, Event, SketchSC, StreamSC, streaming
from tests.fixtures import write
from tests.support import accuracy, read_csv

FIXTURES = Path(__file__).parents[1] / "fixtures"
each_version = pytest.mark.parametrize("folder", sorted(FIXTURES.glob("v*")), ids=lambda p: p.name)


def each_stored(pattern):
    """Every version's folder, with the name of each of its fixtures of one kind."""
    found = [(path.parents[1], path.stem) for path in sorted(FIXTURES.glob(f"v*/{pattern}"))]
    cases = [case for case in found if not case[1].startswith("kafka")]
    return pytest.mark.parametrize(("folder", "name"), cases, ids=lambda part: Path(part).name)


@pytest.mark.parametrize("name", ["lsr", "ssc", "lrr", "warming"])
def test_a_saved_model_answers_as_it_did_and_goes_on_learning(name):
    folder = FIXTURES / "v1"
    X = np.loadtxt(folder / "rows.csv", delimiter=",", skiprows=1, usecols=range(1, 7))
    expected = json.loads((folder / "expected.json").read_text())[name]
    model = StreamSC.load(folder / f"{name}.streamsc")
    assert model.n_seen == expected["rows"]
    assert model.predict_many(X[:30]).tolist() == expected["labels"]
    np.testing.assert_allclose(np.nan_to_num(model.score_many(X[:3])), expected["scores"], 0.05)
    model.learn_many(X[model.n_seen :])
    assert (model.n_seen, len(model.subspaces)) == (260, 3)


def test_a_state_folder_resumes_where_it_stopped(tmp_path):
    folder = FIXTURES / "v1"
    shutil.copy(folder / "checkpoint.streamsc", tmp_path)
    streaming.run(folder / "rows.csv", tmp_path / "more.csv", state=tmp_path)
    rows = read_csv(tmp_path / "more.csv")
    assert [(row["row"], row["id"]) for row in rows] == [(str(i), f"r{i}") for i in range(120, 260)]


def test_an_id_from_the_last_recluster_of_version_2_is_not_given_again(tmp_path):
    """That run's closing recluster gave the third plane the id 2."""
    shutil.copytree(FIXTURES / "v2" / "finished", tmp_path / "state")
    third = write.X[write.Y == 2]
    assert set(StreamSC.load(tmp_path / "state").predict_many(third).tolist()) == {2}
    np.save(tmp_path / "more.npy", np.outer(np.arange(1, 200), np.arange(8.0)))
    model = streaming.run(tmp_path / "more.npy", tmp_path / "o.csv", state=tmp_path / "state").model
    assert Event("birth", 130, (), (2,)) in model.events
    assert model.predict_many(np.arange(8.0)[None]).tolist() == [3]


def as_it_was_told(model):
    """Without the columns and fields that came later."""
    told, later = write.insights(model), {"parent", "first_time", "seen", "expected", "hours"}
    for key in ("clusters", "events"):
        told[key] = [{k: v for k, v in each.items() if k not in later} for each in told[key]]
    return told


def check_answers(model, folder, name):
    expected, found = json.loads((folder / "answers.json").read_text())[name], write.answers(model)
    if not np.size(expected.get("codes", [0])):  # there were none during a warm-up
        del found["codes"], expected["codes"]
    for key in {"scores", "codes"} & set(expected):
        np.testing.assert_allclose(found.pop(key), expected.pop(key), rtol=0.02, atol=1e-5)
    assert found.pop("weights", {}) == pytest.approx(expected.pop("weights", {}))
    if "settings" in expected:  # an argument that came later has its default
        expected["settings"] = write.settings(StreamSC()) | expected["settings"]
    assert found == expected


@each_stored("models/*")
def test_every_kind_of_model_opens_whole(folder, name, tmp_path):
    model = StreamSC.load(folder / "models" / f"{name}.streamsc")
    check_answers(model, folder, name)
    model.save(tmp_path / "again")
    check_answers(model := StreamSC.load(tmp_path / "again"), folder, name)
    before, known = model.predict_many(write.PROBES), len(model.events)
    model.learn_many(write.X[model.n_seen :])
    model.recluster()
    assert model.n_seen == len(write.X)
    assert accuracy(write.Y, model.predict_many(write.X)) > 0.9
    # Only where the number of clusters is open may some have split, merged or retired since.
    changed = [] if model.n_clusters else [i for e in model.events[known:] for i in e.before]
    assert (model.predict_many(write.PROBES) == before)[~np.isin(before, [-1, *changed])].all()


@each_version
@pytest.mark.parametrize("name", ["stream", "fitted", "partial", "paper"])
def test_a_pickled_estimator_opens_whole(folder, name):
    model = pickle.loads((folder / "pickles" / f"{name}.pickle").read_bytes())
    check_answers(model, folder, name)
    check_answers(model := pickle.loads(pickle.dumps(model)), folder, name)
    if name != "paper":
        learn = model.learn_many if name == "stream" else model.partial_fit
        before = write.answers(model)["labels"]
        learn(write.X[100:])
        assert write.answers(model)["labels"] == before


class WithoutRiver(pickle.Unpickler):
    """river's objects become bare ones: a later river need not be able to run its older ones."""

    def find_class(self, module, name):
        is_rivers = module.partition(".")[0] == "river"
        return type(name, (), {}) if is_rivers else super().find_class(module, name)


@each_version
def test_the_model_inside_a_pickled_pipeline_opens_whole(folder):
    with (folder / "pickles" / "pipeline.pickle").open("rb") as file:
        pipeline = WithoutRiver(file).load()
    steps = next(value for value in vars(pipeline).values() if isinstance(value, dict))
    scaled = write.PROBES / np.abs(write.X[:100]).max(axis=0)  # as its first step did
    labels = [steps["StreamSC"].predict_one(x) for x in write.dicts(scaled)]
    assert labels == json.loads((folder / "answers.json").read_text())["pipeline"]["labels"]


@each_version
def test_other_pickles_open(folder):
    unfitted, (_, subspaces, choices) = (
        pickle.loads((folder / "pickles" / f"{name}.pickle").read_bytes())
        for name in ("unfitted", "parts")
    )
    assert unfitted.get_params() == SketchSC(3, coder=SSC(alpha=50), standardize=False).get_params()
    assert ([s.dimension for s in subspaces.values()], choices["coder"]) == ([2, 2, 2], LSR(2.0))


def restore(fixture, place):
    """Copy a project here, and change the paths in its checkpoint as if it had been made here."""
    shutil.copytree(fixture, place, dirs_exist_ok=True)
    saved = (place / "state" / "checkpoint.streamsc").read_bytes()
    magic, version, length = struct.unpack_from("<8sIQ", saved)
    header = saved[20 : 20 + length].replace(b"/tmp/streamsc-fixture", bytes(place))
    body = struct.pack("<8sIQ", magic, version, len(header)) + header + saved[20 + length : -32]
    (place / "state" / "checkpoint.streamsc").write_bytes(body + hashlib.sha256(body).digest())


def output_rows(path):
    if path.suffix == ".csv":
        return read_csv(path)
    format = {".jsonl": "json", ".parquet": "parquet", ".arrow": "arrow"}[path.suffix]
    return pyarrow.dataset.dataset(path, format=format).to_table().to_pylist()


@each_stored("states/*")
def test_a_state_resumes_with_each_row_once(folder, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    restore(folder / "states" / name, tmp_path)
    write.write_inputs()
    output = tmp_path / f"out.{name.partition('-')[0]}"
    assert streaming.run("data", output, state="state").model.n_seen == 300
    rows = output_rows(output)
    assert [(int(row["row"]), row["id"]) for row in rows] == [(i, f"r{i}") for i in range(300)]
    assert accuracy(write.Y[:300], [row["cluster"] for row in rows]) > 0.95
    assert len((tmp_path / "state" / "rejects.jsonl").read_text().splitlines()) == 1


@each_version
def test_states_with_kafka_resume_with_each_row_once(folder, tmp_path, monkeypatch):
    kafka = pytest.importorskip("confluent_kafka")
    keeper = kafka.Producer({"test.mock.num.brokers": 1, "log_level": 0})
    [broker] = keeper.list_topics(timeout=10).brokers.values()
    write.fill_topic(keeper, 300)
    url = f"kafka://{broker.host}:{broker.port}"
    restore(folder / "states" / "kafka-source", tmp_path / "a")
    streaming.run(f"{url}/rows", tmp_path / "a" / "out.csv", state=tmp_path / "a" / "state")
    assert sorted(int(row["id"][1:]) for row in read_csv(tmp_path / "a" / "out.csv")) == list(
        range(300)
    )
    restore(folder / "states" / "kafka-sink", tmp_path / "b")
    monkeypatch.chdir(tmp_path / "b")
    write.write_inputs()
    before = StreamSC.load("state").n_seen
    assert streaming.run("data", f"{url}/labels", state="state").rows == 300 - before


@pytest.mark.parametrize("folder", sorted(FIXTURES.glob("v*/text")), ids=lambda p: p.parent.name)
def test_a_state_of_texts_loads_as_a_model_of_texts_and_embeds_as_it_did(folder, tmp_path):
    model, later = StreamSC.load(folder / "state"), write.texts(30, 40)
    expected = read_csv(folder / "later.csv")
    assert model.predict_many(later).tolist() == [int(row["cluster"]) for row in expected]
    np.testing.assert_allclose(model.score_many(later), [float(r["score"]) for r in expected], 0.02)
    assert "parcel" in model.describe()["words"][model.predict_one({"body": later[1]})].as_py()
    shutil.copytree(folder / "state", tmp_path / "state")
    (tmp_path / "more.csv").write_text("body,at\n" + "".join(f"{t},2026-03-02\n" for t in later))
    summary = streaming.run(
        tmp_path / "more.csv", tmp_path / "out.csv", state=tmp_path / "state", time="at"
    )
    assert sum(summary.model.describe()["rows"].to_pylist()) == 40
    assert sum(summary.model.trends()["rows"].to_pylist()) >= 10


each_edited = pytest.mark.parametrize(
    "folder", [path.parent for path in sorted(FIXTURES.glob("v*/edited"))], ids=lambda p: p.name
)


@each_edited
def test_names_merges_and_counts_open_whole_and_last(folder):
    model = StreamSC.load(folder / "edited" / "model.streamsc")
    expected = json.loads((folder / "answers.json").read_text())["edited"]
    assert as_it_was_told(model).items() <= expected.items()
    model.learn_many(write.X[300:])
    model.recluster()
    assert model.predict_many(write.PROBES).tolist() == expected["labels"]
    assert model.names == {1: "Second plane"}


@each_edited
def test_a_state_of_logs_goes_on_with_its_names_times_and_events(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    restore(folder / "edited" / "logs", tmp_path)
    expected = json.loads((folder / "answers.json").read_text())["log"]
    assert as_it_was_told(StreamSC.load("state")) == expected
    Path("app.log").write_text(write.log_lines(0, 300) + "2026-03-15 00:00:00 FATAL no memory\n")
    model = streaming.run("app.log", "out.csv", **write.LOG).model
    rows = read_csv("out.csv")
    assert [row["cluster"] for row in rows] == [row["cluster"] for row in rows[:2]] * 150 + ["2"]
    assert {row["name"] for row in rows[60:] if row["cluster"] == "0"} == {"First kind"}
    events = map(json.loads, Path("events.jsonl").read_text().splitlines())
    assert [event["kind"] for event in events] == ["rename", "birth"]
    assert len(set(model.trends()["period"].to_pylist())) == 14


@each_version
def test_a_model_whose_stated_warm_up_gave_no_labels_still_gives_none(folder):
    model = StreamSC.load(folder / "models" / "warming.streamsc")
    model.learn_many(write.X[40:89])
    assert set(model.predict_many(write.PROBES).tolist()) == {-1}
    model.learn_many(write.X[89:90])
    assert set(model.predict_many(write.PROBES).tolist()) == {0, 1, 2}
