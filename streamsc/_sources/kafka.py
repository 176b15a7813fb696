"""A topic as a source. The checkpoint's offsets are the truth; the group's only mirror them."""

import logging
import time
from collections.abc import Iterable, Iterator
from typing import Any

from streamsc._formats.batch import POLL_SECONDS, Batch, Context
from streamsc._kafka import CONNECT_SECONDS, OUTAGE_SECONDS, Cluster, KafkaConfig
from streamsc._sources.base import Source
from streamsc._sources.messages import Decoder
from streamsc.errors import ConnectorError

logger = logging.getLogger("streamsc")

# How often to look for new partitions, which is also how an outage is noticed.
_LOOK_SECONDS = 3.0
# librdkafka's prefetch is bounded by this, and so is a batch.
_DEFAULTS = {
    "queued.max.messages.kbytes": 32 * 1024,
    "fetch.queue.backoff.ms": 10,
    "fetch.wait.max.ms": 100,
}
_BATCH_BYTES = 16 << 20


class KafkaSource(Source):
    """Exactly once with a state folder. `lag` is in messages."""

    def __init__(self, url: str, config: KafkaConfig) -> None:
        self._cluster = Cluster(url, config)
        self._kafka, self._topic = self._cluster.kafka, self._cluster.topic
        self._consumer: Any = None
        self._offsets: dict[int, int] = {}  # the next to read in each partition
        self._ends: dict[int, int] = {}  # without `follow`, where each unfinished partition stops
        self._passed: set[int] = set()  # partitions seen to have nothing more before that
        self._stranded: set[int] = set()

    def read(self, position: Any, context: Context) -> Iterator[Batch]:
        self._follow, self._in_group = context.follow, context._shared and context.follow
        # A reader that only labels what is there must not move anyone's offsets.
        self._mirrors = context.resumable or self._in_group
        self._others = position or {}
        self._offsets = dict(self._others.get(f"kafka {self._topic}", {}))
        self._start()
        decoder, count = Decoder(self._topic, context), 100
        heard = looked = time.monotonic()
        while self._follow or self._ends:
            messages = self._usable(
                self._consumer.consume(min(count, context.batch_rows), POLL_SECONDS)
            )
            for batch, group in decoder.batches(messages):
                self._offsets.update({m.partition(): m.offset() + 1 for m in group})
                yield batch
            unfinished = (p for p, end in self._ends.items() if self._offsets[p] < end)
            self._ends = {p: self._ends[p] for p in unfinished if p not in self._passed}
            if self._stranded:
                self._restart_stranded()
            if messages:
                heard, count = time.monotonic(), max(_BATCH_BYTES // max(len(messages[-1]), 1), 1)
            else:
                yield Batch()
            if time.monotonic() - looked > _LOOK_SECONDS:
                self._look_around()
                looked = time.monotonic()
            if (
                not self._follow
                and self._ends
                and time.monotonic() - heard > OUTAGE_SECONDS
                and not messages
            ):
                raise ConnectorError(
                    self.trouble or f"Kafka at {self._cluster.servers} has stopped sending"
                )
            self._measure_lag()

    def position(self) -> Any:
        return self._others | {f"kafka {self._topic}": self._offsets}

    def committed(self) -> None:
        if self._offsets and self._mirrors and self._consumer is not None:
            self._consumer.commit(offsets=self._places(self._offsets), asynchronous=True)

    def close(self) -> None:
        if self._consumer is not None:
            self._consumer.close()
            self._consumer = None

    def _start(self) -> None:
        group = f"streamsc-{'predict-' if self._in_group else ''}{self._topic}"
        fixed = {
            "enable.auto.commit": False,
            "enable.partition.eof": not self._follow,
            "auto.offset.reset": "error",
            "on_commit": self._on_commit,
            "partition.assignment.strategy": "range",  # `assign` needs the eager protocol
        }
        self._consumer = self._cluster.connect("Consumer", _DEFAULTS | {"group.id": group}, fixed)
        partitions = self._cluster.partitions(self._consumer, create=False)
        if self._in_group:
            callbacks = {"on_revoke": self._on_revoke, "on_lost": self._on_revoke}
            self._consumer.subscribe([self._topic], on_assign=self._on_assign, **callbacks)
            return
        try:
            self._assign(partitions)
        except self._kafka.KafkaException as error:
            why = self._cluster.explain(error)
            raise ConnectorError(f"cannot read {self._topic}: {why}") from None

    def _assign(self, partitions: Iterable[int]) -> None:
        """Start, or start again, on these partitions as well as those already being read."""
        for partition in partitions:
            self._locate(partition)
        self._consumer.assign(self._places(self._offsets))

    def _locate(self, partition: int) -> None:
        """Set the partition's offset to one that the broker still has."""
        place = self._kafka.TopicPartition(self._topic, partition)
        low, high = self._consumer.get_watermark_offsets(place, CONNECT_SECONDS)
        offset = self._offsets.get(partition, low)
        if offset > high:
            raise ConnectorError(
                f"partition {partition} of {self._topic} ends at offset {high}, before the "
                f"{offset} already read: it is not this state's topic, or was truncated"
            )
        if offset < low:
            self.lost += low - offset
            logger.warning(
                "%d messages of partition %d of %s (offsets %d to %d) were lost to retention",
                *(low - offset, partition, self._topic, offset, low - 1),
            )
        self._offsets[partition] = max(offset, low)
        if not self._follow and self._offsets[partition] < high:
            self._ends.setdefault(partition, high)

    def _usable(self, messages: list[Any]) -> list[Any]:
        """The messages that hold data and are within reach, once the others are dealt with."""
        errors, usable = self._kafka.KafkaError, []
        for message in messages:
            error, partition = message.error(), message.partition()
            if self._in_group and error is None and partition not in self._offsets:
                continue  # fetched before the partition went to another process
            if error is None:
                if self._follow or message.offset() < self._ends.get(partition, 0):
                    usable.append(message)
                else:
                    self._passed.add(partition)
            elif error.code() == errors._PARTITION_EOF:
                self._passed.add(partition)
            elif error.code() == errors._AUTO_OFFSET_RESET:
                self._stranded.add(partition)
            elif error.fatal() or error.code() in (
                errors.TOPIC_AUTHORIZATION_FAILED,
                errors.GROUP_AUTHORIZATION_FAILED,
            ):
                raise ConnectorError(f"cannot read {self._topic}: {self._cluster.explain(error)}")
            else:
                logger.warning("Kafka: %s", self._cluster.explain(error))
        return usable

    def _look_around(self) -> None:
        try:
            found = self._consumer.list_topics(self._topic, 1.0).topics[self._topic]
            new = sorted(found.partitions.keys() - self._offsets.keys())
            if new and self._follow and not self._in_group:
                logger.info("%s has new partitions: %s", self._topic, new)
                self._assign(new)
            self._cluster.recovered()
        except self._kafka.KafkaException:
            self._cluster.lost_touch()
        self.trouble = self._cluster.trouble

    def _restart_stranded(self) -> None:
        """Start again the partitions whose next offset is gone, or that the group just gave us."""
        try:
            joining = self._places(dict.fromkeys(self._stranded - self._offsets.keys(), 0))
            for place in self._consumer.committed(joining, CONNECT_SECONDS) if joining else ():
                if place.offset >= 0:
                    self._offsets[place.partition] = place.offset
            self._assign(self._stranded)
            self._stranded.clear()
        except self._kafka.KafkaException:
            self._cluster.lost_touch()

    def _measure_lag(self) -> None:
        places = self._places(self._offsets)
        highs = (self._consumer.get_watermark_offsets(place, cached=True)[1] for place in places)
        self.lag = sum(
            max(high - place.offset, 0) for high, place in zip(highs, places, strict=True)
        )

    def _places(self, offsets: dict[int, int]) -> list[Any]:
        return [self._kafka.TopicPartition(self._topic, p, offset) for p, offset in offsets.items()]

    def _on_assign(self, consumer: Any, places: list[Any]) -> None:
        self._stranded.update(place.partition for place in places)
        self._restart_stranded()

    def _on_revoke(self, consumer: Any, places: list[Any]) -> None:
        """Another process carries on from the last commit, so these are not ours to commit."""
        for place in places:
            self._offsets.pop(place.partition, None)
            self._stranded.discard(place.partition)

    def _on_commit(self, error: Any, places: list[Any]) -> None:
        if error:
            logger.warning("the group's offsets were not updated: %s", self._cluster.explain(error))
