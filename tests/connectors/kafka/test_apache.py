"""What only Apache Kafka can show: logins, rights, restarts, and ids that it forgets."""

import time
from pathlib import Path

import pytest

from streamsc import streaming
from streamsc.errors import ConnectorError
from tests.connectors.kafka.brokers import JARS, PASSWORD
from tests.connectors.kafka.test_kafka import following
from tests.connectors.kafka.test_topics import IDS, RECORDS, X
from tests.support import SMALL, csv_lines, csv_text, wait_until

pytestmark = pytest.mark.skipif(not JARS, reason="it needs Apache Kafka: make test-kafka")
OFTEN = {"state": "state", "ids": ["id"], "checkpoint_seconds": 0.2}


def as_alice(server, topic, **settings):
    return {"kafka_config": server.alice | settings}, f"kafka://{server.secure_address}/{topic}"


def ids_in(server, topic):
    return [record["id"] for record in server.committed(topic)]


def test_exactly_once_over_sasl_and_tls_with_just_the_documented_rights(server, topic):
    out = f"{topic}-out"
    server.create(topic), server.create(out)
    server.send(topic, RECORDS)
    server.allow("TOPIC", topic, "READ")
    server.allow("GROUP", f"streamsc-{topic}", "READ")
    server.allow("TOPIC", out, "WRITE", "READ")
    server.allow("TRANSACTIONAL_ID", topic, "WRITE")
    server.allow("GROUP", topic, "READ")
    config, url = as_alice(server, topic, **{"transactional.id": topic})
    sink = streaming.open_sink(f"{url}-out", exactly_once=True, **config)
    streaming.run(streaming.open_source(url, **config), sink, SMALL, **OFTEN)
    assert ids_in(server, out) == IDS
    assert PASSWORD.encode() not in Path("state/checkpoint.streamsc").read_bytes()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"sasl.password": "wr0ng-one"}, "(?i)authentication"),
        ({"ssl.ca.location": "/etc/ssl"}, "(?i)certificate"),
        ({}, "no right"),
    ],
)
def test_a_refused_login_is_named_without_its_password(server, topic, monkeypatch, settings, cause):
    monkeypatch.setattr("streamsc.connectors.kafka.client.CONNECT_SECONDS", 3.0)
    server.create(topic)
    config, url = as_alice(server, topic, **settings)
    with pytest.raises(ConnectorError, match=cause) as caught:
        streaming.run(streaming.open_source(url, **config), "out.csv", SMALL)
    assert config["kafka_config"]["sasl.password"] not in str(caught.value)


def test_a_denied_group_is_named(server, topic):
    server.create(topic)
    server.send(topic, RECORDS)
    server.allow("TOPIC", topic, "READ")
    config, url = as_alice(server, topic)
    with pytest.raises(ConnectorError, match=f"READ .* group streamsc-{topic}"):
        streaming.run(streaming.open_source(url, **config), "out.csv", SMALL, follow=True, **OFTEN)


def test_exactly_once_goes_on_after_the_broker_has_forgotten_its_id(server, topic):
    Path("in.csv").write_text(csv_text(X[:300]))
    sink = streaming.open_sink(server.create(topic), exactly_once=True)
    with following(streaming.run, "in.csv", sink, SMALL, **OFTEN):
        wait_until(lambda: len(ids_in(server, topic)) == 300)
        time.sleep(server.IDLE_SECONDS + 3)
        with open("in.csv", "a") as file:
            file.writelines(csv_lines(X[300:], 300))
        wait_until(lambda: len(ids_in(server, topic)) >= 900)
    assert ids_in(server, topic) == IDS


def test_a_broker_that_is_killed_and_restarted_costs_no_row(server, topic):
    url, out = server.create(topic), f"{topic}-out"
    sink = streaming.open_sink(server.create(out), exactly_once=True)
    server.send(topic, RECORDS[:300])
    with following(streaming.run, url, sink, SMALL, **OFTEN):
        wait_until(lambda: len(ids_in(server, out)) == 300)
        server.send(topic, RECORDS[300:600])
        server.restart()
        server.send(topic, RECORDS[600:])
        wait_until(lambda: len(ids_in(server, out)) >= 900, 120)
    assert ids_in(server, out) == IDS


def test_a_wrong_listener_is_told_from_a_wrong_address(server, topic, monkeypatch):
    monkeypatch.setattr("streamsc.connectors.kafka.client.CONNECT_SECONDS", 2.0)
    with pytest.raises(ConnectorError, match=r"security\.protocol"):
        streaming.run(f"kafka://{server.secure_address}/{topic}", "out.csv")
