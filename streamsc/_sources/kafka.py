"""A topic as a source. The checkpoint's offsets are the truth; the group's only mirror them."""

import contextlib
import itertools
import logging
import time
from collections.abc import Iterable, Iterator
from typing import Any

from streamsc._formats.batch import POLL_SECONDS, Batch, Context
from streamsc._kafka import CONNECT_SECONDS, OUTAGE_SECONDS, Cluster, KafkaConfig, let_go
from streamsc._sources.base import Source
from streamsc._sources.messages import Decoder
from streamsc._sources.registry import Registry
from streamsc._sources.topics import Bookmark, Examiner
from streamsc.errors import ConnectorError

logger = logging.getLogger("streamsc")

# How often to look for new partitions, which is also how an outage is noticed.
_LOOK_SECONDS = 3.0
# After a silence this long, the topic may have been made anew: its messages are not yet trusted.
_SILENCE_SECONDS = 1.0
# librdkafka's prefetch is bounded by this, and so is a batch.
_DEFAULTS = {
    "queued.max.messages.kbytes": 32 * 1024,
    "fetch.queue.backoff.ms": 10,
    "fetch.wait.max.ms": 100,
}
_BATCH_BYTES = 16 << 20
_LATEST = ("latest", "largest", "end")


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
        self._rivals = set(urls) - {url}
        self._consumer: Any = None
        self._examiner = Examiner(self._cluster)
        self._saved: dict[str, Any] = {}
        # What its position and the keys of its rows go by; empty until the topic is known.
        self._label, self._bookmark = "", Bookmark(self._topic)
        self._assigned: set[int] = set()
        self._stranded: set[int] = set()  # partitions to start, or to start again
        self._stops: dict[int, int] = {}  # without `follow`, where each unfinished partition ends

    def _pin(self, position: Any, context: Context) -> Any:
        self._saved, self._label = position or {}, ""
        if not self._candidates() and not (context._shared and context.follow):
            with self._explained():
                for partition in self._identify(context):
                    self._locate(partition, first=True)
        return self.position()

    def read(self, position: Any, context: Context) -> Iterator[Batch]:
        self._follow, self._in_group = context.follow, context._shared and context.follow
        # A reader that only labels what is there must not move anyone's offsets.
        self._mirrors = context.resumable or self._in_group
        self._saved, self._label = position or {}, ""
        patient = any(b.servers in (None, self._cluster.servers) for _, b in self._candidates())
        while True:
            try:
                self._start(context)
            except (ConnectorError, self._kafka.KafkaException) as error:
                self._cluster.check()
                if not (patient and context.follow):
                    raise self._failure(error) from None
                self._cluster.lost_touch(str(self._failure(error)))
                self.trouble = self._cluster.trouble
                yield Batch()
                context.stop.wait(POLL_SECONDS)
                continue
            with contextlib.suppress(_Restart), self._explained():
                yield from self._batches(context)
                return
            self._saved, patient = self.position(), True
            yield Batch()

    def position(self) -> Any:
        own = {f"kafka {self._label}": self._bookmark.saved()} if self._label else {}
        return self._saved | own

    def committed(self) -> None:
        if self._assigned and self._mirrors and not self.trouble:
            with self._explained():
                self._consumer.commit(offsets=self._places(self._assigned), asynchronous=True)

    def close(self) -> None:
        consumer, self._consumer, self._assigned = self._consumer, None, set()
        let_go(
            *(client.close for client in (consumer, self._examiner.client) if client is not None)
        )
        self._examiner = Examiner(self._cluster)

    # Starting

    def _candidates(self) -> list[tuple[str, Bookmark]]:
        """The saved places in topics of this name: those at this address first, and the newest."""
        found = [
            (key.removeprefix("kafka "), Bookmark.load(saved))
            for key, saved in reversed(self._saved.items())
            if key.startswith("kafka ") and saved["topic"] == self._topic
            if f"kafka://{saved['servers']}/{self._topic}" not in self._rivals
        ]
        return sorted(found, key=lambda pair: pair[1].servers != self._cluster.servers)

    def _identify(self, context: Context) -> list[int]:
        """Take up this topic's bookmark, or a new one, and return its partitions."""
        cluster, candidates = self._cluster, self._candidates()
        partitions = cluster.partitions(self._examiner.client, create=False, stop=context.stop)
        topic_id = cluster.topic_id()
        known = (p for p in candidates if self._examiner.recognises(p[1], partitions, topic_id))
        labels = (self._topic + f"~{n}" * (n > 1) for n in itertools.count(1))
        unused = next(label for label in labels if f"kafka {label}" not in self._saved)
        self._label, self._bookmark = next(known, (unused, Bookmark(self._topic)))
        if candidates and self._label == unused:
            self._leave(*candidates[0])
        bookmark = self._bookmark
        bookmark.servers, bookmark.cluster_id, bookmark.topic_id = (
            cluster.servers,
            cluster.id,
            topic_id,
        )
        return partitions

    def _leave(self, label: str, old: Bookmark) -> None:
        self.lost += old.unread
        logger.warning(
            "topic %s is not the one that was read before, so it is read from its start; "
            "%d messages were left unread in the old one",
            *(self._topic, old.unread),
        )
        old.ends = {}
        self._saved = self._saved | {f"kafka {label}": old.saved()}

    def _start(self, context: Context) -> None:
        first = not self._candidates()
        if self._consumer is not None:
            let_go(self._consumer.close)
        self._consumer, self._assigned, self._stranded = None, set(), set()
        partitions = self._identify(context)
        group = f"streamsc-{'predict-' if self._in_group else ''}{self._topic}"
        fixed = {
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "auto.offset.reset": "error",
            "on_commit": self._on_commit,
        }
        self._consumer = self._cluster.connect("Consumer", _DEFAULTS | {"group.id": group}, fixed)
        if self._in_group:
            callbacks = {"on_revoke": self._on_revoke, "on_lost": self._on_revoke}
            self._consumer.subscribe([self._topic], on_assign=self._on_assign, **callbacks)
        else:
            self._assign(partitions, first=first)
        self._cluster.recovered()
        self.trouble = None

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
        """Set the partition's offset to one that the broker still has."""
        low, high = self._examiner.watermarks(partition)
        latest = first and self._cluster.settings.get("auto.offset.reset") in _LATEST
        offset = self._bookmark.offsets.get(partition, high if latest else low)
        if offset > high:
            raise ConnectorError(
                f"partition {partition} of {self._topic} ends at offset {high}, before the "
                f"{offset} already read: the broker has lost messages"
            )
        if offset < low:
            self.lost += low - offset
            logger.warning(
                "%d messages of partition %d of %s (offsets %d to %d) were lost to retention",
                *(low - offset, partition, self._topic, offset, low - 1),
            )
        self._bookmark.offsets[partition], self._bookmark.ends[partition] = max(offset, low), high
        if max(offset, low) < high:
            self._stops.setdefault(partition, high)

    # Reading

    def _batches(self, context: Context) -> Iterator[Batch]:
        decoder, count = Decoder(self._topic, self._label, context, self._registry), 100
        offsets, heard = self._bookmark.offsets, time.monotonic()
        looked = heard
        while self._follow or self._stops:
            received = self._consumer.consume(min(count, context.batch_rows), POLL_SECONDS)
            self._cluster.check()
            messages, ends = self._sort(received)
            if (messages or ends) and time.monotonic() - heard > _SILENCE_SECONDS:
                self._confirm([*(m.partition() for m in messages[:1]), *ends])
            for batch, group in decoder.batches(messages):
                for message in {m.partition(): m for m in group}.values():
                    offsets[message.partition()] = message.offset() + 1
                    self._bookmark.witness(message)
                if group[-1] is messages[-1]:
                    self._pass_markers(ends)
                yield batch
            self._pass_markers(ends)
            self._stops = {
                p: stop for p, stop in self._stops.items() if offsets[p] < stop and p not in ends
            }
            if self._stranded:
                self._restart_stranded()
            if messages:
                heard, count = time.monotonic(), max(_BATCH_BYTES // max(len(messages[-1]), 1), 1)
            else:
                yield Batch()
            if time.monotonic() - looked > _LOOK_SECONDS:
                self._look_around()
                looked = time.monotonic()
            if not (self._follow or messages) and self._stops and looked - heard > OUTAGE_SECONDS:
                silent = f"Kafka at {self._cluster.servers} has stopped sending"
                raise ConnectorError(self.trouble or silent)
            self._measure_lag()

    def _sort(self, received: list[Any]) -> tuple[list[Any], dict[int, int]]:
        """The messages that hold data, and the offsets at which partitions were seen to end."""
        errors, usable, ends = self._kafka.KafkaError, [], {}
        refusals = (
            errors.TOPIC_AUTHORIZATION_FAILED,
            errors.GROUP_AUTHORIZATION_FAILED,
            errors._FATAL,
        )
        for message in received:
            error, partition, offset = message.error(), message.partition(), message.offset()
            code = error and error.code()
            if error and (error.fatal() or code in refusals):
                raise self._failure(error)
            if error and code not in (errors._PARTITION_EOF, errors._AUTO_OFFSET_RESET):
                logger.warning("Kafka: %s", self._cluster.explain(error))
            elif partition not in self._assigned:
                continue  # fetched before the partition was placed, or went to another process
            elif code == errors._AUTO_OFFSET_RESET:
                raise _Restart
            elif not self._follow and offset >= self._stops.get(partition, 0):
                ends[partition] = self._stops.get(partition, 0)
            elif error:
                ends[partition] = offset
            else:
                usable.append(message)
        return usable, ends

    def _pass_markers(self, ends: dict[int, int]) -> None:
        """Transactions leave offsets that hold no message, and are neither lag nor loss."""
        for partition, end in ends.items():
            self._bookmark.offsets[partition] = max(self._bookmark.offsets[partition], end)

    def _confirm(self, partitions: list[int]) -> None:
        witnesses = self._bookmark.witnesses
        try:
            for partition in next(([p] for p in [*partitions, *witnesses] if p in witnesses), ()):
                if self._examiner.has_witness(self._bookmark, partition) is False:
                    raise _Restart
        except self._kafka.KafkaException:
            raise _Restart from None

    def _look_around(self) -> None:
        try:
            found = self._consumer.list_topics(self._topic, 1.0).topics[self._topic]
            leaderless = [p for p, facts in found.partitions.items() if facts.leader < 0]
            if not found.partitions:
                raise _Restart
            if leaderless:
                self._cluster.lost_touch(
                    f"partition {leaderless[0]} of topic {self._topic} has no leader"
                )
            else:
                self._take_new(found.partitions.keys() - self._assigned)
                self._cluster.recovered()
        except self._kafka.KafkaException:
            self._cluster.lost_touch()
        self.trouble = self._cluster.trouble

    def _take_new(self, partitions: set[int]) -> None:
        if partitions and self._follow and not self._in_group:
            logger.info("%s has new partitions: %s", self._topic, sorted(partitions))
            self._assign(partitions)

    def _restart_stranded(self) -> None:
        """Start the partitions that the group has given us, from its place or ours if later."""
        offsets, stranded = self._bookmark.offsets, set(self._stranded)
        try:
            asked = [self._kafka.TopicPartition(self._topic, partition) for partition in stranded]
            for place in self._consumer.committed(asked, CONNECT_SECONDS / 3):
                ours = (
                    self._label == self._topic
                    or place.offset <= self._examiner.watermarks(place.partition)[1]
                )
                if place.offset >= 0 and ours:
                    offsets[place.partition] = max(place.offset, offsets.get(place.partition, 0))
            self._assign(stranded, first=True)
            self._stranded -= stranded
        except self._kafka.KafkaException:
            self._cluster.lost_touch()

    def _measure_lag(self) -> None:
        ends, places = self._bookmark.ends, self._places(self._assigned)
        for place in places:
            high = self._consumer.get_watermark_offsets(place, cached=True)[1]
            ends[place.partition] = max(high, ends[place.partition])
        self.lag = sum(max(ends[place.partition] - place.offset, 0) for place in places)

    def _places(self, partitions: Iterable[int]) -> list[Any]:
        offsets = self._bookmark.offsets
        return [self._kafka.TopicPartition(self._topic, p, offsets[p]) for p in partitions]

    def _on_assign(self, consumer: Any, places: list[Any]) -> None:
        self._stranded.update(place.partition for place in places)

    def _on_revoke(self, consumer: Any, places: list[Any]) -> None:
        """Another process carries on from the last commit, so these are not ours to commit."""
        self._assigned -= {place.partition for place in places}
        self._stranded -= {place.partition for place in places}

    def _on_commit(self, error: Any, places: list[Any]) -> None:
        if error:
            logger.warning("the group's offsets were not updated: %s", self._cluster.explain(error))

    def _failure(self, error: object) -> ConnectorError:
        if isinstance(error, ConnectorError):
            return error
        return ConnectorError(f"cannot read topic {self._topic}: {self._cluster.explain(error)}")

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except self._kafka.KafkaException as error:
            raise self._failure(error) from None
