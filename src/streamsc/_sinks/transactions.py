"""A topic as a sink, exactly once.

A commit sends its labels in a transaction and leaves that open. The checkpoint then holds the
labels and the offset of one of them, and only after it is the transaction committed. A run that
finds labels in its checkpoint sends them all again, unless that transaction left a trace: its
offset, which it commits to a group of the sink's own, or the message there. One may expire first.
"""

import json
import time
import uuid
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from streamsc._formats.batch import Context
from streamsc._kafka import PEEK_SECONDS, KafkaConfig, let_go
from streamsc._sinks.kafka import KafkaSink, Message, messages_of
from streamsc.errors import ConnectorError, ParameterError

# Each step of a transaction is tried for this long at a time, so that a stop is heeded.
_STEP_SECONDS = 1.0


class TransactionalSink(KafkaSink):
    _transactional = True

    def __init__(self, url: str, config: KafkaConfig) -> None:
        super().__init__(url, config)
        self._unsent: list[Message] = []
        self._witness: list[int] = []  # the partition and offset of a label in the transaction
        self._is_open = False
        self._group: Any = None

    @property
    def _name(self) -> str:
        return f"topic {self._cluster.topic} with --exactly-once"

    def open(self, position: Any, context: Context) -> None:
        if not context.resumable:
            raise ParameterError(
                "--exactly-once needs `run` with --state, and without --two-pass or --dask"
            )
        saved = position or {}
        # The same id fences the run before, and ends any transaction that it left open.
        own = self._cluster.settings.get("transactional.id", f"streamsc-{uuid.uuid4()}")
        self._id = saved.get("transaction", own)
        self._connect(position, context, {"transactional.id": self._id})
        with self._explained():
            self._persist(lambda: self._producer.init_transactions(_STEP_SECONDS))
            self._group = self._cluster.peeker(self._id)
            if "labels" in saved and not self._was_committed(*saved["witness"]):
                self._unsent = json.loads(zlib.decompress(saved["labels"]))

    def write(self, table: pa.Table, keys: pa.Array) -> None:
        self._unsent += messages_of(table, keys)

    def commit(self) -> Any:
        position: dict[str, Any] = {"servers": self._cluster.servers, "transaction": self._id}
        messages, self._unsent, self._witness = self._unsent, [], []
        with self._explained():
            while messages and not self._try(messages):
                messages = self._accepted(messages)
        if self._witness:
            sent = json.dumps(self._accepted(messages))
            packed = np.frombuffer(zlib.compress(sent.encode(), 1), np.uint8)
            position |= {"labels": packed, "witness": self._witness}
        self._unsettled = bool(self._witness)
        return position

    def publish(self) -> None:
        if self._is_open:
            with self._explained():
                self._persist(lambda: self._producer.commit_transaction(_STEP_SECONDS))
            self._is_open = False

    def close(self, *, complete: bool) -> None:
        group, self._group = self._group, None
        super().close(complete=complete)
        if group is not None:
            let_go(group.close)

    def _try(self, messages: list[Message]) -> bool:
        """Send them in a new transaction. If that is given up, at least one has been rejected."""
        self._producer.begin_transaction()
        self._is_open = True
        try:
            self._send(messages)
            self._flush()
        except (ConnectorError, self._cluster.kafka.KafkaException):
            self._producer.flush(_STEP_SECONDS)
            if not self._too_large:
                raise
        if self._witness and not self._too_large:
            self._leave_trace(*self._witness)
            return True
        # The broker refuses a whole batch without naming the message that is too large.
        self._reject(max(messages, key=lambda message: len(message[1])))
        self._persist(lambda: self._producer.abort_transaction(_STEP_SECONDS))
        self._is_open, self._failure, self._witness, self._too_large = False, None, [], []
        return False

    def _leave_trace(self, partition: int, offset: int) -> None:
        trace = [self._cluster.kafka.TopicPartition(self._cluster.topic, partition, offset + 1)]
        record = partial(self._producer.send_offsets_to_transaction, trace)
        self._persist(lambda: record(self._group.consumer_group_metadata(), _STEP_SECONDS))

    def _accepted(self, messages: list[Message]) -> list[Message]:
        return [message for message in messages if message[0] not in self._rejects]

    def _was_committed(self, partition: int, offset: int) -> bool:
        cluster, started = self._cluster, time.monotonic()
        while True:
            try:
                place = cluster.kafka.TopicPartition(cluster.topic, partition)
                [trace] = self._group.committed([place], PEEK_SECONDS)
                return trace.offset == offset + 1 or (
                    cluster.peek(self._group, partition, offset) is not None
                )
            except cluster.kafka.KafkaException:
                self._keep_waiting(started)

    def _persist(self, step: Callable[[], object]) -> None:
        started = time.monotonic()
        while True:
            try:
                step()
                self._recover()
                return
            except self._cluster.kafka.KafkaException as error:
                if not error.args[0].retriable():
                    raise
            self._keep_waiting(started)

    def _on_delivery(self, error: Any, message: Any) -> None:
        super()._on_delivery(error, message)
        if not error:
            self._witness = [message.partition(), message.offset()]
