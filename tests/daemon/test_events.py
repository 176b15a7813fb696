import contextlib
import json
import subprocess

import numpy as np
import pytest

from streamsc import StreamSC, streaming
from streamsc.errors import ConnectorError, ParameterError, StateError
from tests.connectors.kafka.brokers import Noida
from tests.support import World, command, csv_text, read_csv, streamsc, wait_until

WORLD = World(6, features=30)
X = np.vstack([WORLD.draw(900, range(count))[0] for count in (3, 4, 5, 6)])
MODEL, FLAGS = {"seed": 0, "warmup": 500}, ["--seed", 0, "--warmup", 500]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text(csv_text(X))


def lines(path):
    with open(path) as file:
        return list(map(json.loads, file))


class Crash(Exception):
    pass


def crashing_after(rows):
    def on_batch(summary):
        if summary.model.n_seen >= rows:
            raise Crash

    return on_batch


@pytest.mark.slow
def test_each_event_is_written_once_through_kills(tmp_path):
    streaming.run("in.csv", "clean.csv", MODEL, events="clean.jsonl")
    words = ["run", "in.csv", "-o", "out.csv", "--state", "s", "--events", "e.jsonl", *FLAGS]
    for count in (1, 2):
        process = subprocess.Popen(command(*words, "--follow", "--checkpoint-every", 700))
        try:
            path = tmp_path / "e.jsonl"
            wait_until(lambda n=count, p=path: p.exists() and p.read_text().count("\n") >= n)
        finally:
            process.kill()
            process.wait()
    assert streamsc(*words).returncode == 0
    events = lines("e.jsonl")
    assert events == lines("clean.jsonl")
    assert events == json.loads(streamsc("inspect", "s", "--json").stdout)["events"]
    assert list(events[0]) == ["kind", "row", "before", "after", "words", "example", "time"]
    assert sum(event["kind"] == "birth" for event in events) == 3
    assert len(streamsc("inspect", "s", "--events").stdout.splitlines()) == len(events)


def test_events_go_to_a_topic_exactly_once(tmp_path):
    streaming.run("in.csv", "clean.csv", MODEL, events="clean.jsonl")
    with contextlib.closing(Noida(tmp_path / "broker")) as broker:
        url = broker.create("events")

        def run(**options):
            sink = streaming.open_sink(url, exactly_once=True)
            options |= {"state": "s", "events": sink, "checkpoint_rows": 450}
            streaming.run("in.csv", "out.csv", MODEL, **options)

        with pytest.raises(Crash):
            run(on_batch=crashing_after(2200))
        run()
        assert broker.committed("events") == lines("clean.jsonl")


def test_a_run_that_was_cut_short_needs_its_events_sink():
    with pytest.raises(Crash):
        streaming.run(
            "in.csv", "out.csv", MODEL, state="s", events="e.jsonl", on_batch=crashing_after(1)
        )
    with pytest.raises(StateError, match=r"e\.jsonl"):
        streaming.run("in.csv", "out.csv", MODEL, state="s")


def test_events_need_a_json_file_of_their_own():
    with pytest.raises(ParameterError, match="JSON Lines"):
        streaming.run("in.csv", "out.csv", events="events.csv")
    with pytest.raises(ConnectorError, match="both the output and the events"):
        streaming.run("in.csv", "out.jsonl", events="out.jsonl")


def test_json_logs_have_an_events_fields():
    result = streamsc("run", "in.csv", "-o", "out.csv", "--log-format", "json", *FLAGS)
    logged = [json.loads(line) for line in result.stderr.splitlines()]
    born = [line["after"] for line in logged if line.get("kind") == "birth"]
    assert (len(born), len({cluster for [cluster] in born})) == (3, 3)


def test_an_id_from_the_end_of_one_run_holds_in_the_next(tmp_path):
    world = World(5, features=30)
    first = np.vstack([world.draw(4010, range(3))[0], world.draw(30, [3])[0]])
    (tmp_path / "a.csv").write_text(csv_text(first))
    (tmp_path / "b.csv").write_text(csv_text(world.draw(900, [0, 1, 2, 4])[0]))
    streaming.run("a.csv", "out.csv", MODEL, state="s", events="e.jsonl")
    [shown] = set(StreamSC.load("s").predict_many(first[-30:]))
    streaming.run("b.csv", "out.csv", MODEL, state="s", events="e.jsonl")
    assert set(StreamSC.load("s").predict_many(first[-30:])) == {shown}
    born = [event["after"] for event in lines("e.jsonl") if event["kind"] == "birth"]
    assert born == [[shown], [shown + 1]]
    assert len(read_csv("out.csv")) == 4940
