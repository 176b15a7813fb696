"""Addresses, settings and the first contact with a cluster. No secret leaves this module."""

import contextlib
import itertools
import logging
import os
import re
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from streamsc.checks import require
from streamsc.errors import ConnectorError, ParameterError
from streamsc.features.text.redaction import without_secrets
from streamsc.formats.encodings import marked_encoding
from streamsc.wording import option

logger = logging.getLogger("streamsc")

KafkaConfig = str | os.PathLike[str] | Mapping[str, Any] | None

# How long a cluster has to answer before its address counts as wrong.
CONNECT_SECONDS = 10.0
# How long an outage may last before a run that would otherwise end gives up.
OUTAGE_SECONDS = 30.0
# How long a cluster that has answered before has to give an offset, and one message.
QUERY_SECONDS = CONNECT_SECONDS / 3
PEEK_SECONDS = 4.0
# How long one that has been told to stop waits for the cluster at each of its last steps.
SHUTDOWN_SECONDS = 3.0
# The wait for an answer that can be asked for again, or done without.
METADATA_SECONDS = 1.0
_URL = re.compile(r"kafka://([^/@\s]+)/([A-Za-z0-9._-]+)")
# Settings for the schema registry, which librdkafka does not know.
_REGISTRY_LOGIN = ("basic.auth.user.info", "schema.registry.basic.auth.user.info")
_FORGOTTEN = re.compile("(?i)producer id which is not currently assigned|unknown producer id")
_SECRET = re.compile(r"password|secret|pem|jaas|token|passphrase|oauthbearer|username|key$")


class Cluster:
    """One topic on one cluster."""

    def __init__(self, url: str, config: KafkaConfig) -> None:
        if without_secrets(url) != url:
            raise ParameterError(
                f"a Kafka URL takes no credentials; put them in {option('kafka_config')}"
            )
        if not (match := _URL.fullmatch(url)):
            raise ParameterError(f"{url} is not of the form kafka://host:port/topic")
        self.servers, self.topic = match.groups()
        self.kafka: Any = require("confluent_kafka", "kafka")
        self.settings = {k: v for k, v in _given(config).items() if k not in _REGISTRY_LOGIN}
        self._secrets = [str(v) for key, v in self.settings.items() if _SECRET.search(key) and v]
        self.trouble: str | None = None
        self.rights = f"READ on topic {self.topic}"  # that the login needs
        self.id = self._last_error = self._fatal = ""
        self._advertised: set[str] = set()

    def connect(self, kind: str, defaults: dict[str, Any], fixed: dict[str, Any]) -> Any:
        """A "Consumer" or "Producer". The user's settings override `defaults` but not `fixed`."""
        try:
            return getattr(self.kafka, kind)(self._configured(defaults, fixed))
        except (self.kafka.KafkaException, ValueError, TypeError) as error:
            raise ParameterError(f"bad Kafka settings: {self.explain(error)}") from None

    def partitions(self, client: Any, *, create: bool, stop: threading.Event) -> list[int]:
        """The topic's partitions, or an error that says if the address or the name is wrong."""
        deadline = time.monotonic() + CONNECT_SECONDS
        for patience in itertools.count(1):  # short waits first, so that a stop is soon heeded
            try:
                return self._partitions(
                    client, create, min(patience * METADATA_SECONDS, deadline - time.monotonic())
                )
            except self.kafka.KafkaException as error:
                client.poll(0)
                self.check()
                why = self._last_error or self.explain(error)
            except ConnectorError:
                # A broker may deny a topic while it creates it.
                if not create or stop.wait(METADATA_SECONDS / 4) or time.monotonic() > deadline - 1:
                    raise
            if stop.is_set() or deadline - time.monotonic() < METADATA_SECONDS / 2:
                break
        if "security.protocol" not in self.settings:
            why += f"; if it needs SASL or TLS, set security.protocol in {option('kafka_config')}"
        raise ConnectorError(f"cannot reach Kafka at {self.servers}: {why}")

    def _partitions(self, client: Any, create: bool, seconds: float) -> list[int]:
        # Asking for a topic by name can create it, which a reader must not do.
        metadata = client.list_topics(self.topic if create else None, seconds)
        found, self.id = metadata.topics.get(self.topic), metadata.cluster_id or ""
        self._advertised = _addresses_in(metadata)
        if found is None or (
            found.error and found.error.code() != self.kafka.KafkaError.LEADER_NOT_AVAILABLE
        ):
            why = f": {found.error.str()}" if found else ""
            raise ConnectorError(
                f"Kafka at {self.servers} has no topic {self.topic!r}, or the login has no right "
                f"to see it{why}"
            )
        return sorted(found.partitions)

    def is_same(self, other: "Cluster") -> bool:
        """Whether it is the same topic, by whatever names its brokers go."""
        if self.topic != other.topic:
            return False
        return not self._brokers().isdisjoint(other._brokers())

    def _brokers(self) -> set[str]:
        """As they were given, and as they call themselves if they answer."""
        client, given = self.peeker(), set(self.servers.split(","))
        with contextlib.suppress(self.kafka.KafkaException):
            given |= _addresses_in(client.list_topics(timeout=QUERY_SECONDS))
        close_with_timeout(client.close)
        return given

    def topic_id(self) -> str:
        """Empty on brokers that give topics no ids, or will not say."""
        admin: Any = require("confluent_kafka.admin", "kafka")
        client = admin.AdminClient(self._configured({}, {}))
        topics = self.kafka.TopicCollection([self.topic])
        try:
            found = client.describe_topics(topics, request_timeout=METADATA_SECONDS)[self.topic]
            known = found.result(QUERY_SECONDS).topic_id
        except (self.kafka.KafkaException, TimeoutError):
            return ""
        is_set = known.get_most_significant_bits() or known.get_least_significant_bits()
        return str(known) if is_set else ""

    def peek(self, client: Any, partition: int, offset: int) -> Any:
        """The committed message at this offset, or None if there is none. For a `peeker`."""
        client.assign([self.kafka.TopicPartition(self.topic, partition, offset)])
        try:
            deadline, errors = time.monotonic() + PEEK_SECONDS, self.kafka.KafkaError
            while (left := deadline - time.monotonic()) > 0 and (
                message := client.poll(left)
            ) is not None:
                if not (error := message.error()):
                    return message if message.offset() == offset else None
                if error.code() == errors._PARTITION_EOF and message.offset() > offset:
                    return None
                if error.code() == errors._AUTO_OFFSET_RESET:
                    return None
                if self.is_denial(error):
                    raise self.failure("read topic", error)
            raise self.kafka.KafkaException(errors(errors._TIMED_OUT))
        finally:
            client.unassign()

    def peeker(self, group: str | None = None) -> Any:
        """It sees what the source does, or with a sink's `group`, only what is committed."""
        fixed = {
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "auto.offset.reset": "error",
            "queued.min.messages": 1,
            "fetch.wait.max.ms": 10,
        }
        own = {"group.id": group, "isolation.level": "read_committed"} if group else {}
        return self.connect("Consumer", {"group.id": f"streamsc-{self.topic}"}, fixed | own)

    def check(self) -> None:
        """Raise if a client has failed for good."""
        if self._fatal:
            raise ConnectorError(f"Kafka failed for good on topic {self.topic}: {self._fatal}")

    def recovered(self) -> None:
        if self.trouble:
            logger.info("Kafka at %s is back", self.servers)
            self.trouble = None

    def note_outage(self, why: str | None = None) -> None:
        unreachable = (
            f"topic {self.topic} at {self.servers} cannot be reached: "
            f"{self._last_error or 'no answer'}"
        )
        if not self.trouble:
            logger.warning("%s; still trying", why or unreachable)
        self.trouble = why or unreachable

    def failure(self, doing: str, error: object) -> ConnectorError:
        if isinstance(error, ConnectorError):
            return error
        why, others = self.explain(error), self._advertised - set(self.servers.split(","))
        if self.is_denial(error):
            why += f"; the login needs the rights {self.rights}"
        elif others and "Local: " in why:
            why += f"; the cluster advertises {', '.join(sorted(others))}, which must be reachable"
        return ConnectorError(f"cannot {doing} {self.topic}: {why}")

    def is_forgotten(self, error: object) -> bool:
        """A broker forgets a producer that has been idle for a week. A new one may go on."""
        return bool(_FORGOTTEN.search(self.explain(error)))

    def is_denial(self, error: object) -> bool:
        """librdkafka wraps a denial in errors of many codes."""
        return "authorization failed" in self.explain(error).lower()

    @contextlib.contextmanager
    def explained(self, doing: str) -> Iterator[None]:
        try:
            yield
        except self.kafka.KafkaException as error:
            raise self.failure(doing, error) from None

    def explain(self, error: object) -> str:
        """An error's text, with any secret in it blanked."""
        inner = error.args[0] if isinstance(error, self.kafka.KafkaException) else error
        text = inner.str() if isinstance(inner, self.kafka.KafkaError) else str(inner)
        for secret in sorted(self._secrets, key=len, reverse=True):
            text = text.replace(secret, "***")
        return text

    def _configured(self, defaults: dict[str, Any], fixed: dict[str, Any]) -> dict[str, Any]:
        quiet = logging.Logger("streamsc.librdkafka")
        quiet.addHandler(_Relay(self))
        own = {"bootstrap.servers": self.servers, "error_cb": self._on_error, "logger": quiet}
        given = {key: value for key, value in self.settings.items() if key != "transactional.id"}
        return defaults | given | fixed | own

    def _on_error(self, error: Any) -> None:
        is_fatal = error.fatal() or error.code() == self.kafka.KafkaError._FATAL
        if is_fatal and not self.is_forgotten(error):
            self._fatal = self.explain(error)
        if error.code() != self.kafka.KafkaError._ALL_BROKERS_DOWN:
            self._last_error = self.explain(error)


class _Relay(logging.Handler):
    """Passes librdkafka's own chatter on at debug level."""

    def __init__(self, cluster: Cluster) -> None:
        super().__init__()
        self._cluster = cluster

    def emit(self, record: logging.LogRecord) -> None:
        logger.debug("librdkafka: %s", self._cluster.explain(record.getMessage()))


def _addresses_in(metadata: Any) -> set[str]:
    return {f"{broker.host}:{broker.port}" for broker in metadata.brokers.values()}


def registry_login(config: KafkaConfig) -> str | None:
    return next(filter(None, map(_given(config).get, _REGISTRY_LOGIN)), None)


def _given(config: KafkaConfig) -> dict[str, Any]:
    return dict(config) if isinstance(config, Mapping) else _read(config)


def _read(path: str | os.PathLike[str] | None) -> dict[str, str]:
    """A properties file, as kcat and the Kafka tools take. An error never quotes a line of it."""
    if path is None:
        return {}
    raw = Path(path).read_bytes()
    lines = raw.decode(marked_encoding(raw) or "utf-8", "replace").lstrip("\ufeff").splitlines()
    settings = {}
    for number, line in enumerate(map(str.strip, lines), 1):
        if line and line[0] not in "#!":
            key, equals, value = map(str.strip, line.partition("="))
            if "\ufffd" in line:
                raise ParameterError(f"{path} is not UTF-8 text")
            if not equals or not re.fullmatch(r"[a-z0-9._]+", key):
                raise ParameterError(f"{path}, line {number}: expected name=value")
            settings[key] = value
    return settings


def is_kafka(name: str) -> bool:
    scheme, separator, _ = name.partition("://")
    if separator and scheme != "kafka" and re.fullmatch(r"[\w+:.-]+", scheme):
        raise ParameterError(
            f"{scheme}:// is not supported; give a path, '-' or kafka://host:port/topic"
        )
    return bool(separator) and scheme == "kafka"


def close_with_timeout(*closings: Callable[[], object]) -> None:
    """Close clients, but do not wait out an outage for them."""
    threads = [threading.Thread(target=close, daemon=True) for close in closings]
    deadline = time.monotonic() + SHUTDOWN_SECONDS
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
