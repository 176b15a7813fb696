"""noida-db, an independent broker that has transactions and can delete a topic."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import confluent_kafka as kafka
from confluent_kafka.admin import AdminClient, NewTopic


class Noida:
    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        program = Path(sys.executable).with_name("noida-db")
        where = ["--host", "127.0.0.1", "--kafka-port", str(port), "--data-dir", str(folder)]
        self.server = subprocess.Popen(
            [program, "start", "--only", "kafka", *where],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        self.address = f"127.0.0.1:{port}"
        self.settings = {
            "bootstrap.servers": self.address,
            "log_level": 0,
            "reconnect.backoff.max.ms": 100,
        }
        self.admin = AdminClient(self.settings)

    def close(self):
        del self.admin
        os.killpg(self.server.pid, signal.SIGKILL)
        self.server.wait()

    @contextlib.contextmanager
    def paused(self):
        """An outage in which connections stay open, and nothing is answered."""
        os.killpg(self.server.pid, signal.SIGSTOP)
        try:
            yield
        finally:
            os.killpg(self.server.pid, signal.SIGCONT)

    def create(self, topic, partitions=1, **config):
        self.admin.create_topics([NewTopic(topic, partitions, 1, config=config)])[topic].result(30)
        return f"kafka://{self.address}/{topic}"

    def delete(self, topic):
        self.admin.delete_topics([topic])[topic].result(30)

    def send(self, topic, records, transaction=False):
        producer = kafka.Producer(
            self.settings | ({"transactional.id": "t"} if transaction else {})
        )
        if transaction:
            producer.init_transactions(30)
            producer.begin_transaction()
        for record in records:
            producer.produce(topic, json.dumps(record))
        if transaction:
            producer.commit_transaction(30)
        assert producer.flush(30) == 0

    def committed(self, topic):
        """What a `read_committed` consumer sees of a topic with one partition."""
        own = {"group.id": "x", "isolation.level": "read_committed", "enable.partition.eof": True}
        with contextlib.closing(kafka.Consumer(self.settings | own)) as consumer:
            consumer.assign([kafka.TopicPartition(topic, 0, 0)])
            records = []
            while not (message := consumer.poll(30)).error():
                records.append(json.loads(message.value()))
        return records
