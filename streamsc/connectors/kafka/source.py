"""A topic as a source. The checkpoint's offsets are the truth; the group's only mirror them."""

import contextlib
import logging
import time
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from streamsc.connectors.base import Source, Topic
from streamsc.connectors.kafka.client import (
    METADATA_SECONDS,
    OUTAGE_SECONDS,
    QUERY_SECONDS,
    Cluster,
    KafkaConfig,
    close_with_timeout,
)
from streamsc.connectors.kafka.messages import Decoder
from streamsc.connectors.kafka.offsets import TopicPosition
from streamsc.connectors.kafka.registry import Registry
from streamsc.errors import ConnectorError, Outage
from streamsc.features.batch import Batch, Reject
from streamsc.formats.base import POLL_SECONDS, Context, RunContext

logger = logging.getLogger("streamsc")

# How often to look for new partitions, which is also how an outage is noticed.
_LOOK_SECONDS = 3.0
# After a silence this long, the topic may have been made anew: its messages are not yet trusted.
# Checking takes a fetch, so a reader that is behind waits for a longer one.
_SILENCE_SECONDS, _BUSY_SILENCE_SECONDS = 0.1, 1.0
# librdkafka's prefetch is bounded by this, and so is a batch.
_DEFAULTS = {
    "queued.max.messages.kbytes": 32 * 1024,
    "fetch.queue.backoff.ms": 10,
    "fetch.wait.max.ms": 100,
}
_BATCH_BYTES = 16 << 20
# Messages asked for at a time, until their size is known.
_FIRST_COUNT = 100


class _Restart(Exception):
    """The topic may not be the one that was being read."""


class KafkaSource(Source):
    """Exactly once with a state folder. `lag` is in messages.

    `urls` are all those of the run, some of which may name the same topic on other clusters.
    """

    def __init__(
        self,
        url: str,
        config: KafkaConfig,
        urls: Iterable[str] = (),
        registry: Registry | None = None,
    ) -> None:
        self._registry = registry
        self._cluster = Cluster(url, config)
        self._kafka, self._topic = self._cluster.kafka, self._cluster.topic
        self._place = TopicPosition(self._cluster, set(urls) - {url})
        self._failure = partial(self._cluster.failure, "read topic")
        self._explained = partial(self._cluster.explained, "read topic")
        self._consumer: Any = None
        self._assigned: set[int] = set()
        self._unstarted: set[int] = set()  # given to this process by its group
        self._stops: dict[int, int] = {}  # without `follow`, where each unfinished partition ends
        self._at_end: set[int] = set()  # what these have beyond is in an open transaction
        self._damage: dict[int, tuple[int, int]] = {}  # the offset reached, and the last damage
        self._fetch_error: str | None = None  # what keeps messages back, though the cluster answers

    @property
    def lost(self) -> int:  # type: ignore[override]
        return self._place.lost

    def _start_position(self, position: Any, context: RunContext) -> Any:
        self._place.load(position)
        if self._place.is_new and not (context.shared and context.follow):
            with self._explained():
                for partition in self._place.identify(context.stop):
                    self._locate(partition, first=True)
        return self.position()

    def read(self, position: Any, context: Context) -> Iterator[Batch]:
        context = RunContext.of(context)
        self._follow, self._in_group = context.follow, context.shared and context.follow
        # A reader that only labels what is there must not move anyone's offsets.
        self._mirrors = context.resumable or self._in_group
        self._place.load(position)
        patient = self._place.knows_address
        while True:
            try:
                self._start(context)
            except (ConnectorError, self._kafka.KafkaException) as error:
                self._cluster.check()
                if not (patient and context.follow):
                    raise self._failure(error) from None
                self._cluster.note_outage(str(self._failure(error)))
                self.trouble = self._cluster.trouble
                yield Batch()
                context.stop.wait(POLL_SECONDS)
                continue
            try:
                with contextlib.suppress(_Restart), self._explained():
                    yield from self._batches(context)
                    return
            except Outage as outage:
                if not (context.follow or context.stop.is_set()):
                    raise
                self._note_fetch_error(str(outage))
                context.stop.wait(METADATA_SECONDS)
            self._place.load(self.position())
            patient = True
            yield Batch()

    def position(self) -> Any:
        return self._place.saved()

    def _topics(self) -> list[Topic]:
        return [self._cluster]

    def committed(self) -> None:
        if self._assigned and self._mirrors and not self.trouble:
            with self._explained():
                self._consumer.commit(offsets=self._places(self._assigned), asynchronous=True)

    def close(self) -> None:
        consumer, self._consumer, self._assigned = self._consumer, None, set()
        clients = (consumer, self._place.probe.release())
        close_with_timeout(*(client.close for client in clients if client is not None))

    # Starting

    def _start(self, context: RunContext) -> None:
        first = self._place.is_new
        if self._consumer is not None:
            close_with_timeout(self._consumer.close)
        self._consumer, self._assigned, self._unstarted = None, set(), set()
        partitions = self._place.identify(context.stop)
        group = f"streamsc-{'predict-' if self._in_group else ''}{self._topic}"
        fixed = {
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "auto.offset.reset": "error",
            "on_commit": self._on_commit,
        }
        group = self._cluster.settings.get("group.id", group)
        self._cluster.rights = f"READ on topic {self._topic} and on group {group}"
        self._consumer = self._cluster.connect("Consumer", _DEFAULTS | {"group.id": group}, fixed)
        if self._in_group:
            callbacks = {"on_revoke": self._on_revoke, "on_lost": self._on_revoke}
            self._consumer.subscribe([self._topic], on_assign=self._on_assign, **callbacks)
        else:
            self._assign(partitions, first=first)
        self._cluster.recovered()
        self.trouble = self._fetch_error

    def _assign(self, partitions: Iterable[int], *, first: bool = False) -> None:
        """Start, or start again, on these partitions."""
        for partition in (partitions := set(partitions)):
            self._locate(partition, first=first)
        settings = self._cluster.settings
        cooperative = "cooperative" in settings.get("partition.assignment.strategy", "")
        if self._in_group and (cooperative or settings.get("group.protocol") == "consumer"):
            held = [p for p in self._consumer.assignment() if p.partition in partitions]
            self._consumer.incremental_unassign(held)
            self._consumer.incremental_assign(self._places(partitions))
        else:
            self._consumer.assign(self._places(self._assigned | partitions))
        self._assigned |= partitions

    def _locate(self, partition: int, *, first: bool) -> None:
        self._place.locate(partition, first=first)
        bookmark = self._place.bookmark
        if bookmark.offsets[partition] < bookmark.ends[partition]:
            self._stops.setdefault(partition, bookmark.ends[partition])

    # Reading

    def _batches(self, context: RunContext) -> Iterator[Batch]:
        decoder = Decoder(self._place.bookmark, self._place.label, context, self._registry)
        count, heard = _FIRST_COUNT, time.monotonic()
        looked = busy = heard
        while self._follow or self._stops:
            # The process may be paused anywhere, so a silence counts from before the last asking.
            asked = time.monotonic()
            received = self._consumer.consume(min(count, context.batch_rows), POLL_SECONDS)
            self._cluster.check()
            messages, ends, damaged = self._sort(received)
            silence = _BUSY_SILENCE_SECONDS if self.lag else _SILENCE_SECONDS
            if (messages or ends) and time.monotonic() - heard > silence:
                self._confirm([*(m.partition() for m in messages[:1]), *ends])
            yield from self._advance(decoder, messages, ends)
            yield from self._pass_damage(damaged)
            if (messages or ends) and self._fetch_error:
                self.trouble = self._fetch_error = None
            if self._unstarted:
                self._start_given()
            busy = time.monotonic() if messages or damaged else busy
            if messages:
                heard, count = asked, max(_BATCH_BYTES // max(len(messages[-1]), 1), 1)
            else:
                yield Batch()
            if time.monotonic() - looked > _LOOK_SECONDS:
                self._refresh_metadata()
                looked = time.monotonic()
            if (
                not (self._follow or messages)
                and self._stops
                and looked - max(heard, busy) > OUTAGE_SECONDS
            ):
                silent = f"Kafka at {self._cluster.servers} has stopped sending"
                raise ConnectorError(self.trouble or silent)
            self._measure_lag()

    def _advance(
        self, decoder: Decoder, messages: list[Any], ends: dict[int, int]
    ) -> Iterator[Batch]:
        """The messages as batches. The offsets are just past each batch when it is yielded."""
        bookmark = self._place.bookmark
        for batch, group in decoder.batches(messages):
            for message in {m.partition(): m for m in group}.values():
                bookmark.pass_message(message)
            if group[-1] is messages[-1]:
                bookmark.pass_markers(ends)
            yield batch
        bookmark.pass_markers(ends)
        self._stops = {
            partition: stop
            for partition, stop in self._stops.items()
            if bookmark.offsets[partition] < stop and partition not in ends
        }

    def _pass_damage(self, damaged: dict[int, Any]) -> Iterator[Batch]:
        """Step over one message of a damaged batch, which would be fetched again and again.

        Where the batch ends is not told, so each step costs a fetch.
        """
        offsets = self._place.bookmark.offsets
        for partition, message in damaged.items():
            # What comes before it must have had its turn: it may be only a gap in the offsets.
            place, before = (offsets[partition], message.offset()), self._damage.get(partition)
            self._damage[partition] = place
            if message.offset() <= offsets[partition] or place == before:
                offsets[partition] = max(place)
                where = f"topic {self._topic}, partition {partition}, offset {offsets[partition]}"
                offsets[partition] += 1
                self._assign([partition])
                why = f"its batch is damaged: {self._cluster.explain(message.error())}"
                yield Batch(rejects=[Reject(where, why)])

    def _sort(self, received: list[Any]) -> tuple[list[Any], dict[int, int], dict[int, Any]]:
        """The messages that hold data; and by partition, where it ends and any damage."""
        errors, usable, ends, damaged = self._kafka.KafkaError, [], {}, {}
        refusals = (errors._FATAL, errors._NOT_IMPLEMENTED)  # the latter is for a missing codec
        for message in received:
            error, partition, offset = message.error(), message.partition(), message.offset()
            code = error and error.code()
            if error and (error.fatal() or code in refusals or self._cluster.is_denial(error)):
                raise self._failure(error)
            if code in (errors._BAD_COMPRESSION, errors._BAD_MSG) and partition in self._assigned:
                damaged[partition] = message
            elif error and code not in (errors._PARTITION_EOF, errors._AUTO_OFFSET_RESET):
                self._note_fetch_error(f"Kafka: {self._cluster.explain(error)}")
            elif partition not in self._assigned:
                continue  # fetched before the partition was placed, or went to another process
            elif code == errors._AUTO_OFFSET_RESET:
                raise _Restart
            elif not self._follow and offset >= self._stops.get(partition, 0):
                ends[partition] = self._stops.get(partition, 0)
            elif error:
                ends[partition] = offset
                self._at_end.add(partition)
            else:
                usable.append(message)
                self._at_end.discard(partition)
        return usable, ends, damaged

    def _confirm(self, partitions: list[int]) -> None:
        try:
            if self._place.is_replaced(partitions):
                raise _Restart
        except self._kafka.KafkaException:
            raise _Restart from None

    def _refresh_metadata(self) -> None:
        try:
            found = self._consumer.list_topics(self._topic, METADATA_SECONDS).topics[self._topic]
            leaderless = [p for p, facts in found.partitions.items() if facts.leader < 0]
            if not found.partitions:
                raise _Restart
            if leaderless:
                self._cluster.note_outage(
                    f"partition {leaderless[0]} of topic {self._topic} has no leader"
                )
            else:
                self._take_new(found.partitions.keys() - self._assigned)
                self._cluster.recovered()
                self._fetch_error = self._fetch_error if self.lag else None
        except self._kafka.KafkaException:
            self._cluster.note_outage()
        self.trouble = self._cluster.trouble or self._fetch_error

    def _note_fetch_error(self, why: str) -> None:
        if why != self._fetch_error:
            logger.warning("%s; still trying", why)
        self.trouble = self._fetch_error = why

    def _take_new(self, partitions: set[int]) -> None:
        if partitions and self._follow and not self._in_group:
            logger.info("%s has new partitions: %s", self._topic, sorted(partitions))
            self._place.probe.renew()
            self._assign(partitions)

    def _start_given(self) -> None:
        """Start the partitions that the group has given us, from its place or ours if later."""
        given = set(self._unstarted)
        try:
            asked = [self._kafka.TopicPartition(self._topic, partition) for partition in given]
            for place in self._consumer.committed(asked, QUERY_SECONDS):
                self._place.catch_up(place.partition, place.offset)
            self._assign(given, first=True)
            self._unstarted -= given
        except self._kafka.KafkaException:
            self._cluster.note_outage()

    def _measure_lag(self) -> None:
        ends, places = self._place.bookmark.ends, self._places(self._assigned)
        for place in places:
            high = self._consumer.get_watermark_offsets(place, cached=True)[1]
            ends[place.partition] = max(high, ends[place.partition])
        behind = [place for place in places if place.partition not in self._at_end]
        self.lag = sum(max(ends[place.partition] - place.offset, 0) for place in behind)

    def _places(self, partitions: Iterable[int]) -> list[Any]:
        offsets = self._place.bookmark.offsets
        return [self._kafka.TopicPartition(self._topic, p, offsets[p]) for p in partitions]

    def _on_assign(self, consumer: Any, places: list[Any]) -> None:
        self._unstarted.update(place.partition for place in places)

    def _on_revoke(self, consumer: Any, places: list[Any]) -> None:
        """Another process carries on from the last commit, so these are not ours to commit."""
        self._assigned -= {place.partition for place in places}
        self._unstarted -= {place.partition for place in places}

    def _on_commit(self, error: Any, places: list[Any]) -> None:
        if error:
            logger.warning("the group's offsets were not updated: %s", self._cluster.explain(error))
