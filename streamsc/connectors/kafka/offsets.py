"""Where to read a topic from: which saved bookmark is its own, and what the broker still has."""

import itertools
import logging
import threading
from typing import Any

from streamsc.connectors.kafka.client import Cluster
from streamsc.connectors.kafka.topics import Bookmark, TopicProbe
from streamsc.errors import ConnectorError

logger = logging.getLogger("streamsc")

# A position has a bookmark for each topic, under this and the topic's label.
KEY_PREFIX = "kafka "
_LATEST = ("latest", "largest", "end")


class TopicPosition:
    """One topic's part of a run's position. `other_urls` are the URLs of the run's other topics.

    Attributes
    ----------
    label
        What the bookmark and the keys of rows go by: the topic's name, with a number if an
        earlier topic had that name. Empty until the topic is identified.
    lost
        Messages that went before they were read.
    """

    def __init__(self, cluster: Cluster, other_urls: set[str]) -> None:
        self._cluster, self._topic, self._other_urls = cluster, cluster.topic, other_urls
        self.probe = TopicProbe(cluster)
        self.bookmark, self.lost = Bookmark(self._topic), 0
        self.load(None)

    def load(self, position: dict[str, Any] | None) -> None:
        self._saved, self.label = position or {}, ""

    def saved(self) -> dict[str, Any]:
        own = {KEY_PREFIX + self.label: self.bookmark.saved()} if self.label else {}
        return self._saved | own

    @property
    def is_new(self) -> bool:
        """Whether no topic of this name has been read."""
        return not self._candidates()

    @property
    def knows_address(self) -> bool:
        """Whether one has been read at this address, which is therefore no mistake."""
        return any(b.servers in (None, self._cluster.servers) for _, b in self._candidates())

    def identify(self, stop: threading.Event) -> list[int]:
        """Take up this topic's bookmark, or a new one, and return its partitions."""
        cluster, candidates = self._cluster, self._candidates()
        partitions = cluster.partitions(self.probe.client, create=False, stop=stop)
        topic_id = cluster.topic_id()
        for label, bookmark in candidates:
            if self.probe.recognises(bookmark, partitions, topic_id):
                self.label, self.bookmark = label, bookmark
                break
        else:
            self.label, self.bookmark = self._unused_label(), Bookmark(self._topic)
            if candidates:
                self._leave(*candidates[0])
        self.bookmark.servers = cluster.servers
        self.bookmark.cluster_id, self.bookmark.topic_id = cluster.id, topic_id
        return partitions

    def locate(self, partition: int, *, first: bool) -> None:
        """Set the partition's offset to one that the broker still has, and note where it ends."""
        low, high = self.probe.watermarks(partition)
        latest = first and self._cluster.settings.get("auto.offset.reset") in _LATEST
        offset = self.bookmark.offsets.get(partition, high if latest else low)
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
        self.bookmark.offsets[partition], self.bookmark.ends[partition] = max(offset, low), high

    def catch_up(self, partition: int, committed: int) -> None:
        """Move on to the group's offset if that is later, unless it is from an earlier topic."""
        ours = self.label == self._topic or committed <= self.probe.watermarks(partition)[1]
        if committed >= 0 and ours:
            offsets = self.bookmark.offsets
            offsets[partition] = max(committed, offsets.get(partition, 0))

    def is_replaced(self, partitions: list[int]) -> bool:
        """Whether a message that was read, from one of these partitions if any, is now another."""
        witnesses = self.bookmark.witnesses
        partition = next((p for p in [*partitions, *witnesses] if p in witnesses), None)
        if partition is None:
            return False
        if (same := self.probe.has_witness(self.bookmark, partition)) is not None:
            return not same
        known = self.bookmark.topic_id
        return bool(known) and self._cluster.topic_id() not in ("", known)

    def _candidates(self) -> list[tuple[str, Bookmark]]:
        """The saved places in topics of this name: those at this address first, and the newest."""
        found = [
            (key.removeprefix(KEY_PREFIX), Bookmark.load(saved))
            for key, saved in reversed(self._saved.items())
            if key.startswith(KEY_PREFIX) and saved["topic"] == self._topic
            if f"kafka://{saved['servers']}/{self._topic}" not in self._other_urls
        ]
        return sorted(found, key=lambda pair: pair[1].servers != self._cluster.servers)

    def _unused_label(self) -> str:
        numbered = (f"{self._topic}~{number}" for number in itertools.count(2))
        labels = itertools.chain([self._topic], numbered)
        return next(label for label in labels if KEY_PREFIX + label not in self._saved)

    def _leave(self, label: str, old: Bookmark) -> None:
        self.lost += old.unread
        logger.warning(
            "topic %s is not the one that was read before, so it is read from its start; "
            "%d messages were left unread in the old one",
            *(self._topic, old.unread),
        )
        old.ends = {}
        self._saved = self._saved | {KEY_PREFIX + label: old.saved()}
