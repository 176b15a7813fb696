"""From what the user typed to a source or a sink."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from streamsc.connectors.base import Sink, Source, Topic
from streamsc.connectors.files.sink import FileSink, PipeSink
from streamsc.connectors.files.source import FileSource
from streamsc.connectors.kafka.client import KafkaConfig, is_kafka, registry_login
from streamsc.connectors.kafka.registry import Registry
from streamsc.connectors.kafka.sink import KafkaSink
from streamsc.connectors.kafka.source import KafkaSource
from streamsc.connectors.kafka.transactions import TransactionalSink
from streamsc.connectors.pipe import PipeSource
from streamsc.connectors.webhook import Webhook, is_webhook
from streamsc.errors import ParameterError
from streamsc.features.batch import Batch
from streamsc.formats.base import Context, RunContext, TextOptions
from streamsc.formats.output import find_format
from streamsc.wording import option

Address = str | os.PathLike[str]


def open_source(
    *addresses: Address,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    kafka_config: KafkaConfig = None,
    schema_registry: str | None = None,
) -> Source:
    """A source for files, folders, globs, "-" and `kafka://host:port/topic` URLs.

    `encoding`, `delimiter`, `decimal` and `header` settle what a text file leaves ambiguous.
    `kafka_config` is a dict of librdkafka settings, or the path of a properties file.
    `schema_registry` is the URL of the registry, for messages in the Confluent framing.
    """
    text, names = (
        TextOptions(encoding, delimiter, decimal, header),
        [os.fspath(a) for a in addresses],
    )
    if not names:
        raise ParameterError("give at least one source")
    urls = [name for name in dict.fromkeys(names) if is_kafka(name)]
    if schema_registry and not urls:
        raise ParameterError(f"{option('schema_registry')} is for a Kafka source")
    registry = Registry(schema_registry, registry_login(kafka_config)) if schema_registry else None
    parts: list[Source] = [KafkaSource(url, kafka_config, urls, registry) for url in urls]
    if paths := [name for name in names if name != "-" and not is_kafka(name)]:
        parts.insert(0, FileSource(paths, text))
    if "-" in names:
        parts.append(PipeSource(text))
    return parts[0] if len(parts) == 1 else _Several(parts)


class _Several(Source):
    """One after another, or when following, a batch from each in turn."""

    def __init__(self, parts: list[Source]) -> None:
        self._parts = parts
        self._started: list[Source] = []

    def _start_position(self, position: Any, context: RunContext) -> Any:
        for part in self._parts:
            position = part._start_position(position, context)
        return position

    def read(self, position: Any, context: Context) -> Iterator[Batch]:
        readers = {part: part.read(position, context) for part in self._parts}
        self._start, self._started = position or {}, []
        while readers:
            for part in list(readers)[: None if context.follow else 1]:
                if part not in self._started:
                    self._started.append(part)
                batch = next(readers[part], None)
                self.lag = sum(each.lag or 0 for each in self._parts)
                self.lost = sum(each.lost for each in self._parts)
                self.trouble = next(filter(None, (each.trouble for each in self._parts)), None)
                if batch is None:
                    del readers[part]
                else:
                    yield batch

    def position(self) -> Any:
        moved = (item for part in self._started for item in (part.position() or {}).items())
        return self._start | {
            key: place for key, place in moved if place is not self._start.get(key)
        }

    def _topics(self) -> list[Topic]:
        return [topic for part in self._parts for topic in part._topics()]

    def committed(self) -> None:
        for part in self._started:
            part.committed()

    def close(self) -> None:
        for part in self._parts:
            part.close()

    def reads(self, path: Path) -> bool:
        return any(part.reads(path) for part in self._parts)


def open_sink(
    address: str | os.PathLike[str] = "-",
    *,
    format: str | None = None,
    kafka_config: KafkaConfig = None,
    exactly_once: bool = False,
) -> Sink:
    """A sink for a file, "-" or a Kafka URL.

    `format` is "csv", "jsonl", "parquet" or "arrow". By default it is the file's extension.
    `exactly_once` writes to Kafka in transactions; it needs a run with a state.
    """
    name = os.fspath(address)
    if is_kafka(name):
        return (TransactionalSink if exactly_once else KafkaSink)(name, kafka_config)
    if exactly_once:
        raise ParameterError(
            f"{option('exactly_once', True)} is for a Kafka output; a file needs only a state"
        )
    path = Path(name).expanduser()
    if name in ("-", "/dev/stdout"):
        return PipeSink(find_format(format or "csv", name))
    if path.exists() and not (path.is_file() or path.is_dir()):
        return PipeSink(find_format(format or path.suffix[1:] or "csv", name), path)
    return FileSink(path, find_format(format or path.suffix[1:], name))


def open_event_sink(
    address: str | os.PathLike[str], *, kafka_config: KafkaConfig = None, exactly_once: bool = False
) -> Sink:
    """Events have lists in them, so they are always written as JSON."""
    name = os.fspath(address)
    if is_webhook(name) and not exactly_once:
        return Webhook(name)
    if not is_kafka(name) and Path(name).suffix in (".csv", ".parquet", ".arrow"):
        raise ParameterError(f"events are written as JSON Lines, so {name} should end in .jsonl")
    sink = open_sink(name, format="jsonl", kafka_config=kafka_config, exactly_once=exactly_once)
    if isinstance(sink, TransactionalSink):
        sink.suffix = "-events"
    return sink
