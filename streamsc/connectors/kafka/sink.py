"""A topic as a sink."""

import contextlib
import time
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import pyarrow as pa

from streamsc.connectors.base import Output
from streamsc.connectors.kafka.client import (
    OUTAGE_SECONDS,
    SHUTDOWN_SECONDS,
    Cluster,
    KafkaConfig,
    close_with_timeout,
)
from streamsc.errors import ConnectorError
from streamsc.features.batch import Reject, preview
from streamsc.formats.base import POLL_SECONDS, Context, RunContext
from streamsc.formats.output import json_objects

# A delivery that takes longer than this is reported as an outage.
_SLOW_SECONDS = 5.0

_ONLY_ERRORS = {"delivery.report.only.error": True}

Message = tuple[Any, Any]  # a key and a value


class KafkaSink(Output):
    """At least once: one JSON message per row, whose key is the same if it is sent again."""

    untyped = True

    def __init__(self, url: str, config: KafkaConfig) -> None:
        self._cluster = Cluster(url, config)
        self.topic = self._cluster
        self._cluster.rights = f"WRITE on topic {self._cluster.topic}"
        self._errors = self._cluster.kafka.KafkaError
        self._explained = partial(self._cluster.explained, "write to")
        self._producer: Any = None
        self._failure: str | None = None
        self._too_large: list[Message] = []  # for the broker, or in a batch with one that is
        self._homeless: list[Message] = []  # whose topic was not there
        self._rejects: dict[str, Reject] = {}  # by the row's key
        self._stopped_at: float | None = None

    @property
    def trouble(self) -> str | None:  # type: ignore[override]
        return self._cluster.trouble

    def open(self, position: Any, context: Context) -> None:
        self._connect(position, RunContext.of(context), _ONLY_ERRORS)

    def write(self, table: pa.Table, keys: pa.Array) -> None:
        with self._explained():
            self._send(messages_of(table, keys))

    def commit(self) -> Any:
        """Wait for every message. A daemon waits out an outage unless it is told to stop."""
        with self._explained():
            self._flush()
            while self._homeless:
                self._reconnect(_ONLY_ERRORS)
                homeless, self._homeless = self._homeless, []
                self._send(homeless)
                self._flush()
            suspects, self._too_large = self._too_large, []
            for message in suspects:
                self._send([message])
                self._flush()
            for message in self._too_large:
                self._reject(message)
            self._too_large = []
        return {"servers": self._cluster.servers}

    def close(self, *, complete: bool) -> None:
        self._disconnect()

    def _reconnect(self, fixed: dict[str, Any]) -> None:
        self._disconnect()
        self._connect({"servers": self._cluster.servers}, self._context, fixed)

    def _disconnect(self) -> None:
        clients, self._producer = [self._producer], None

        def close() -> None:
            with contextlib.suppress(self._cluster.kafka.KafkaException):
                clients[0].purge()
                clients.pop().flush(0)

        if clients[0] is not None:
            close_with_timeout(close)

    def refused(self) -> list[Reject]:
        rejects, self._rejects = self._rejects, {}
        return list(rejects.values())

    def _connect(self, position: Any, context: RunContext, fixed: dict[str, Any]) -> None:
        """A daemon that has written here before waits for the cluster."""
        self._context, cluster = context, self._cluster
        defaults = {"enable.idempotence": True, "linger.ms": 20, "message.timeout.ms": 0}
        self._producer = cluster.connect(
            "Producer", defaults, fixed | {"on_delivery": self._on_delivery}
        )
        familiar = position["servers"] == cluster.servers if position else context.resumed
        while True:
            try:
                cluster.partitions(self._producer, create=True, stop=context.stop)
                break
            except ConnectorError as error:
                cluster.check()
                if not (familiar and context.follow) or context.stop.is_set():
                    raise
                self._cluster.note_outage(str(error))
                context.stop.wait(POLL_SECONDS)
        self._cluster.recovered()

    def _send(self, messages: Iterable[Message]) -> None:
        for key, value in messages:
            try:
                self._produce(key, value)
            except self._cluster.kafka.KafkaException as error:
                if self._is_of_no_topic(error.args[0]):
                    self._homeless.append((key, value))
                elif error.args[0].code() == self._errors.MSG_SIZE_TOO_LARGE:
                    self._reject((key, value))
                else:
                    raise
        self._producer.poll(0)

    def _produce(self, key: Any, value: Any) -> None:
        try:
            self._producer.produce(self._cluster.topic, value, key)
        except BufferError:
            self._flush()
            self._producer.produce(self._cluster.topic, value, key)

    def _flush(self) -> None:
        started = time.monotonic()
        while self._producer.flush(POLL_SECONDS) and not self._is_lost():
            self._keep_waiting(started)
        self._cluster.check()
        self._cluster.recovered()
        if self._failure:
            raise self._cluster.failure("write to", self._failure)

    def _is_lost(self) -> bool:
        """Whether the messages that are queued will never be sent."""
        return False

    def _keep_waiting(self, started: float) -> None:
        """Raise if the wait that began then has been too long."""
        self._cluster.check()
        now = time.monotonic()
        if self._context.stop.is_set():
            self._stopped_at = self._stopped_at or now
        parting = self._stopped_at and now - max(self._stopped_at, started) > SHUTDOWN_SECONDS
        if parting or now - started > _SLOW_SECONDS:
            self._cluster.note_outage()
        if parting or (not self._context.follow and now - started > OUTAGE_SECONDS):
            later = "; the next run sends them" * self._context.resumable
            raise ConnectorError(f"{self.trouble}; some labels were not sent{later}")

    def _reject(self, message: Message) -> None:
        key, value = (part if isinstance(part, bytes) else part.encode() for part in message)
        why = f"its label, of {len(value):,} bytes, is too large for topic {self._cluster.topic}"
        self._rejects[key.decode()] = Reject(
            f"the row with key {key.decode()}", why, preview(value)
        )

    def _on_delivery(self, error: Any, message: Any) -> None:
        if error and error.code() == self._errors.MSG_SIZE_TOO_LARGE:
            self._too_large.append((message.key(), message.value()))
        elif error and self._is_of_no_topic(error):
            self._homeless.append((message.key(), message.value()))
        elif error:
            self._failure = self._failure or self._cluster.explain(error)

    def _is_of_no_topic(self, error: Any) -> bool:
        errors = self._errors
        codes = errors.UNKNOWN_TOPIC_OR_PART, errors._UNKNOWN_TOPIC, errors._UNKNOWN_PARTITION
        return error.code() in codes


def messages_of(table: pa.Table, keys: pa.Array) -> Iterator[Message]:
    return zip(keys.to_pylist(), json_objects(table).to_pylist(), strict=True)
