"""From Kafka messages to batches."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import pyarrow as pa

from streamsc import _limits as limits
from streamsc._columns.plain import plain_table
from streamsc._formats.arrow_ipc import ARROW
from streamsc._formats.batch import Batch, Context, Reject, preview
from streamsc._formats.extraction import checked_selection
from streamsc._formats.json_records import JsonParser
from streamsc._sources.registry import Registry, is_framed
from streamsc.errors import DataError

# Columns that every row has, for --id.
METADATA = {"kafka_key": pa.string(), "kafka_partition": pa.int32(), "kafka_offset": pa.int64()}


class Decoder:
    def __init__(self, topic: str, label: str, context: Context, registry: Registry | None) -> None:
        self._registry = registry
        self._topic, self._label, self._context = topic, label, context
        self._wanted = tuple(name for name in METADATA if name in context._columns.ids)
        self._json = JsonParser(context._columns, self._wanted)

    def batches(self, messages: list[Any]) -> Iterator[tuple[Batch, list[Any]]]:
        """Each batch, with the messages that it accounts for, in their order."""
        values = [message.value() for message in messages]
        for kind, run in groupby(zip(messages, values, strict=True), lambda pair: _kind(pair[1])):
            pairs = list(run)
            group = [message for message, _ in pairs]
            if kind == "json":
                yield self._from_json([pair for pair in pairs if pair[1] is not None]), group
            else:
                yield from ((self._from_arrow(m, value), [m]) for m, value in pairs)

    def _from_json(self, pairs: list[tuple[Any, bytes]]) -> Batch:
        messages, records, rejects = [], [], []
        for message, value in pairs:
            try:
                records.append(self._unframed(value).strip().replace(b"\n", b" "))
                messages.append(message)
            except ValueError as error:
                rejects.append(Reject(self._where(message), str(error), preview(value)))
        batch, kept = self._json.parse(records, lambda i: self._where(messages[i]))
        batch.rejects = [*rejects, *batch.rejects]
        if batch.table is not None:
            sources = [messages[i] for i in kept]
            batch.table = self._with_metadata(batch.table, sources)
            batch.keys = pa.array(list(map(self._key, sources)), pa.string())
        return batch

    def _unframed(self, value: bytes) -> bytes:
        if not is_framed(value):
            return value
        if self._registry is None:
            raise ValueError("it is not JSON; for the Confluent framing, give --schema-registry")
        return self._registry.as_json(value)

    def _from_arrow(self, message: Any, value: bytes) -> Batch:
        where = self._where(message)
        try:
            if len(value) > limits.RECORD_BYTES:
                raise DataError(f"it is longer than the limit of {limits.RECORD_BYTES >> 20} MiB")
            opener = pa.ipc.open_file if value.startswith(b"ARROW1") else pa.ipc.open_stream
            table = opener(value).read_all()
            table.validate(full=True)
            if not len(table):
                return Batch()
            table = self._with_metadata(plain_table(table), [message] * len(table))
        except (DataError, pa.ArrowException, OSError, UnicodeError) as error:
            return Batch(
                rejects=[Reject(where, f"it is not a usable message: {error}", preview(value))]
            )
        try:
            selection = checked_selection(table, self._context._columns)
        except DataError as error:
            if not self._context._columns.features:
                raise
            return Batch(rejects=[Reject(where, str(error), preview(value))])
        keys = pa.array([f"{self._key(message)}:{row}" for row in range(len(table))])
        return Batch(table, (), lambda row: f"{where}, row {row}", keys, _selection=selection)

    def _with_metadata(self, table: pa.Table, sources: list[Any]) -> pa.Table:
        read = {
            "kafka_key": lambda m: (
                None if m.key() is None else m.key().decode(errors="backslashreplace")
            ),
            "kafka_partition": lambda m: m.partition(),
            "kafka_offset": lambda m: m.offset(),
        }
        for name in self._wanted:
            table = table.append_column(
                name, pa.array(list(map(read[name], sources)), METADATA[name])
            )
        return table

    def _where(self, message: Any) -> str:
        return f"topic {self._topic}, partition {message.partition()}, offset {message.offset()}"

    def _key(self, message: Any) -> str:
        return f"{self._label}:{message.partition()}:{message.offset()}"


def _kind(value: bytes | None) -> str:
    if value is None:
        return "json"  # a tombstone, which is passed over
    return "other" if value.startswith(ARROW.magics) or len(value) > limits.RECORD_BYTES else "json"
