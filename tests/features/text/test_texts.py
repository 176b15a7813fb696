import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from streamsc import StreamSC, streaming
from streamsc.cli.report.inspection import by_level, state_overview
from streamsc.daemon.state import read_checkpoint
from streamsc.errors import DataError
from streamsc.text import TextEmbedder
from tests.support import accuracy, planted, read_csv

TOPICS = [
    "invoice refund payment charge billing card receipt price",
    "password login account locked reset username signin email",
    "parcel courier delivery shipping tracking package address late",
]
Y = np.random.default_rng(0).integers(3, size=400)
BODIES = [
    "Help with the " + " ".join(np.random.default_rng(i).choice(TOPICS[topic].split(), 5))
    for i, topic in enumerate(Y)
]
TICKETS = pd.DataFrame({"key": range(400), "cost": np.cos(np.arange(400)), "body": BODIES})
MODEL = {"n_clusters": 3, "seed": 0}
QUICK = MODEL | {"affine": False}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(frame, name):
    if name.endswith("jsonl"):
        frame.to_json(name, orient="records", lines=True)
    else:
        getattr(frame, f"to_{name.split('.')[1]}")(name, index=False)


def topics_in(facts):
    """Each cluster's first words and its examples are of one topic."""
    found = set()
    for cluster in facts["clusters"]:
        [topic] = [t for t in TOPICS if set(cluster["words"][:5]) <= set(t.split())]
        assert [body.split()[-1] in topic for body in cluster["examples"]] == [True] * 3
        found.add(topic)
    return len(found)


@pytest.mark.parametrize("kind", ["jsonl", "csv", "parquet"])
def test_text_is_clustered_described_and_resumed(kind):
    for part, rows in enumerate((TICKETS[:250], TICKETS[250:])):
        save(rows, f"in{part}.{kind}")
        asked = {"text": "body", "ids": ["key"]} if part == 0 else {}
        streaming.run(f"in*.{kind}", "out.csv", MODEL, state="state", **asked)
    out = read_csv("out.csv")
    assert list(out[0]) == ["row", "key", "cluster", "score"]
    assert accuracy(Y, [row["cluster"] for row in out]) > 0.95
    model, progress = read_checkpoint(Path("state"))
    facts = json.loads(json.dumps(state_overview(model, progress) | by_level(model)))
    assert (topics_in(facts), facts["embedder"].split()[0]) == (3, "wordllama")
    assert list(map(len, facts["by_level"])) == facts["levels"]
    streaming.predict(f"in*.{kind}", "again.csv", state="state")
    assert accuracy(Y, [row["cluster"] for row in read_csv("again.csv")]) > 0.95


def test_beside_vectors_text_only_describes():
    X, y = planted(400)
    bodies = [BODIES[np.flatnonzero(topic == Y)[i % 100]] for i, topic in enumerate(y)]
    save(pd.DataFrame({"v": X.tolist(), "body": bodies}), "in.jsonl")
    summary = streaming.run("in.jsonl", "out.csv", MODEL, state="state", text="body")
    facts = state_overview(*read_checkpoint(Path("state")))
    assert (len(summary.model.feature_names), facts["embedder"], topics_in(facts)) == (12, None, 3)


def test_a_blank_text_has_no_cluster():
    save(TICKETS.assign(body=[None, " ", *BODIES[2:]]), "in.jsonl")
    streaming.run("in.jsonl", "out.csv", MODEL, text="body")
    assert [row["cluster"] == "-1" for row in read_csv("out.csv")][:3] == [True, True, False]


def counted(texts):
    return [[text.count(word) for word in " ".join(TOPICS).split()] for text in texts]


@pytest.mark.parametrize("embedder", [None, counted])
def test_the_transformer_goes_before_the_model(embedder):
    pipeline = TextEmbedder("body", embedder) | StreamSC(warmup=300, **MODEL)
    pipeline.learn_many(TICKETS[:200])
    for body in BODIES[200:]:
        pipeline.learn_one({"body": body})
    assert accuracy(Y, [pipeline.predict_one({"body": body}) for body in BODIES]) > 0.95


def test_a_text_that_starts_like_a_comment_is_a_row():
    bodies = [*BODIES[:60], "# Refund of a payment", *BODIES[61:100]]
    save(pd.DataFrame({"body": bodies, "author": "ann"}), "in.csv")
    assert streaming.run("in.csv", "out.csv", QUICK, text="body").rows == 100


def test_the_labels_of_libsvm_only_describe():
    Path("in.svm").write_text("".join(f"c{i % 3} {i % 3}:1 3:0.{i}\n" for i in range(30)))
    model = streaming.run("in.svm", "out.csv", QUICK, text="label").model
    assert len(model.feature_names) == 4


def test_both_fronts_join_several_texts_alike():
    seen, frame = [], pd.DataFrame({"a": ["one", ""], "b": ["", "two"], "c": ["three", ""]})

    def embedder(texts):
        seen.extend(texts)
        return np.eye(8)[: len(texts)]

    frame.to_parquet("in.parquet")
    streaming.run("in.parquet", "out.csv", text=list(frame), embedder=embedder)
    StreamSC(text=list(frame), embedder=embedder).learn_many(frame)
    assert seen[1:3] == seen[4:] == ["one\n\nthree", "two"]


def test_one_text_is_not_taken_for_a_list_of_letters():
    with pytest.raises(DataError, match="several texts"):
        TextEmbedder().transform_many("hello")
