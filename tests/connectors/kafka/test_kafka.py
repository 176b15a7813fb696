"""Against librdkafka's own cluster over loopback TCP, or Apache Kafka under `make test-kafka`."""

import contextlib
import ctypes
import json
import os
import socket
import subprocess
import threading
import uuid
from pathlib import Path

import pyarrow as pa
import pytest

from streamsc import StreamSC, streaming
from streamsc.connectors.kafka import client, source
from streamsc.errors import ConnectorError, ParameterError
from tests.connectors.kafka.brokers import JARS
from tests.support import (
    SMALL,
    SMALL_FLAGS,
    accuracy,
    arrow,
    command,
    dicts,
    planted,
    read_csv,
    streamsc,
    wait_until,
)

kafka = pytest.importorskip("confluent_kafka")
X, Y = planted(1200)
MESSAGES = [json.dumps(x) for x in dicts(X)]
EXTERNAL = os.environ.get("STREAMSC_TEST_KAFKA")
needs_mock = pytest.mark.skipif(bool(EXTERNAL or JARS), reason="it has to control the broker")


class Broker:
    def __init__(self, address=EXTERNAL):
        self.address = address
        if not address:
            self.keeper = kafka.Producer({"test.mock.num.brokers": 1, "log_level": 0})
            [broker] = self.keeper.list_topics(timeout=10).brokers.values()
            self.address = f"{broker.host}:{broker.port}"
        self.producer = kafka.Producer({"bootstrap.servers": self.address, "log_level": 0})
        self.topic = f"streamsc-test-{uuid.uuid4().hex[:8]}"
        self.url = f"kafka://{self.address}/{self.topic}"
        wait_until(lambda: self.producer.list_topics(self.topic, 10).topics[self.topic].partitions)

    def send(self, values, start=0, **where):
        for number, value in enumerate(values, start):
            self.producer.produce(self.topic, value, f"{number}", **where)
        assert self.producer.flush(30) == 0

    def consumer(self, group):
        return contextlib.closing(
            kafka.Consumer({"bootstrap.servers": self.address, "group.id": group})
        )

    def places(self, topic):
        found = self.producer.list_topics(topic, 10).topics[topic].partitions
        return [kafka.TopicPartition(topic, partition, 0) for partition in found]

    def switch(self, state):
        """Take the broker "down" or bring it "up"."""
        library = ctypes.CDLL(kafka.cimpl.__file__)
        library.rd_kafka_handle_mock_cluster.restype = ctypes.c_void_p
        # The rd_kafka_t pointer is the first field of the Python object, after its header.
        handle = ctypes.c_void_p.from_address(id(self.keeper) + object.__basicsize__)
        cluster = ctypes.c_void_p(library.rd_kafka_handle_mock_cluster(handle))
        assert getattr(library, f"rd_kafka_mock_broker_set_{state}")(cluster, 1) == 0


@pytest.fixture
def broker(tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(source, "_LOOK_SECONDS", 0.3)
    return Broker(request.getfixturevalue("server").address if JARS else EXTERNAL)


@contextlib.contextmanager
def following(loop, *arguments, **options):
    """Runs a loop on a thread, and gives a function that returns its summary so far."""
    stop, seen, outcome = threading.Event(), [], []
    options |= {"follow": True, "stop": stop, "on_batch": seen.append}
    thread = threading.Thread(target=lambda: outcome.append(loop(*arguments, **options)))
    thread.start()
    try:
        wait_until(lambda: seen or not thread.is_alive())
        yield seen[0]
    finally:
        stop.set()
        thread.join()
    assert outcome


def check_output(count, path="out.csv"):
    rows = read_csv(path)
    keys = [int(row["kafka_key"]) for row in rows]
    assert sorted(keys) == list(range(count))
    assert accuracy(Y[keys], [row["cluster"] for row in rows]) > 0.98
    return rows


def ipc(table):
    buffer = pa.BufferOutputStream()
    with pa.ipc.new_stream(buffer, table.schema) as writer:
        writer.write_table(table)
    return buffer.getvalue().to_pybytes()


@pytest.mark.parametrize("kind", ["objects", "indented", "arrays", "arrow"])
def test_a_topic_is_read_to_its_present_end(broker, kind):
    values = {
        "objects": MESSAGES[:400],
        "indented": [json.dumps(x, indent=1) for x in dicts(X[:400])],
        "arrays": [json.dumps(row) for row in X[:400].tolist()],
        "arrow": [ipc(arrow(row)) for row in X[:400, None]],
    }[kind]
    broker.send(values)
    broker.send([None, b"{", b"\xff\xff\xff\xffjunk", ipc(pa.table({"other": [1.0]}))], 900)
    ids = ["kafka_key", "kafka_partition", "kafka_offset"]
    summary = streaming.run(broker.url, "out.csv", SMALL, ids=ids, state="s")
    rows = check_output(400)
    assert len({(row["kafka_partition"], row["kafka_offset"]) for row in rows}) == 400
    assert summary.rejected == 3
    assert all(
        "offset" in json.loads(line)["where"]
        for line in Path("s/rejects.jsonl").read_text().splitlines()
    )
    with broker.consumer(f"streamsc-{broker.topic}") as consumer:
        assert sum(p.offset for p in consumer.committed(broker.places(broker.topic), 10)) == 404


def test_the_checkpoint_outranks_the_group(broker):
    broker.send(MESSAGES[:300])
    streaming.run(broker.url, "out.csv", SMALL, ids=["kafka_key"], state="s")
    with broker.consumer(f"streamsc-{broker.topic}") as consumer:
        consumer.commit(offsets=broker.places(broker.topic), asynchronous=False)
    broker.send(MESSAGES[300:400], 300)
    assert streaming.run(broker.url, "out.csv", state="s").rows == 100
    check_output(400)


@pytest.mark.slow
def test_a_killed_daemon_learns_and_writes_each_message_once(broker):
    arguments = [
        "run",
        broker.url,
        "--state",
        "s",
        "-o",
        "out.csv",
        "--id",
        "kafka_key",
        *SMALL_FLAGS,
    ]
    for start in (0, 400):
        broker.send(MESSAGES[start : start + 400], start)
        process = subprocess.Popen(command(*arguments, "--follow", "--checkpoint-every", 170))
        try:
            wait_until(
                lambda start=start: (
                    Path("out.csv").exists() and len(read_csv("out.csv")) == start + 400
                )
            )
        finally:
            process.kill()
        process.wait()
    broker.send(MESSAGES[800:], 800)
    assert streamsc(*arguments).returncode == 0
    check_output(1200)
    assert StreamSC.load("s").n_seen == 1200


def test_the_sink_keys_each_label_by_its_source(broker):
    broker.send(MESSAGES[:300])
    streaming.run(
        broker.url, broker.url + "-labels", SMALL, ids=["kafka_partition", "kafka_offset"]
    )
    messages = []
    with broker.consumer("reader") as consumer:
        consumer.assign(broker.places(broker.topic + "-labels"))
        wait_until(lambda: messages.extend(consumer.consume(300, 0.2)) or len(messages) >= 300)
    labels = {message.key().decode(): json.loads(message.value()) for message in messages}
    assert len(labels) == 300
    for key, label in labels.items():
        assert key == f"{broker.topic}:{label['kafka_partition']}:{label['kafka_offset']}"
        assert label["cluster"] in (0, 1, 2)


@needs_mock
def test_a_slow_topic_is_flushed_and_an_outage_is_waited_out(broker, caplog):
    broker.send(MESSAGES[:200])
    reader = streaming.open_source(broker.url)
    with following(
        streaming.run, reader, "out.csv", SMALL, ids=["kafka_key"], state="s"
    ) as summary:
        broker.send(MESSAGES[200:201], 200)
        wait_until(lambda: summary.rows == 201)
        check_output(201)
        broker.switch("down")
        wait_until(lambda: reader.trouble)
        broker.switch("up")
        broker.send(MESSAGES[201:300], 201)
        wait_until(lambda: summary.rows == 300 and not reader.trouble and reader.lag == 0)
    check_output(300)
    assert caplog.text.count("cannot be reached") == 1


def test_a_partition_that_appears_is_picked_up(broker, monkeypatch):
    """The built-in cluster cannot add partitions, so the source is told of only one at first."""
    monkeypatch.setattr(client.Cluster, "partitions", lambda *arguments, **options: [0])
    broker.send(MESSAGES[:300])
    with following(streaming.run, broker.url, "out.csv", SMALL, ids=["kafka_key"]) as summary:
        wait_until(lambda: summary.rows == 300)
    check_output(300)


@needs_mock
def test_messages_lost_to_retention_are_counted(broker, caplog):
    broker.send(MESSAGES[:200], partition=0)
    streaming.run(broker.url, "out.csv", SMALL, state="s")
    for x in dicts(X[:80]):
        broker.send([json.dumps(x | {"pad": "x" * 100_000})], partition=0)
    summary = streaming.run(broker.url, "out.csv", state="s")
    assert summary.lost > 0
    assert summary.lost + summary.rows == 80
    assert f"{summary.lost} messages of partition 0" in caplog.text


@needs_mock
def test_retention_that_overtakes_a_running_reader_is_counted(broker):
    broker.send(MESSAGES[:200], partition=0)
    reader = streaming.open_source(broker.url, kafka_config={"queued.min.messages": 1})
    with following(streaming.run, reader, "out.csv", SMALL) as summary:
        wait_until(lambda: summary.rows == 200)
        with summary.model._model.lock:
            for x in dicts(X[:120]):
                broker.send([json.dumps(x | {"pad": "x" * 100_000})], partition=0)
        wait_until(lambda: summary.lost + summary.rows == 320)
    assert summary.lost > 0


@pytest.mark.slow
def test_predictors_share_a_consumer_group(broker):
    broker.send(MESSAGES[:200])
    streaming.run(broker.url, "first.csv", SMALL, ids=["kafka_key"], state="s")
    config = {"session.timeout.ms": 6000, "heartbeat.interval.ms": 200}
    readers = [streaming.open_source(broker.url, kafka_config=config) for _ in range(2)]

    def keys():
        outputs = (read_csv(name) if Path(name).exists() else [] for name in ("a.csv", "b.csv"))
        return [{row["kafka_key"] for row in rows} for rows in outputs]

    with (
        following(streaming.predict, readers[0], "a.csv", state="s") as one,
        following(streaming.predict, readers[1], "b.csv", state="s") as other,
    ):
        wait_until(lambda: one.rows + other.rows >= 200)
        wait_until(lambda: all(reader._assigned for reader in readers))
        wait_until(lambda: readers[0]._assigned.isdisjoint(readers[1]._assigned))
        broker.send(MESSAGES[200:600], 200)
        wait_until(lambda: len(set.union(*keys())) == 600)
    first, second = keys()
    # Those from before the second one joined may be labelled by both.
    assert first & second <= set(map(str, range(200)))
    assert first and second


def test_a_wrong_topic_is_an_error(broker):
    with pytest.raises(ConnectorError, match="has no topic"):
        streaming.run(broker.url + "-typo", state="s")
    assert not Path("s").exists()


def test_a_wrong_address_is_an_error_and_secrets_stay_out_of_it(broker, monkeypatch, caplog):
    monkeypatch.setattr(client, "CONNECT_SECONDS", 1.0)
    caplog.set_level("DEBUG")
    Path("kafka.properties").write_text(
        "# credentials\nsecurity.protocol=SASL_PLAINTEXT\nsasl.mechanism=PLAIN\n"
        "sasl.username=someone\nsasl.password=hunter2\ndebug=all\n"
    )
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"kafka://127.0.0.1:{closed.getsockname()[1]}/rows"
        with pytest.raises(ConnectorError, match="cannot reach Kafka") as error:
            streaming.run(streaming.open_source(url, kafka_config="kafka.properties"))
    assert "librdkafka" in caplog.text
    assert "hunter2" not in caplog.text + str(error.value)


def test_settings_reach_the_client_but_not_the_state(broker):
    broker.send(MESSAGES[:200])
    Path("kafka.properties").write_text("group.id=mine\nsasl.password=hunter2\n")
    streaming.run(
        streaming.open_source(broker.url, kafka_config="kafka.properties"),
        "out.csv",
        SMALL,
        state="s",
    )
    with broker.consumer("mine") as consumer:
        assert sum(p.offset for p in consumer.committed(broker.places(broker.topic), 10)) == 200
    assert b"hunter2" not in Path("s/checkpoint.streamsc").read_bytes()


@pytest.mark.parametrize(
    ("url", "settings", "message"),
    [
        ("kafka://me:hunter2@127.0.0.1:1/rows", "", "kafka_config="),
        ("kafka://127.0.0.1:1/rows", "sasl.password hunter2", "line 1"),
        ("kafka://127.0.0.1:1/rows", "sasl.pasword=hunter2", "sasl.pasword"),
    ],
)
def test_bad_settings_are_named_without_their_values(tmp_path, url, settings, message):
    (tmp_path / "settings").write_text(settings)
    with pytest.raises(ParameterError, match=message) as error:
        streaming.run(streaming.open_source(url, kafka_config=tmp_path / "settings"))
    assert "hunter2" not in str(error.value)
