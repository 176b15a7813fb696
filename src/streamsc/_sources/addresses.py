"""From what the user typed to a source."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from streamsc._formats.batch import Batch, Context, RunContext
from streamsc._formats.options import TextOptions
from streamsc._kafka import KafkaConfig, is_kafka, registry_login
from streamsc._sources.base import Source
from streamsc._sources.files import FileSource
from streamsc._sources.kafka import KafkaSource
from streamsc._sources.pipe import PipeSource
from streamsc._sources.registry import Registry
from streamsc.errors import ParameterError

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
        raise ParameterError("--schema-registry is for a Kafka source")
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

    def committed(self) -> None:
        for part in self._started:
            part.committed()

    def close(self) -> None:
        for part in self._parts:
            part.close()

    def reads(self, path: Path) -> bool:
        return any(part.reads(path) for part in self._parts)
