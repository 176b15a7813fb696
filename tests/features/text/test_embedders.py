"""sentence-transformers models. They are downloaded, so only `make test-slow` runs these."""

import json
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pyarrow.csv
import pytest

from streamsc import StreamSC, streaming
from streamsc.cli.tickets import tickets
from streamsc.errors import ParameterError, StateError
from streamsc.features.text import sentences
from tests.support import accuracy, read_csv, streamsc

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not find_spec("sentence_transformers"), reason="needs the embedders extra"),
]

ENGLISH, MULTILINGUAL = "all-MiniLM-L6-v2", "paraphrase-multilingual-MiniLM-L12-v2"
# Each complaint, and then some ways to open and to close one, in five languages.
LANGUAGES = [
    (
        ["My parcel has not arrived.", "I forgot my password.", "I was charged twice."],
        ["", "Hello. ", "Good morning. ", "Excuse me. "],
        ["", " Thank you.", " Please help.", " It is urgent."],
    ),
    (
        [
            "Mein Paket ist nicht angekommen.",
            "Ich habe mein Passwort vergessen.",
            "Mir wurde der Betrag zweimal berechnet.",
        ],
        ["", "Hallo. ", "Guten Morgen. ", "Entschuldigung. "],
        ["", " Danke.", " Bitte helfen Sie mir.", " Es ist dringend."],
    ),
    (
        ["Mi paquete no ha llegado.", "Olvidé mi contraseña.", "Me han cobrado dos veces."],
        ["", "Hola. ", "Buenos días. ", "Disculpe. "],
        ["", " Gracias.", " Ayuda, por favor.", " Es urgente."],
    ),
    (
        ["我的包裹还没有到。", "我忘记了密码。", "我被收了两次费。"],
        ["", "你好。", "早上好。", "打扰一下。"],
        ["", "谢谢。", "请帮忙。", "很紧急。"],
    ),
    (
        ["मेरा पार्सल नहीं आया।", "मैं अपना पासवर्ड भूल गया।", "मुझसे दो बार शुल्क लिया गया।"],
        ["", "नमस्ते। ", "सुप्रभात। ", "माफ़ कीजिए। "],
        ["", " धन्यवाद।", " कृपया मदद करें।", " यह ज़रूरी है।"],
    ),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyarrow.csv.write_csv(tickets(500), "in.csv")


def test_a_state_records_its_embedder_and_refuses_another():
    words = ["run", "in.csv", "--text", "body", "--id", "topic", "--state", "s", "-o", "out.csv"]
    done = streamsc(*words, "--embedder", ENGLISH, "--seed", 0)
    assert done.returncode == 0, done.stderr
    rows = read_csv("out.csv")
    assert accuracy([row["topic"] for row in rows], [row["cluster"] for row in rows]) > 0.9
    assert json.loads(streamsc("inspect", "s", "--json").stdout)["embedder"] == ENGLISH
    model = StreamSC.load("s")
    assert (model.embedder, len(model.feature_names)) == (ENGLISH, 384)
    assert model.predict_one(read_csv("in.csv")[0]) == int(rows[0]["cluster"])
    streaming.run(
        "in.csv", "out.csv", state="s", text="body", embedder=f"sentence-transformers/{ENGLISH}"
    )
    with pytest.raises(StateError, match=f"embedded by {ENGLISH}"):
        streaming.run("in.csv", "out.csv", state="s", text="body", embedder=MULTILINGUAL)


def test_a_folder_is_known_by_the_model_in_it():
    from sentence_transformers import SentenceTransformer

    SentenceTransformer(ENGLISH).save("first")
    streaming.run("in.csv", "out.csv", state="s", text="body", embedder="first")
    Path("first").rename("moved")
    assert StreamSC.load("s", "moved").predict_one("my parcel is late") >= 0
    SentenceTransformer(MULTILINGUAL).save("other")
    with pytest.raises(StateError, match="other vectors"):
        StreamSC.load("s", "other")


@pytest.mark.parametrize("name", ["./nowhere", "empty"])
def test_a_model_that_cannot_be_had_stops_the_run_before_it_starts(name):
    Path("empty").mkdir()
    with pytest.raises(ParameterError, match="cannot load the embedder"):
        streaming.run("in.csv", "out.csv", state="s", text="body", embedder=name)
    assert sorted(path.name for path in Path().iterdir()) == ["empty", "in.csv"]


def test_one_complaint_in_five_languages_is_one_cluster(rng):
    rows = [
        (kind, f"{opening}{complaint}{closing}")
        for complaints, openings, closings in LANGUAGES
        for kind, complaint in enumerate(complaints)
        for opening in openings
        for closing in closings
    ]
    kinds, texts = zip(*(rows[i] for i in rng.permutation(len(rows))), strict=True)
    told, untold = (StreamSC(k, text="body", embedder=MULTILINGUAL, seed=0) for k in (3, None))
    for model in (told, untold):
        model.learn_many(texts)
        model.recluster()
    assert accuracy(np.array(kinds), told.predict_many(texts)) > 0.95
    # Each language has one wording here, so left to count, the model tells some of them apart.
    level = untold.levels.index(3)
    assert accuracy(np.array(kinds), untold.predict_many(texts, level=level)) > 0.95


def test_onnx_weights_give_the_same_vectors():
    texts = tickets(100)["body"].to_pylist()
    found = sentences.embed(f"Xenova/{ENGLISH}", texts)
    np.testing.assert_allclose(found, sentences.embed(ENGLISH, texts), atol=1e-4)
