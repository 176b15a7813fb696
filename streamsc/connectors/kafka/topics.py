"""Knowing a topic again. Its name is not enough: it may be on another cluster, or made anew."""

import copy
import hashlib
from dataclasses import dataclass, field
from typing import Any

from streamsc.connectors.kafka.client import QUERY_SECONDS, Cluster, close_with_timeout


@dataclass
class Bookmark:
    """A place in one topic, and what to know that topic by. The fields are saved by name."""

    topic: str
    servers: str | None = None
    cluster_id: str = ""
    topic_id: str = ""
    offsets: dict[int, int] = field(default_factory=dict)  # the next to read in each partition
    ends: dict[int, int] = field(default_factory=dict)  # where each was last seen to end
    witnesses: dict[int, list[Any]] = field(default_factory=dict)  # an offset and its digest
    schema: str = ""  # the id, in hex, of one that the registry has had

    @classmethod
    def load(cls, saved: dict[str, Any]) -> "Bookmark":
        return cls(**copy.deepcopy(saved))

    def saved(self) -> dict[str, Any]:
        return copy.deepcopy(vars(self))

    def pass_message(self, message: Any) -> None:
        self.offsets[message.partition()] = message.offset() + 1
        self.witnesses[message.partition()] = [message.offset(), _digest(message)]

    def pass_markers(self, ends: dict[int, int]) -> None:
        """Transactions leave offsets that hold no message, and are neither lag nor loss."""
        for partition, end in ends.items():
            self.offsets[partition] = max(self.offsets[partition], end)

    @property
    def unread(self) -> int:
        return sum(max(end - self.offsets.get(p, end), 0) for p, end in self.ends.items())


class TopicProbe:
    """Asks a cluster whether its topic is a bookmark's."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster, self._client = cluster, cluster.peeker()  # which checks the settings

    @property
    def client(self) -> Any:
        if self._client is None:
            self._client = self._cluster.peeker()
        return self._client

    def release(self) -> Any:
        """Its client if it has one, to be closed."""
        client, self._client = self._client, None
        return client

    def renew(self) -> None:
        """A client takes minutes to notice new partitions by itself."""
        if (client := self.release()) is not None:
            close_with_timeout(client.close)

    def watermarks(self, partition: int) -> tuple[int, int]:
        place = self._cluster.kafka.TopicPartition(self._cluster.topic, partition)
        return self.client.get_watermark_offsets(place, QUERY_SECONDS)

    def recognises(self, bookmark: Bookmark, partitions: list[int], topic_id: str) -> bool:
        """A message that was read decides, if one is still there. Otherwise the ids do."""
        if not bookmark.offsets.keys() <= set(partitions):
            return False
        for partition in bookmark.witnesses:
            if (same := self.has_witness(bookmark, partition)) is not None:
                return same
        ids = ((bookmark.cluster_id, self._cluster.id), (bookmark.topic_id, topic_id))
        if any(old and new and old != new for old, new in ids):
            return False
        if bookmark.topic_id and topic_id:
            return True
        return all(self.watermarks(p)[1] >= offset for p, offset in bookmark.offsets.items())

    def has_witness(self, bookmark: Bookmark, partition: int) -> bool | None:
        """None if the partition has no message at that offset to tell by."""
        offset, digest = bookmark.witnesses[partition]
        low, high = self.watermarks(partition)
        message = (
            self._cluster.peek(self.client, partition, offset) if low <= offset < high else None
        )
        return None if message is None else _digest(message) == digest


def _digest(message: Any) -> str:
    parts = (message.key(), message.value(), message.timestamp()[1])
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]
