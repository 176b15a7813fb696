"""Addresses, settings and the first contact with a cluster. No secret leaves this module."""

import logging
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from streamsc._extras import require
from streamsc.errors import ConnectorError, ParameterError

logger = logging.getLogger("streamsc")

KafkaConfig = str | os.PathLike[str] | Mapping[str, Any] | None

# How long a cluster has to answer before its address counts as wrong.
CONNECT_SECONDS = 10.0
# How long an outage may last before a run that would otherwise end gives up.
OUTAGE_SECONDS = 30.0
_URL = re.compile(r"kafka://([^/@\s]+)/([A-Za-z0-9._-]+)")
_SECRET = re.compile(r"password|secret|pem|jaas|token|passphrase|oauthbearer|username|key$")


class Cluster:
    """One topic on one cluster."""

    def __init__(self, url: str, config: KafkaConfig) -> None:
        if "@" in url:
            raise ParameterError("a Kafka URL takes no credentials; put them in --kafka-config")
        if not (match := _URL.fullmatch(url)):
            raise ParameterError(f"{url} is not of the form kafka://host:port/topic")
        self.servers, self.topic = match.groups()
        self.kafka: Any = require("confluent_kafka", "kafka")
        self._settings = dict(config) if isinstance(config, Mapping) else _read(config)
        self._secrets = [str(v) for key, v in self._settings.items() if _SECRET.search(key) and v]
        self.trouble: str | None = None
        self._last_error = ""

    def connect(self, kind: str, defaults: dict[str, Any], fixed: dict[str, Any]) -> Any:
        """A "Consumer" or "Producer". The user's settings override `defaults` but not `fixed`."""
        quiet = logging.Logger("streamsc.librdkafka")
        quiet.addHandler(_Relay(self))
        own = {"bootstrap.servers": self.servers, "error_cb": self._on_error, "logger": quiet}
        try:
            return getattr(self.kafka, kind)(defaults | self._settings | fixed | own)
        except (self.kafka.KafkaException, ValueError, TypeError) as error:
            raise ParameterError(f"bad Kafka settings: {self.explain(error)}") from None

    def partitions(self, client: Any, *, create: bool) -> list[int]:
        """The topic's partitions, or an error that says if the address or the name is wrong."""
        try:
            # Asking for a topic by name can create it, which a reader must not do.
            topics = client.list_topics(self.topic if create else None, CONNECT_SECONDS).topics
        except self.kafka.KafkaException as error:
            client.poll(0)
            why = self._last_error or self.explain(error)
            raise ConnectorError(f"cannot reach Kafka at {self.servers}: {why}") from None
        found = topics.get(self.topic)
        if found is None or (
            found.error and found.error.code() != self.kafka.KafkaError.LEADER_NOT_AVAILABLE
        ):
            why = f": {found.error.str()}" if found else ""
            raise ConnectorError(f"Kafka at {self.servers} has no topic {self.topic!r}{why}")
        return sorted(found.partitions)

    def recovered(self) -> None:
        if self.trouble:
            logger.info("Kafka at %s is back", self.servers)
            self.trouble = None

    def lost_touch(self) -> None:
        if not self.trouble:
            self.trouble = (
                f"Kafka at {self.servers} cannot be reached: {self._last_error or 'no answer'}"
            )
            logger.warning("%s; still trying", self.trouble)

    def explain(self, error: object) -> str:
        """An error's text, with any secret in it blanked."""
        inner = error.args[0] if isinstance(error, self.kafka.KafkaException) else error
        text = inner.str() if isinstance(inner, self.kafka.KafkaError) else str(inner)
        for secret in sorted(self._secrets, key=len, reverse=True):
            text = text.replace(secret, "***")
        return text

    def _on_error(self, error: Any) -> None:
        if error.code() != self.kafka.KafkaError._ALL_BROKERS_DOWN:
            self._last_error = self.explain(error)


class _Relay(logging.Handler):
    """Passes librdkafka's own chatter on at debug level."""

    def __init__(self, cluster: Cluster) -> None:
        super().__init__()
        self._cluster = cluster

    def emit(self, record: logging.LogRecord) -> None:
        logger.debug("librdkafka: %s", self._cluster.explain(record.getMessage()))


def _read(path: str | os.PathLike[str] | None) -> dict[str, str]:
    """A properties file, as kcat and the Kafka tools take. An error never quotes a line of it."""
    if path is None:
        return {}
    raw = Path(path).read_bytes()
    encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        lines = raw.decode(encoding).splitlines()
    except UnicodeDecodeError:
        raise ParameterError(f"{path} is not UTF-8 text") from None
    settings = {}
    for number, line in enumerate(map(str.strip, lines), 1):
        if line and line[0] not in "#!":
            key, equals, value = map(str.strip, line.partition("="))
            if not equals or not re.fullmatch(r"[a-z0-9._]+", key):
                raise ParameterError(f"{path}, line {number}: expected name=value")
            settings[key] = value
    return settings


def is_kafka(name: str) -> bool:
    scheme, separator, _ = name.partition("://")
    if separator and scheme != "kafka" and scheme.isalnum():
        raise ParameterError(
            f"{scheme}:// is not supported; give a path, '-' or kafka://host:port/topic"
        )
    return bool(separator) and scheme == "kafka"
