"""`StreamSC(text=...)`."""

import pickle
import unicodedata

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from streamsc import StreamSC, streaming
from streamsc.errors import DataError, ParameterError, StateError
from streamsc.features.text.embedder import Embedder
from streamsc.text import TextEmbedder
from tests.features.text.test_texts import BODIES, MODEL, TICKETS, TOPICS, Y, counted
from tests.support import accuracy, planted, read_csv

CONTAINERS = {
    "pandas": lambda frame: frame,
    "polars": lambda frame: pl.DataFrame(frame.to_dict("list")),
    "arrow": pa.Table.from_pandas,
    "list": lambda frame: frame["body"].tolist(),
    "series": lambda frame: frame["body"],
    "array": lambda frame: np.array(frame["body"].tolist()),
    "records": lambda frame: frame.to_dict("records"),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def learned(X=TICKETS, **options):
    model = StreamSC(text="body", warmup=len(X), **MODEL | options)
    model.learn_many(X)
    return model


@pytest.mark.parametrize("kind", CONTAINERS)
def test_texts_are_learned_and_described_from_any_container(kind):
    model = learned(X := CONTAINERS[kind](TICKETS))
    assert accuracy(Y, np.array(model.predict_many(X))) > 0.95
    for words in model.describe()["words"].to_pylist():
        assert any(set(words[:4]) <= set(topic.split()) for topic in TOPICS)
    assert model.predict_one({"body": BODIES[0], "key": "k"}) == model.predict_one(BODIES[0]) >= 0
    assert model.similar(BODIES[5], 1)["text"].to_pylist() == [BODIES[5]]


def test_python_and_the_daemon_give_the_same_model_and_read_each_other_s():
    TICKETS.to_csv("in.csv", index=False)
    streaming.run("in.csv", "out.csv", MODEL | {"warmup": 400}, text="body", state="state")
    ours, theirs = StreamSC(text="body", warmup=400, **MODEL), StreamSC.load("state")
    for record in TICKETS.to_dict("records"):
        ours.learn_one(record)
    ours.recluster()  # as a run does at its end
    assert (theirs.text, theirs.describe()) == ("body", ours.describe())
    ours.save("model")
    streaming.predict("in.csv", "again.csv", state="model")
    labels = [[int(row["cluster"]) for row in read_csv(name)] for name in ("out.csv", "again.csv")]
    assert labels == [theirs.predict_many(TICKETS).tolist()] * 2
    assert theirs.predict_many(TextEmbedder().transform_many(BODIES)).tolist() == labels[0]
    assert streaming.run("in.csv", "third.csv", StreamSC(text="body", **MODEL)).model.describe()[
        "words"
    ].to_pylist()[0][0] in " ".join(TOPICS)


def test_beside_vectors_the_text_only_describes():
    X, y = planted(400)
    model = learned(pd.DataFrame({"v": list(X), "body": [TOPICS[k] for k in y]}))
    assert accuracy(y, model.predict_many(X)) > 0.95
    assert {each[0] for each in model.describe()["examples"].to_pylist()} == set(TOPICS)


def test_blank_texts_have_no_cluster_and_a_wrong_column_is_named():
    model = learned()
    assert model.predict_many([None, " ", np.nan, pd.NA, "half \ud83d"]).tolist()[:4] == [-1] * 4
    for rows in (TICKETS.rename(columns={"body": "note"}), TICKETS[["key", "cost"]]):
        with pytest.raises(DataError, match="'body' is not there"):
            model.learn_many(rows)
        with pytest.raises(DataError, match="'body' is not there"):
            model.learn_one(rows.to_dict("records")[0])
    assert model.n_seen == 400


def test_a_function_may_embed_and_must_be_given_again_after_a_save():
    model = learned(embedder=counted)
    model.save("model")
    assert len(StreamSC.load("model").describe()) == 3
    with pytest.raises(StateError, match="give it again"):
        StreamSC.load("model").predict_one(BODIES[0])
    for again in (StreamSC.load("model", counted), pickle.loads(pickle.dumps(model))):
        assert accuracy(Y, again.predict_many(BODIES)) > 0.95


def test_another_embedder_is_refused_before_anything_is_read():
    TICKETS.to_csv("in.csv", index=False)
    streaming.run("in.csv", "out.csv", MODEL, text="body", state="state")
    with pytest.raises(StateError, match=r"embedded by wordllama.*not by other"):
        streaming.run("in.csv", "out.csv", text="body", embedder="other", state="state")
    with pytest.raises(StateError, match="without logs=True"):
        streaming.run("in.csv", "out.csv", text="body", logs=True, state="state")
    with pytest.raises(ParameterError, match="needs a text"):
        StreamSC(embedder="other")


def test_spellings_that_unicode_takes_for_one_are_one():
    rows = Embedder()(["caf\u00e9 office", "cafe\u0301 o\ufb03ce"])
    assert (rows[0] == rows[1]).all()


def test_a_text_that_was_seen_before_is_not_embedded_again():
    asked = []
    embedder = Embedder.of(lambda texts: asked.extend(texts) or counted(texts), logs=True)
    embedder.load()
    for start in (0, 50):
        embedder([f"refund {number} sent" for number in range(start, start + 50)])
    assert asked[1:] == ["refund <*> sent"]


@pytest.mark.parametrize("embedder", [None, lambda texts: [[len(text)] for text in texts]])
def test_a_text_embedder_gives_an_accent_one_meaning(embedder):
    composed, decomposed = (unicodedata.normalize(form, "réclamation") for form in ("NFC", "NFD"))
    step = TextEmbedder(embedder=embedder).clone()
    assert step.transform_one(composed) == step.transform_one(decomposed)


@pytest.mark.parametrize("form", ["dicts", "records", "frame"])
def test_embeddings_that_come_with_the_texts_are_clustered(rng, form):
    V = rng.normal(size=(40, 16))
    frame = pd.DataFrame({"Body": "some text", "v": V.tolist(), "xy": V[:, :2].tolist(), "n": 1})
    model, records = StreamSC(text="body"), frame.to_dict("records")
    for batch in {"records": [records], "frame": [frame]}.get(form, ()):
        model.learn_many(batch)
    for record in records if form == "dicts" else ():
        model.learn_one(record)
    assert (len(model.feature_names), model.similar(V[0], 1)["text"][0].as_py()) == (
        16,
        "some text",
    )


def test_texts_may_be_a_column_s_values_or_an_index():
    texts = pd.Series(["my parcel is late", "reset my password"] * 20, dtype="string")
    model = StreamSC(2, text="body", seed=0)
    model.learn_many(texts.values)
    for form in (texts.values, pd.Index(texts)):
        assert model.predict_many(form).tolist() == model.predict_many(list(texts)).tolist()
