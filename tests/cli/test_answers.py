"""`trends`, `similar`, `edit`, `inspect --csv`, and the flags of `run` that serve them."""

import csv
import io
import json
import subprocess
from collections import Counter
from pathlib import Path

import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

from streamsc import StreamSC, streaming
from streamsc.cli import cli
from streamsc.cli.tickets import tickets
from streamsc.daemon import edits
from streamsc.errors import ConnectorError, ParameterError
from streamsc.storage.lock import locked
from tests.support import (
    SMALL,
    SMALL_FLAGS,
    command,
    csv_lines,
    csv_text,
    planted,
    read_csv,
    streamsc,
    wait_until,
)

X = planted(900)[0]
TRICK = '=cmd|"<b>\x1b[31m'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def said(*words):
    return CliRunner().invoke(cli, list(map(str, words)), catch_exceptions=False).stdout


def numbers(**more):
    Path("in.csv").write_text(csv_text(X[:300]))
    streaming.run("in.csv", "out.csv", SMALL, state="s", **more)


def by_day(state="s"):
    facts = json.loads(said("trends", state, "--json"))
    pairs = ((c["id"], zip(facts["periods"], c["counts"], strict=True)) for c in facts["clusters"])
    return {(day[:10], cluster): n for cluster, counts in pairs for day, n in counts if n}


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("in.csv", []),
        ("in.jsonl", ["--two-pass"]),
        pytest.param("in.parquet", ["--dask", "local"], marks=pytest.mark.slow),
    ],
)
def test_trends_count_the_labels_of_the_output(name, flags, rng):
    rows = tickets(600).drop_columns("topic").take(rng.permutation(600))
    pyarrow.csv.write_csv(rows, "in.csv")
    pq.write_table(rows, "in.parquet")
    Path("in.jsonl").write_text("\n".join(map(json.dumps, rows.to_pylist())))
    given = ["--text", "body", "--time", "created", "--id", "created", "--warmup", 300, *flags]
    assert streamsc("run", name, *given, "--state", "s", "-o", "out.csv").returncode == 0
    out = read_csv("out.csv")
    assert by_day() == Counter((row["created"][:10], int(row["cluster"])) for row in out)
    assert "password" in said("inspect", "s") and "steady" in said("trends", "s", "--by", "week")
    [found] = json.loads(said("similar", "s", "--to", rows["body"][0], "-n", 1, "--json"))
    assert (found["text"], found["similarity"]) == (rows["body"][0].as_py(), 1)


def test_counts_are_exact_through_a_crash_and_times_that_cannot_be_read():
    times = [1_772_409_600 + 900 * i if i % 50 else ("?", None, 46094.5)[i % 3] for i in range(900)]
    records = [{"v": x} | ({"at": t} if t else {}) for x, t in zip(X.tolist(), times, strict=True)]
    Path("in.jsonl").write_text("\n".join(map(json.dumps, records)))

    def crash(summary):
        if summary.rows > 400:
            raise KeyboardInterrupt

    options = {"state": "s", "time": "at", "checkpoint_rows": 100}
    with pytest.raises(KeyboardInterrupt):
        streaming.run("in.jsonl", "out.csv", SMALL, on_batch=crash, **options)
    streaming.run("in.jsonl", "out.csv", **options)
    out = enumerate(read_csv("out.csv"))
    assert by_day() == Counter(
        (f"2026-03-{2 + i // 96:02}", int(r["cluster"])) for i, r in out if i % 50
    )
    assert "18 have no time" in said("trends", "s")


def test_kafka_s_own_timestamps_are_times():
    kafka = pytest.importorskip("confluent_kafka")
    producer = kafka.Producer({"test.mock.num.brokers": 1, "log_level": 0})
    [broker] = producer.list_topics(timeout=10).brokers.values()
    for i, x in enumerate(X[:200].tolist()):
        producer.produce("rows", json.dumps(x), timestamp=1000 * (1_772_409_600 + i % 2 * 86_400))
    producer.flush(30)
    url = f"kafka://{broker.host}:{broker.port}/rows"
    streaming.run(url, "out.csv", SMALL, state="s", time="kafka_timestamp")
    days = Counter()
    for (day, _), rows in by_day().items():
        days[day] += rows
    assert days == {"2026-03-02": 100, "2026-03-03": 100}


def test_names_stay_text_in_every_output():
    numbers(events="e.jsonl")
    assert streamsc("edit", "s", "--name", f"0={TRICK}", "--merge", "0,2").returncode == 0
    table = list(csv.DictReader(io.StringIO(streamsc("inspect", "s", "--csv").stdout.decode())))
    assert [(row["id"], row["name"]) for row in table] == [("0", f"'{TRICK}"), ("1", "")]
    assert list(table[0]) == StreamSC.load("s").describe().schema.names
    assert json.loads(said("inspect", "s", "--json"))["clusters"][0]["name"] == TRICK
    for words in (["inspect", "s"], ["inspect", "s", "--events"], ["trends", "s"]):
        assert '"<b>?[31m' in said(*words)
    streaming.predict("in.csv", "named.jsonl", state="s", names=True)
    named = map(json.loads, Path("named.jsonl").read_text().splitlines())
    assert {(row["cluster"], row["name"]) for row in named} == {(0, TRICK), (1, None)}
    for _ in range(2):
        streaming.run("in.csv", "out.csv", state="s", events="e.jsonl")
    written = [json.loads(line)["kind"] for line in Path("e.jsonl").read_text().splitlines()]
    assert written[-2:] == ["merge", "rename"] and written.count("rename") == 1


def test_a_run_that_fails_or_has_no_events_spoils_no_later_one():
    def crash(summary):
        raise KeyboardInterrupt

    numbers(events="e.jsonl")
    edits.edit(Path("s"), edits.Edit([], {0: "mine"}))
    with pytest.raises(ConnectorError):
        streaming.run("typo.csv", "out.csv", state="s", events="e.jsonl")
    streaming.run("in.csv", "out.csv", state="s", time="typo")
    Path("in.csv").write_text(csv_text(X))
    with pytest.raises(KeyboardInterrupt):
        streaming.run("in.csv", "out.csv", state="s", on_batch=crash)
    for events in (None, "e.jsonl"):
        streaming.run("in.csv", "out.csv", state="s", events=events)
    assert (Path("e.jsonl").read_text().count("mine"), len(read_csv("out.csv"))) == (1, 900)


def test_a_level_is_inspected():
    numbers()
    for level, count in enumerate(StreamSC.load("s").levels):
        assert (
            len(json.loads(said("inspect", "s", "--level", level, "--json"))["clusters"]) == count
        )
    assert said("inspect", "s", "--level", 0).startswith(f"{StreamSC.load('s').levels[0]} cluster")


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["edit", "s", "--name", "0=a", "--name", "8=b"], "no cluster 8"),
        (["edit", "s", "--name", "a"], "not like 3=Refunds"),
        (["edit", "s", "--merge", "0 1"], "commas"),
        (["edit", "nowhere", "--name", "0=a"], "no checkpoint in nowhere"),
        (["similar", "s", "--row", "300"], "no row 300"),
        (["similar", "s", "--to", "a text"], "clusters numbers"),
        (["inspect", "s", "--level", "9"], "level must be from 0"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(words, complaint):
    numbers()
    before = {path: path.read_bytes() for path in Path("s").iterdir()}
    with pytest.raises(Exception, match=complaint):
        cli.main(words, standalone_mode=False)
    assert {path: path.read_bytes() for path in Path("s").iterdir()} == before


def test_an_edit_reaches_a_running_daemon_and_outlasts_its_death():
    Path("in.csv").write_text(csv_text(X[:300]))
    words = ["run", "in.csv", "-o", "out.csv", "--state", "s", "--names", *SMALL_FLAGS]
    with subprocess.Popen(command(*words, "--follow")) as daemon:
        try:
            wait_until(lambda: Path("out.csv").exists() and len(read_csv("out.csv")) == 300)
            with pytest.raises(ParameterError, match="no cluster 7"):
                edits.edit(Path("s"), edits.Edit([[0, 7]], {}))
            assert edits.edit(Path("s"), edits.Edit([[0, 1]], {0: "both"})) == 300
            with open("in.csv", "a") as file:
                file.writelines(csv_lines(X[300:], 300))
            wait_until(lambda: len(read_csv("out.csv")) == 900)
        finally:
            daemon.kill()
    assert streamsc(*words).returncode == 0
    pairs = [(row["cluster"], row["name"]) for row in read_csv("out.csv")]
    assert set(pairs[:300]) == {("0", ""), ("1", ""), ("2", "")}
    assert (set(pairs[300:]), len(pairs)) == ({("0", "both"), ("2", "")}, 900)
    assert [e.row for e in StreamSC.load("s").events if e.kind == "rename"] == [300]


def test_an_edit_that_no_daemon_answered_is_applied_once(monkeypatch):
    numbers()
    monkeypatch.setattr(edits, "_WAIT_SECONDS", 0)
    with locked(Path("s")):
        assert edits.edit(Path("s"), edits.Edit([[0, 1]], {})) is None
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(edits.Requests, "answer", lambda self: 1 / 0)
        streaming.run("in.csv", "out.csv", state="s")
    model = streaming.run("in.csv", "out.csv", state="s").model
    assert (list(model.subspaces), [e.kind for e in model.events].count("merge")) == ([0, 2], 1)
    assert json.loads(next(Path("s").glob("*.answer")).read_text()) == {"row": 300}


@pytest.mark.slow
def test_the_demo_of_text_finds_the_new_topic():
    shown = streamsc("demo", "--text", "--state", "s").stdout.decode()
    first, second = json.loads(said("trends", "s", "--json"))["clusters"][:2]
    assert (first["trend"], second["trend"]) == ("new", "growing")
    assert f"cluster {first['id']} appeared" in shown and "Try next" in shown
    assert first["id"] == StreamSC.load("s").predict_one("my voucher does not work")
