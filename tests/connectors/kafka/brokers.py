"""Brokers that have transactions: Apache Kafka, and noida-db, which needs no Java."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path

import confluent_kafka as kafka
from confluent_kafka import admin

JARS = os.environ.get("STREAMSC_KAFKA_JARS")
PASSWORD = "made-up-for-tests"


def start_broker(folder):
    return (Apache if JARS else Noida)(folder)


def free_ports(count):
    with contextlib.ExitStack() as stack:
        probes = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [probe.getsockname()[1] for probe in probes]


class Broker:
    def start(self, command, port):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.server = subprocess.Popen(command, **quiet, process_group=0)
        self.address = f"127.0.0.1:{port}"
        self.settings = {
            "bootstrap.servers": self.address,
            "log_level": 0,
            "reconnect.backoff.max.ms": 100,
        }
        self.admin = admin.AdminClient(self.settings)
        self.admin.list_topics(timeout=90)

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
        self.admin.create_topics([admin.NewTopic(topic, partitions, 1, config=config)])[
            topic
        ].result(30)
        return f"kafka://{self.address}/{topic}"

    def add_partitions(self, topic, count):
        self.admin.create_partitions([admin.NewPartitions(topic, count)])[topic].result(30)

    def delete(self, topic):
        self.admin.delete_topics([topic])[topic].result(30)

    def send(self, topic, records, transaction=False, **where):
        producer = kafka.Producer(
            self.settings | ({"transactional.id": "t"} if transaction else {})
        )
        if transaction:
            producer.init_transactions(30)
            producer.begin_transaction()
        for record in records:
            producer.produce(topic, json.dumps(record), **where)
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


class Noida(Broker):
    def __init__(self, folder):
        [port], program = free_ports(1), Path(sys.executable).with_name("noida-db")
        where = ["--host", "127.0.0.1", "--kafka-port", str(port), "--data-dir", str(folder)]
        self.start([program, "start", "--only", "kafka", *where], port)


class Apache(Broker):
    """One node. At `secure_address`, behind SASL and TLS, alice may do only what she is allowed."""

    IDLE_SECONDS = 6  # after which it forgets a transactional id

    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self.port, secure, controller = free_ports(3)
        self.secure_address, keys = f"127.0.0.1:{secure}", folder / "keys.p12"
        self.alice = {
            "security.protocol": "SASL_SSL",
            "ssl.ca.location": str(make_certificate(keys)),
            "sasl.mechanism": "PLAIN",
            "sasl.username": "alice",
            "sasl.password": PASSWORD,
        }
        login = "org.apache.kafka.common.security.plain.PlainLoginModule"
        settings = f"""
            process.roles=broker,controller
            node.id=1
            log.dirs={folder / "data"}
            listeners=PLAINTEXT://127.0.0.1:{self.port},SASL_SSL://{self.secure_address},\\
                CONTROLLER://127.0.0.1:{controller}
            listener.security.protocol.map=PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT
            controller.listener.names=CONTROLLER
            controller.quorum.voters=1@127.0.0.1:{controller}
            ssl.keystore.location={keys}
            ssl.keystore.password={PASSWORD}
            sasl.enabled.mechanisms=PLAIN
            listener.name.sasl_ssl.plain.sasl.jaas.config={login} required user_alice="{PASSWORD}";
            authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
            super.users=User:ANONYMOUS
            num.partitions=4
            offsets.topic.replication.factor=1
            offsets.topic.num.partitions=1
            transaction.state.log.replication.factor=1
            transaction.state.log.min.isr=1
            transaction.state.log.num.partitions=1
            transactional.id.expiration.ms={1000 * self.IDLE_SECONDS}
            transaction.remove.expired.transaction.cleanup.interval.ms=1000
            group.initial.rebalance.delay.ms=0
            log.cleaner.dedupe.buffer.size=4194304
        """
        (file := folder / "server.properties").write_text(settings)
        java = [
            "java",
            "-Xmx400m",
            "-XX:TieredStopAtLevel=1",
            "-XX:+UseSerialGC",
            "-cp",
            f"{JARS}/*",
        ]
        storage = [
            "kafka.tools.StorageTool",
            "format",
            "-c",
            file,
            "-t",
            uuid.uuid4().hex[:21] + "A",
        ]
        subprocess.run([*java, *storage], check=True, capture_output=True)
        self.command = [*java, "kafka.Kafka", file]
        self.start(self.command, self.port)

    def restart(self):
        self.close()
        self.start(self.command, self.port)

    def create(self, topic, partitions=1, **config):
        """A topic is known to the broker a moment after it is to the controller."""
        url = super().create(topic, partitions, **config)
        while topic not in self.admin.list_topics(timeout=30).topics:
            time.sleep(0.05)
        return url

    def allow(self, kind, name, *operations):
        what = admin.ResourceType[kind], name, admin.ResourcePatternType.LITERAL, "User:alice", "*"
        rights = [
            admin.AclBinding(*what, admin.AclOperation[each], admin.AclPermissionType.ALLOW)
            for each in operations
        ]
        for made in self.admin.create_acls(rights).values():
            made.result(30)
        time.sleep(0.3)


def make_certificate(keys):
    """A key for 127.0.0.1 that signs itself. Returns the file of its certificate."""
    store = ["keytool", "-keystore", keys, "-storepass", PASSWORD, "-alias", "broker"]
    new = ["-genkeypair", "-keyalg", "EC", "-dname", "CN=broker", "-ext", "SAN=ip:127.0.0.1"]
    certificate = keys.with_suffix(".pem")
    for step in (new, ["-exportcert", "-rfc", "-file", certificate]):
        subprocess.run([*store, *step], check=True, capture_output=True)
    return certificate
