"""From what the user typed to a sink."""

import os
from pathlib import Path

from streamsc._kafka import KafkaConfig, is_kafka
from streamsc._sinks.base import Sink
from streamsc._sinks.files import FileSink, PipeSink
from streamsc._sinks.kafka import KafkaSink
from streamsc._sinks.transactions import TransactionalSink
from streamsc._sinks.writers import find_format
from streamsc.errors import ParameterError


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
            "--exactly-once is for a Kafka output; a file with --state is so already"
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
    if not is_kafka(name) and Path(name).suffix in (".csv", ".parquet", ".arrow"):
        raise ParameterError(f"events are written as JSON Lines, so {name} should end in .jsonl")
    sink = open_sink(name, format="jsonl", kafka_config=kafka_config, exactly_once=exactly_once)
    if isinstance(sink, TransactionalSink):
        sink.suffix = "-events"
    return sink
