"""A topic as a sink, exactly once.

A commit sends its labels in a transaction and leaves that open. The checkpoint then holds the
labels and the offset of one of them, and only after it is the transaction committed. A run that
finds labels in its checkpoint sends them all again, unless that transaction left a trace: its
offset, which it commits to a group of the sink's own, or the message there. One may expire first.
"""

import json
import logging
import time
import uuid
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from streamsc.connectors.kafka.client import PEEK_SECONDS, KafkaConfig, close_with_timeout
from streamsc.connectors.kafka.deadlines import within
from streamsc.connectors.kafka.sink import KafkaSink, Message, messages_of
from streamsc.errors import ConnectorError, ParameterError
from streamsc.formats.base import Context, RunContext
from streamsc.wording import option

logger = logging.getLogger("streamsc")

# Each step of a transaction is tried for this long at a time, so that a stop is heeded.
_STEP_SECONDS = 1.0
# After an outage, librdkafka may ignore that time for good (its issues 5456 and 5511).
_HUNG_SECONDS = 4.0
# librdkafka's own size of a batch, and what it is divided by each time that a topic refuses one.
_BATCH_BYTES = 1_000_000
_SHRINK = 4


class _Lost(Exception):
    """The transaction cannot go on with this producer."""


class TransactionalSink(KafkaSink):
    transactional = True
    suffix = ""  # of its id, which two sinks with the same settings must not share

    def __init__(self, url: str, config: KafkaConfig) -> None:
        super().__init__(url, config)
        self._unsent: list[Message] = []
        self._witness: list[int] = []  # the partition and offset of a label in the transaction
        self._sent: list[Message] = []  # in the transaction
        self._is_open = False
        self._batch_bytes = int(self._cluster.settings.get("batch.size", _BATCH_BYTES))
        self._group: Any = None

    @property
    def name(self) -> str:
        return f"topic {self._cluster.topic} with --exactly-once"

    def open(self, position: Any, context: Context) -> None:
        if not context.resumable:
            raise ParameterError(
                f"{option('exactly_once', True)} needs `run` with {option('state')}, in one pass "
                "and on one machine"
            )
        saved = position or {}
        # The same id fences the run before, and ends any transaction that it left open.
        context, stated = RunContext.of(context), self._cluster.settings.get("transactional.id")
        own = (stated or f"streamsc-{uuid.uuid4()}") + self.suffix
        may_change = stated and not context.after_crash and "labels" not in saved
        self._id = own if may_change else saved.get("transaction", own)
        self._cluster.rights = (
            f"WRITE and READ on topic {self._cluster.topic}, WRITE on the transactional id "
            f"{self._id}, and READ on the group of that name"
        )
        self._context = context
        self._group = self._cluster.peeker(self._id)
        with self._explained():
            self._connect(position, context, self._fixed)
            self._start(is_connected=True)
            if "labels" in saved and not self._was_committed(*saved["witness"]):
                self._unsent = json.loads(zlib.decompress(saved["labels"]))

    def write(self, table: pa.Table, keys: pa.Array) -> None:
        self._unsent += messages_of(table, keys)

    def commit(self) -> Any:
        position: dict[str, Any] = {"servers": self._cluster.servers, "transaction": self._id}
        messages, self._unsent, self._witness = self._unsent, [], []
        with self._explained():
            started = time.monotonic()
            while messages := self._accepted(messages):
                try:
                    self._try(messages)
                    break
                except _Lost:
                    self._keep_waiting(started)
                    self._start()
        if self._witness:
            self._sent = self._accepted(messages)
            sent = json.dumps(self._sent)
            packed = np.frombuffer(zlib.compress(sent.encode(), 1), np.uint8)
            position |= {"labels": packed, "witness": self._witness}
        self.unsettled = bool(self._witness)
        return position

    def publish(self) -> None:
        """If the transaction is lost, its labels go with the next commit."""
        if self._is_open:
            with self._explained():
                try:
                    self._retry(lambda: self._producer.commit_transaction(_STEP_SECONDS))
                except _Lost:
                    witness = self._witness
                    self._start()
                    self._unsent = [] if self._was_committed(*witness) else self._sent
            self._is_open, self._sent = False, []

    def close(self, *, complete: bool) -> None:
        group, self._group = self._group, None
        super().close(complete=complete)
        if group is not None:
            close_with_timeout(group.close)
        if complete and self._unsent:
            raise ConnectorError("some labels were not sent; the next run sends them")

    @property
    def _fixed(self) -> dict[str, Any]:
        return {"transactional.id": self._id, "batch.size": self._batch_bytes}

    def _start(self, *, is_connected: bool = False) -> None:
        """With a new producer, which ends any transaction that the one before left open."""
        started = time.monotonic()
        while True:
            if not is_connected:
                self._reconnect(self._fixed)
            self._is_open, self._failure, is_connected = False, None, False
            self._witness, self._too_large, self._homeless = [], [], []
            try:
                return self._retry(lambda: self._producer.init_transactions(_STEP_SECONDS))
            except _Lost:
                self._keep_waiting(started)

    def _try(self, messages: list[Message]) -> None:
        """Send them in a new transaction, and leave that open."""
        self._producer.begin_transaction()
        self._is_open = True
        try:
            self._send(messages)
            self._flush()
        except (ConnectorError, self._cluster.kafka.KafkaException) as error:
            self._producer.flush(_STEP_SECONDS)
            if isinstance(error, ConnectorError) and not self._failure:
                raise
            self._failure = self._failure or self._cluster.explain(error)
        if self._is_lost():
            self._give_up(messages)
        if self._witness:
            self._commit_offset(*self._witness)

    def _is_lost(self) -> bool:
        return bool(self._failure or self._too_large or self._homeless)

    def _give_up(self, messages: list[Message]) -> None:
        """A message is often only told that it was purged. The transaction knows why."""
        cause = self._failure
        try:
            self._offsets_to_transaction([])
        except self._cluster.kafka.KafkaException as error:
            cause = self._cluster.explain(error)
        if self._cluster.is_denial(cause):
            raise self._cluster.failure("write to", cause)
        if self._too_large or "too large" in (cause or ""):
            # The broker refuses a whole batch, so a message is to blame only if it went alone.
            largest = max(messages, key=lambda message: len(message[1]))
            if len(largest[1]) >= self._batch_bytes:
                self._reject(largest)
            else:
                self._batch_bytes = max(self._batch_bytes // _SHRINK, len(largest[1]))
        else:
            logger.info("a transaction was lost, and is sent again: %s", cause)
        raise _Lost

    def _offsets_to_transaction(self, offsets: list[Any]) -> None:
        group = self._group.consumer_group_metadata()
        self._producer.send_offsets_to_transaction(offsets, group, _STEP_SECONDS)

    def _commit_offset(self, partition: int, offset: int) -> None:
        trace = [self._cluster.kafka.TopicPartition(self._cluster.topic, partition, offset + 1)]
        self._retry(partial(self._offsets_to_transaction, trace))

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

    def _retry(self, step: Callable[[], object]) -> None:
        started = time.monotonic()
        while True:
            try:
                within(_HUNG_SECONDS, step)
                self._cluster.recovered()
                return
            except TimeoutError:
                raise _Lost from None
            except self._cluster.kafka.KafkaException as error:
                cause = error.args[0]
                is_lost = cause.txn_requires_abort() or self._cluster.is_forgotten(cause)
                if is_lost and not self._cluster.is_denial(cause):
                    raise _Lost from None
                if not cause.retriable():
                    raise
            self._keep_waiting(started)

    def _on_delivery(self, error: Any, message: Any) -> None:
        super()._on_delivery(error, message)
        if not error:
            self._witness = [message.partition(), message.offset()]
