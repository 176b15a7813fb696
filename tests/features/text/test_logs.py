import gzip
import json
import pickle
import uuid
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from streamsc import StreamSC, streaming
from streamsc.features.text.masks import masked, template
from tests.conftest import DATA
from tests.support import read_csv

KINDS = [
    "instance {} started",
    "instance {} paused",
    "disk quota exceeded on volume {}",
    'connection refused by "upstream", request {}',
    "certificate {} expires soon",
]
ERROR = "2026-03-01 09:59:59 ERROR hostd.store checksum mismatch in block 77"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def log(count, seed=0):
    rng = np.random.default_rng(seed)
    kinds = rng.choice(len(KINDS), count, p=[0.6, 0.2, 0.1, 0.05, 0.05])
    stamps = (
        f"2026-03-{1 + i // 1000 % 28:02} 09:{i // 60 % 60:02}:{i % 60:02}" for i in range(count)
    )
    said = (KINDS[k].format(uuid.UUID(bytes=rng.bytes(16))) for k in kinds)
    return [f"{stamp} INFO hostd {what}" for stamp, what in zip(stamps, said, strict=True)], kinds


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("2026-03-01T09:15:02.123Z INFO took 12ms", "<*> INFO took <*>"),
        ("[Sun Dec 04 04:47:44 2005] child 6725 died", "[<*>] child <*> died"),
        ("Mar  1 09:00:01 host cron[41]: May we start", "<*> host cron[<*>]: May we start"),
        ("from 10.0.0.7:443 and fe80::a:1 to db.example.com", "from <*> and <*> to <*>"),
        ("mail ann@example.org, see https://example.org/a?b=c", "mail <*>, see <*>"),
        ("at 0xdeadbeef id=deadbeefcafe size=-3.5", "at <*> id=<*> size=<*>"),
        ("\x1b[31mERROR\x1b[0m /data/part-7/index", "ERROR /data/<*>/index"),
    ],
)
def test_what_varies_is_masked(line, expected):
    assert masked([line]) == [expected]


def test_a_template_has_what_all_its_lines_have():
    lines = ["user ann logged in", "user bob logged in", "user mary ann logged in"]
    assert template(lines) == "user <*> logged in"


def test_each_kind_of_line_is_a_cluster_with_its_template():
    lines, kinds = log(1500)
    Path("app.log").write_text("\n".join([*lines, ""]))
    model = streaming.run("app.log", "out.csv", logs=True, time="line", state="state").model
    assert adjusted_rand_score(kinds, [row["cluster"] for row in read_csv("out.csv")]) == 1
    expected = {f"<*> INFO hostd {kind.format('<*>')}" for kind in KINDS}
    assert set(model.describe()["template"].to_pylist()) == expected
    assert (model.events, model.doubts) == ([], [])
    assert {str(day.date()) for day in model.trends()["period"].to_pylist()} == {
        "2026-03-01",
        "2026-03-02",
    }
    streaming.predict("app.log", "again.csv", state="state")
    assert read_csv("again.csv") == read_csv("out.csv")


@pytest.mark.parametrize("at", [700, 2100, 60_000])
def test_one_new_line_is_announced_at_once_and_keeps_its_id(at):
    lines, model = log(at + 500)[0], StreamSC(logs=True, seed=0)
    model.learn_many(lines[:at])
    before = model.predict_many(lines[:100])
    model.learn_one(ERROR)
    [birth] = model.events
    assert (birth.kind, birth.row, birth.example) == ("birth", at, ERROR)
    model = pickle.loads(pickle.dumps(model))
    model.learn_many(lines[at:] * 4)
    model.recluster()
    assert (model.events, model.predict_one(ERROR.replace("77", "8"))) == ([birth], *birth.after)
    assert (model.predict_many(lines[:100]) == before).all()


def test_each_of_a_burst_of_new_kinds_is_a_birth_and_takes_no_other_s_id(rng):
    burst = [" ".join("".join(rng.choice(list("ghijk"), 5)) for _ in range(4)) for _ in range(70)]
    model = StreamSC(logs=True, seed=0, recluster_every=100)
    model.learn_many(["ping ok"] * 2500 + burst + [ERROR] * 20 + ["ping ok"] * 60)
    assert [event.kind for event in model.events] == ["birth"] * 71
    assert (model.events[-1].example, model.predict_one("ping ok")) == (ERROR, 0)


def test_a_line_of_no_weight_founds_nothing():
    model = StreamSC(logs=True, seed=0)
    model.learn_many([*log(300)[0], ERROR], w=[1] * 300 + [0])
    assert model.events == []


@pytest.mark.parametrize("start", ["\0" * 50, "[[1]] start\n", '[{"a": 1}]\n'])
def test_a_log_is_read_as_lines_however_it_starts(start):
    Path("app.log").write_text(start + "\n".join(log(100)[0]))
    assert streaming.run("app.log", "out.csv", logs=True).rows == 100 + start.count("\n")


def test_names_given_in_the_warm_up_hold_though_the_lines_repeat():
    model = StreamSC(logs=True, seed=0, half_life=300)
    model.learn_many(log(93)[0])
    for cluster in (named := list(model.subspaces)):
        model.rename(cluster, "kept")
    model.learn_many(log(2000, 1)[0] + [ERROR] * 3000)
    assert set(named) < set(model.subspaces)


def test_batching_changes_nothing():
    lines = log(2600)[0]
    lines[450], lines[2050], lines[2400] = ERROR, "kernel panic", "out of memory"
    models = [StreamSC(logs=True, seed=0) for _ in range(2)]
    for model, size in zip(models, (37, 2600), strict=True):
        for start in range(0, len(lines), size):
            model.learn_many(lines[start : start + size])
    assert [[event.row for event in model.events] for model in models] == [[450, 2050, 2400]] * 2
    assert models[0].describe() == models[1].describe()


def test_a_word_that_takes_many_values_is_a_variable(rng):
    names = ["".join(rng.choice(list("ghijklmnop"), 6)) for _ in range(200)]
    kinds = ["sshd: session of user {} logged in", "sshd: session of user {} logged out"]
    y = rng.integers(2, size=3000)
    lines, model = [kinds[k].format(rng.choice(names)) for k in y], StreamSC(logs=True, seed=0)
    model.learn_many(lines)
    assert set(model.describe()["template"].to_pylist()) == {kind.format("<*>") for kind in kinds}
    assert adjusted_rand_score(y, model.predict_many(lines)) > 0.98


def test_endless_kinds_stay_within_the_limit(rng, monkeypatch):
    for module in ("model.log_learner", "insight.doubts"):
        monkeypatch.setattr(f"streamsc.{module}.MOST_KINDS", 30)
    model = StreamSC(logs=True, seed=0, max_points=500)
    model.learn_many(["".join(rng.choice(list("ghijk   "), 30)) for _ in range(2500)])
    assert len(model.subspaces) <= 30
    assert "about the limit" in model.doubts[0]


def test_a_line_of_json_is_a_line_unless_a_field_is_named():
    lines, kinds = log(300)
    records = (json.dumps({"host": "abc"[i % 3], "msg": line}) for i, line in enumerate(lines))
    Path("app.jsonl").write_text("\n".join(records))
    streaming.run("app.jsonl", "out.csv", logs=True, text="msg")
    assert adjusted_rand_score(kinds, [row["cluster"] for row in read_csv("out.csv")]) == 1
    model = streaming.run("app.jsonl", "whole.csv", logs=True).model
    assert all('"host"' in each for each in model.describe()["template"].to_pylist())


def test_log_lines_that_are_given_as_texts_are_read_as_logs():
    lines = log(120)[0]
    Path("app.txt").write_text("\n".join([*lines, ""]))
    expected = streaming.run("app.txt", "logs.csv", logs=True).model.describe()
    at_once, by_line = StreamSC(text="line"), StreamSC(text="line")
    at_once.learn_many(lines)
    for line in lines:
        by_line.learn_one(line)
    for _ in range(2):  # the same call resumes
        from_file = streaming.run("app.txt", "out.csv", text="line", state="s").model
    assert [each.describe() for each in (at_once, by_line, from_file)] == [expected] * 3


def test_texts_that_start_with_a_time_are_still_texts(rng):
    words = [
        "parcel",
        "late",
        "refund",
        "invoice",
        "password",
        "locked",
        "crash",
        "screen",
        "order",
        "help",
    ]
    model = StreamSC(text="line", seed=0)
    model.learn_many([f"09:30:{n % 60:02} {' '.join(rng.choice(words, 6))}" for n in range(120)])
    assert "template" not in model.describe().schema.names


@pytest.mark.parametrize("name", ["hdfs", "linux"])
def test_real_logs(name):
    if not (path := DATA / "logs" / f"{name}.jsonl.gz").exists():
        pytest.skip(f"logs/{path.name} is not here; set STREAMSC_DATA to the folder that has it")
    records, model = (
        list(map(json.loads, gzip.decompress(path.read_bytes()).splitlines())),
        StreamSC(text="text", logs=True, seed=0),
    )
    model.learn_many(records)
    assert adjusted_rand_score([r["label"] for r in records], model.predict_many(records)) > 0.9
