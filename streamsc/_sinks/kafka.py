"""A topic as a sink."""

import time
from typing import Any

import pyarrow as pa

from streamsc._formats.batch import POLL_SECONDS, Context
from streamsc._kafka import OUTAGE_SECONDS, Cluster, KafkaConfig
from streamsc._sinks.base import Sink
from streamsc._sinks.writers import json_objects
from streamsc.errors import ConnectorError

# A delivery that takes longer than this is reported as an outage.
_SLOW_SECONDS = 5.0


class KafkaSink(Sink):
    """At least once: one JSON message per row, whose key is the same if it is sent again."""

    def __init__(self, url: str, config: KafkaConfig) -> None:
        self._cluster = Cluster(url, config)
        self._producer: Any = None
        self._failure: str | None = None

    def open(self, position: Any, context: Context) -> None:
        self._context = context
        defaults = {"enable.idempotence": True, "linger.ms": 20, "message.timeout.ms": 0}
        fixed = {"delivery.report.only.error": True, "on_delivery": self._on_delivery}
        self._producer = self._cluster.connect("Producer", defaults, fixed)
        self._cluster.partitions(self._producer, create=True)

    def write(self, table: pa.Table, keys: pa.Array) -> None:
        for key, value in zip(keys.to_pylist(), json_objects(table).to_pylist(), strict=True):
            try:
                self._send(key, value)
            except BufferError:
                self.commit()
                self._send(key, value)
        self._producer.poll(0)

    def commit(self) -> Any:
        """Wait for every message. A daemon waits out an outage unless it is told to stop."""
        started = time.monotonic()
        while self._producer.flush(POLL_SECONDS):
            waited = time.monotonic() - started
            if waited > _SLOW_SECONDS:
                self._cluster.lost_touch()
                self.trouble = self._cluster.trouble
            ending = self._context.stop.is_set() or not self._context.follow
            if ending and waited > OUTAGE_SECONDS:
                raise ConnectorError(f"{self.trouble}; {len(self._producer)} labels were not sent")
        self._cluster.recovered()
        self.trouble = None
        if self._failure:
            raise ConnectorError(f"cannot write to {self._cluster.topic}: {self._failure}")

    def close(self, *, complete: bool) -> None:
        if self._producer is not None:
            self._producer.purge()
            self._producer.flush(0)
            self._producer = None

    def _send(self, key: str, value: str) -> None:
        try:
            self._producer.produce(self._cluster.topic, value, key)
        except self._cluster.kafka.KafkaException as error:
            why = self._cluster.explain(error)
            raise ConnectorError(f"cannot write to {self._cluster.topic}: {why}") from None

    def _on_delivery(self, error: Any, message: Any) -> None:
        if error:
            self._failure = self._cluster.explain(error)
