"""Messages in the Confluent framing, with a registry on loopback."""

import io
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import confluent_kafka as kafka
import fastavro
import pytest

from streamsc import streaming
from streamsc.errors import ConnectorError, DataError
from tests.connectors.kafka.test_kafka import Broker
from tests.support import SMALL, accuracy, planted, read_csv

X, Y = planted(200)
FIELDS = [{"name": "v", "type": {"type": "array", "items": "double"}}]
AVRO = {"type": "record", "name": "Row", "fields": FIELDS}
LATE = AVRO | {
    "fields": [{"name": "v", "type": ["null", FIELDS[0]["type"]]}, {"name": "n", "type": "double"}]
}
SCHEMAS = {
    "1": {"schema": json.dumps(AVRO)},
    "2": {"schema": "{}", "schemaType": "JSON"},
    "3": {"schema": "", "schemaType": "PROTOBUF"},
    "4": {"schema": json.dumps(LATE)},
}


class Schemas(BaseHTTPRequestHandler):
    def do_GET(self):
        found = SCHEMAS.get(self.path.split("?")[0].split("/")[-1])
        self.send_response(200 if found else 404)
        self.end_headers()
        self.wfile.write(json.dumps(found or {"error_code": 40403, "message": "no"}).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def registry(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with HTTPServer(("127.0.0.1", 0), Schemas) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def framed(schema, row):
    buffer = io.BytesIO()
    fastavro.schemaless_writer(buffer, AVRO, {"v": row})
    return schema.to_bytes(5) + (
        buffer.getvalue() if schema == 1 else json.dumps({"v": row}).encode()
    )


def test_avro_and_json_are_read_and_bad_messages_rejected(registry):
    broker, rows = Broker(), X.tolist()
    bad = [framed(9, rows[0]), framed(1, rows[0])[:20]]
    broker.send([*(framed(1 + i % 2, row) for i, row in enumerate(rows)), *bad], partition=0)
    source = streaming.open_source(broker.url, schema_registry=registry)
    summary = streaming.run(source, "out.csv", SMALL, rejects="bad.jsonl")
    assert (summary.rows, summary.rejected) == (200, 2)
    assert accuracy(Y, [row["cluster"] for row in read_csv("out.csv")]) > 0.95


def test_the_schema_says_that_a_field_holds_vectors_before_any_has_come(registry):
    def message(row, number):
        fastavro.schemaless_writer(buffer := io.BytesIO(), LATE, {"v": row, "n": number})
        return (4).to_bytes(5) + buffer.getvalue()

    broker = Broker()
    for rows in ([None] * 200, X.tolist()):
        broker.send(list(map(message, rows, X[:, 0].tolist())), partition=0)
        source = streaming.open_source(broker.url, schema_registry=registry)
        summary = streaming.run(source, "out.csv", SMALL, state="state")
    assert len(summary.model.feature_names) == X.shape[1]
    assert accuracy(Y, [row["cluster"] for row in read_csv("out.csv")][-200:]) > 0.95


def test_an_id_in_a_header_and_a_framed_key_are_read(registry):
    broker = Broker()
    producer = kafka.Producer({"bootstrap.servers": broker.url.split("/")[2], "log_level": 0})
    for i, row in enumerate(X.tolist()):
        headers = [("__value_schema_id", (1).to_bytes(5))]
        key = (2).to_bytes(5) + b'"k%d"' % i
        producer.produce(broker.url.split("/")[3], framed(1, row)[5:], key, 0, headers=headers)
    assert not producer.flush(30)
    source = streaming.open_source(broker.url, schema_registry=registry)
    streaming.run(source, "out.csv", SMALL, ids=["kafka_key"])
    assert [row["kafka_key"] for row in read_csv("out.csv")] == [f"k{i}" for i in range(200)]


def test_a_registry_that_lacks_the_topics_schemas_consumes_nothing(registry, monkeypatch):
    broker = Broker()

    def run():
        source = streaming.open_source(broker.url, schema_registry=registry)
        return streaming.run(source, "out.csv", SMALL, state="state")

    broker.send([framed(1, row) for row in X[:160].tolist()], partition=0)
    run()
    broker.send([framed(1, row) for row in X[160:].tolist()], partition=0)
    with monkeypatch.context() as patch:
        patch.delitem(SCHEMAS, "1")
        with pytest.raises(ConnectorError, match="no schema 1"):
            run()
    assert (run().rejected, len(read_csv("out.csv"))) == (0, 200)


def test_protobuf_and_a_missing_registry_are_named(registry):
    broker = Broker()
    broker.send([framed(3, [])])
    with pytest.raises(ConnectorError, match="Protobuf"):
        streaming.run(streaming.open_source(broker.url, schema_registry=registry), "out.csv")
    with pytest.raises(DataError, match="schema_registry="):
        streaming.run(broker.url, "out.csv")
