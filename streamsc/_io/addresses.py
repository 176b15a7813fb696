"""From what the user typed to a source or a sink."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from streamsc._io.base import Batch, Context, Sink, Source
from streamsc._io.files import FileSource, PipeSource
from streamsc._io.kafka.client import KafkaConfig
from streamsc._io.kafka.sink import KafkaSink
from streamsc._io.kafka.source import KafkaSource
from streamsc._io.reading.options import TextOptions
from streamsc._io.sinks import FileSink, PipeSink
from streamsc._io.writing import find_format
from streamsc.errors import ParameterError

Address = str | os.PathLike[str]


def open_source(
    *addresses: Address,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    kafka_config: KafkaConfig = None,
) -> Source:
    """A source for files, folders, globs, "-" and `kafka://host:port/topic` URLs.

    `encoding`, `delimiter`, `decimal` and `header` settle what a text file leaves ambiguous.
    `kafka_config` is a dict of librdkafka settings, or the path of a properties file.
    """
    text, names = (
        TextOptions(encoding, delimiter, decimal, header),
        [os.fspath(a) for a in addresses],
    )
    if not names:
        raise ParameterError("give at least one source")
    parts: list[Source] = [
        KafkaSource(n, kafka_config) for n in dict.fromkeys(names) if _is_kafka(n)
    ]
    if paths := [name for name in names if name != "-" and not _is_kafka(name)]:
        parts.insert(0, FileSource(paths, text))
    if "-" in names:
        parts.append(PipeSource(text))
    return parts[0] if len(parts) == 1 else _Several(parts)


def open_sink(
    address: Address = "-", *, format: str | None = None, kafka_config: KafkaConfig = None
) -> Sink:
    """A sink for a file, "-" or a Kafka URL.

    `format` is "csv", "jsonl", "parquet" or "arrow". By default it is the file's extension.
    """
    name = os.fspath(address)
    if _is_kafka(name):
        return KafkaSink(name, kafka_config)
    path = Path(name).expanduser()
    if name in ("-", "/dev/stdout"):
        return PipeSink(find_format(format or "csv", name))
    if path.exists() and not (path.is_file() or path.is_dir()):
        return PipeSink(find_format(format or path.suffix[1:] or "csv", name), path)
    return FileSink(path, find_format(format or path.suffix[1:], name))


def _is_kafka(name: str) -> bool:
    scheme, separator, _ = name.partition("://")
    if separator and scheme != "kafka" and scheme.isalnum():
        raise ParameterError(
            f"{scheme}:// is not supported; give a path, '-' or kafka://host:port/topic"
        )
    return bool(separator) and scheme == "kafka"


class _Several(Source):
    """One after another, or when following, a batch from each in turn."""

    def __init__(self, parts: list[Source]) -> None:
        self._parts = parts
        self._started: list[Source] = []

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
