"""Transactions and deleted topics, which librdkafka's own cluster does not have."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from streamsc import streaming
from streamsc.errors import ParameterError, StreamSCError
from tests.connectors.kafka.test_kafka import following
from tests.support import (
    SMALL,
    SMALL_FLAGS,
    command,
    csv_text,
    dicts,
    planted,
    read_csv,
    streamsc,
    wait_until,
)

X, _ = planted(900)
RECORDS = [{"id": f"r{i}"} | x for i, x in enumerate(dicts(X))]
IDS = [record["id"] for record in RECORDS]

# The command line, ending at once just before or after the second call of a method of the sink.
DYING = """
import os, sys
from streamsc.cli import main
from streamsc.connectors.kafka.transactions import TransactionalSink as Sink
name, when = sys.argv.pop(1), sys.argv.pop(1)
method, calls = getattr(Sink, name), []
def dying(self):
    calls.extend([1] * bool(self._unsent or self._is_open))
    if len(calls) == 2 and when == "before":
        os._exit(9)
    result = method(self)
    if len(calls) == 2:
        os._exit(9)
    return result
setattr(Sink, name, dying)
main()
"""


@pytest.fixture
def broker(server):
    return server


def learn(url):
    return streaming.run(url, "out.csv", SMALL, state="state", ids=["id"])


@pytest.mark.slow
def test_exactly_once_wherever_in_a_commit_the_daemon_dies(broker, topic, tmp_path):
    for start in range(0, 900, 100):
        (tmp_path / f"in{start}.csv").write_text(csv_text(X[start : start + 100], start))
    flags = ["--state", "state", "--id", "id", "--checkpoint-every", "100", "--exactly-once"]
    words = ["run", "in*.csv", "-o", broker.create(topic), *flags, *SMALL_FLAGS]
    for moment in [("commit", "after"), ("publish", "before"), ("publish", "after")]:
        died = subprocess.run([sys.executable, "-c", DYING, *moment, *words], capture_output=True)
        assert died.returncode == 9, died.stderr
    resumed = streamsc(*words)
    assert resumed.returncode == 0, resumed.stderr
    assert [record["id"] for record in broker.committed(topic)] == IDS


def test_exactly_once_needs_a_state_and_a_topic(broker, topic, tmp_path):
    (tmp_path / "in.csv").write_text(csv_text(X))
    with pytest.raises(ParameterError, match="state="):
        streaming.run("in.csv", streaming.open_sink(broker.create(topic), exactly_once=True))
    with pytest.raises(ParameterError, match="Kafka"):
        streaming.open_sink("out.csv", exactly_once=True)


def test_transaction_markers_are_not_lost_rows(broker, topic):
    url = broker.create(topic)
    for start in range(0, 900, 450):
        broker.send(topic, RECORDS[start : start + 450], transaction=True)
        summary = learn(url)
        assert (summary.rows, summary.lost) == (450, 0)
    assert [row["id"] for row in read_csv("out.csv")] == IDS


def test_a_topic_made_anew_is_read_from_its_start(broker, topic):
    url = broker.create(topic)
    broker.send(topic, RECORDS[:300])
    learn(url)
    broker.delete(topic)
    with pytest.raises(StreamSCError, match=topic):
        learn(url)
    broker.create(topic)
    broker.send(topic, RECORDS[300:])
    learn(url)
    assert [row["id"] for row in read_csv("out.csv")] == IDS


def test_a_first_start_honours_auto_offset_reset(broker, topic):
    url = broker.create(topic)
    for part in (RECORDS[:300], RECORDS[300:]):
        broker.send(topic, part)
        learn(streaming.open_source(url, kafka_config={"auto.offset.reset": "latest"}))
    assert [row["id"] for row in read_csv("out.csv")] == IDS[300:]


@pytest.mark.parametrize("exactly_once", [False, True])
def test_an_oversize_label_is_rejected_once(broker, topic, tmp_path, exactly_once):
    (tmp_path / "in.csv").write_text(csv_text(X).replace("r500,", "r" * 1_100_000 + ","))
    url = broker.create(topic)
    for _ in range(2):
        sink = streaming.open_sink(url, exactly_once=exactly_once)
        streaming.run("in.csv", sink, SMALL, state="state", ids=["id"])
    assert [record["id"] for record in broker.committed(topic)] == IDS[:500] + IDS[501:]
    assert len((tmp_path / "state" / "rejects.jsonl").read_text().splitlines()) == 1


def test_a_transaction_may_have_nothing_but_an_oversize_label(broker, topic, tmp_path):
    (tmp_path / "in1.csv").write_text(csv_text(X[:150]))
    url = broker.create(topic)
    for rejected in (0, 1):
        sink = streaming.open_sink(url, exactly_once=True)
        assert streaming.run("in*", sink, SMALL, state="state", ids=["id"]).rejected == rejected
        (tmp_path / "in2.csv").write_text(csv_text(X[:1]).replace("r0,", "r" * 1_100_000 + ","))
    assert [record["id"] for record in broker.committed(topic)] == IDS[:150]


@pytest.mark.slow
def test_a_topic_made_anew_and_refilled_while_the_daemon_is_paused_loses_nothing(broker, topic):
    url = broker.create(topic)
    broker.send(topic, RECORDS[:200])
    words = ["run", url, "--follow", "--id", "id", "--state", "state", "-o", "out.csv"]
    with subprocess.Popen(command(*words, *SMALL_FLAGS)) as daemon:
        try:
            wait_until(lambda: os.path.exists("out.csv") and len(read_csv("out.csv")) == 200)
            daemon.send_signal(signal.SIGSTOP)
            broker.delete(topic)
            broker.create(topic)
            broker.send(topic, RECORDS[200:])
            daemon.send_signal(signal.SIGCONT)
            wait_until(lambda: len(read_csv("out.csv")) >= len(IDS))
        finally:
            daemon.kill()
    assert [row["id"] for row in read_csv("out.csv")] == IDS


@pytest.mark.parametrize(("limit", "long"), [(100_000, 200_000), (5000, 0)])
def test_a_topic_s_own_size_limit_costs_only_the_labels_that_exceed_it(broker, topic, limit, long):
    Path("in.csv").write_text(csv_text(X).replace("r500,", "r500" + "x" * long + ","))
    url = broker.create(topic, **{"max.message.bytes": str(limit)})
    sink = streaming.open_sink(url, exactly_once=True)
    assert streaming.run("in.csv", sink, SMALL, state="state", ids=["id"]).rejected == bool(long)
    expected = IDS[:500] + IDS[501:] if long else IDS
    assert [record["id"] for record in broker.committed(topic)] == expected


def test_partitions_that_are_added_are_read(broker, topic, monkeypatch):
    monkeypatch.setattr("streamsc.connectors.kafka.source._LOOK_SECONDS", 0.2)
    url = broker.create(topic)
    broker.send(topic, RECORDS[:300])
    with following(streaming.run, url, "out.csv", SMALL, state="state", ids=["id"]):
        wait_until(lambda: os.path.exists("out.csv") and len(read_csv("out.csv")) == 300)
        broker.add_partitions(topic, 3)
        wait_until(lambda: len(broker.admin.list_topics(topic, 10).topics[topic].partitions) == 3)
        broker.send(topic, RECORDS[300:], partition=2)
        wait_until(lambda: len(read_csv("out.csv")) >= 900)
    assert [row["id"] for row in read_csv("out.csv")] == IDS


@pytest.mark.parametrize("role", ["sink", "events"])
def test_the_source_is_no_output_however_its_brokers_are_named(broker, topic, role):
    url = broker.create(topic)
    outputs = {"sink": "out.csv", role: url.replace("127.0.0.1", "localhost")}
    with pytest.raises(ParameterError, match="already a source"):
        streaming.run(url, **outputs)


def test_a_transactional_id_is_for_exactly_once_alone(broker, topic):
    Path("in.csv").write_text(csv_text(X))
    sink = streaming.open_sink(broker.create(topic), kafka_config={"transactional.id": "mine"})
    streaming.run("in.csv", sink, SMALL, ids=["id"])
    assert [record["id"] for record in broker.committed(topic)] == IDS
