"""From Kafka messages to batches."""

import contextlib
import json
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import Any

import pyarrow as pa

from streamsc.connectors.kafka.registry import Registry, UnknownSchema, split_frame
from streamsc.connectors.kafka.topics import Bookmark
from streamsc.errors import ConnectorError, DataError
from streamsc.features import limits
from streamsc.features.plain import plain_table
from streamsc.formats.arrow_ipc import ARROW
from streamsc.formats.base import Batch, ParsedBatch, Reject, RunContext, preview
from streamsc.formats.extraction import checked_selection
from streamsc.formats.json.records import JsonParser

# Columns that every row has, for --id and --time.
METADATA = {
    "kafka_key": pa.string(),
    "kafka_partition": pa.int32(),
    "kafka_offset": pa.int64(),
    "kafka_timestamp": pa.timestamp("ms", "UTC"),
}


class Decoder:
    def __init__(
        self, bookmark: Bookmark, label: str, context: RunContext, registry: Registry | None
    ) -> None:
        self._registry, self._bookmark = registry, bookmark
        self._topic, self._label, self._context = bookmark.topic, label, context
        self._wanted = tuple(name for name in METADATA if name in context.columns.passthrough)
        self._json = JsonParser(context.columns, self._wanted)
        if registry:
            self._json.vector_fields = registry.vector_fields

    def batches(self, messages: list[Any]) -> Iterator[tuple[Batch, list[Any]]]:
        """Each batch, with the messages that it accounts for, in their order."""
        values = [message.value() for message in messages]
        for is_json, run in groupby(zip(messages, values, strict=True), _is_json):
            pairs = list(run)
            group = [message for message, _ in pairs]
            if is_json:
                yield self._from_json([pair for pair in pairs if pair[1] is not None]), group
            else:
                yield from ((self._from_arrow(m, value), [m]) for m, value in pairs)

    def _from_json(self, pairs: list[tuple[Any, bytes]]) -> Batch:
        messages, records, rejects, unknown = [], [], [], None
        for message, value in pairs:
            try:
                records.append(self._record(message, value))
                messages.append(message)
            except ValueError as error:
                rejects.append(Reject(self._where(message), str(error), preview(value)))
                unknown = error if isinstance(error, UnknownSchema) else unknown
        if unknown:
            self._check_registry(unknown)
        try:
            batch, kept = self._json.parse(records, lambda i: self._where(messages[i]))
        except DataError as error:
            hint = "; a message's key is the column kafka_key" * ("'key' is not" in str(error))
            raise DataError(f"{error}{hint}") from None
        batch.rejects = [*rejects, *batch.rejects]
        if batch.table is not None:
            sources = [messages[i] for i in kept]
            batch.table = self._with_metadata(batch.table, sources)
            batch.keys = pa.array(list(map(self._key, sources)), pa.string())
        return batch

    def _record(self, message: Any, value: bytes) -> bytes:
        """The message as JSON on one line."""
        if frame := split_frame(value, self._header(message, "__value_schema_id")):
            if self._registry is None:
                raise ValueError("it is not JSON; for Confluent's framing, give --schema-registry")
            read = self._registry.reader(frame[0], self._context.stop)
            self._bookmark.schema, value = frame[0].hex(), read(frame[1])
        columns, value = self._context.columns, value.strip()
        is_json = value.startswith((b"{", b"\xef\xbb\xbf{")) and not columns.whole_lines
        if columns.text and not columns.wanted and not is_json:
            blank = dict.fromkeys(columns.more_text, "")
            return json.dumps(blank | {columns.text: value.decode(errors="replace")}).encode()
        return value.replace(b"\n", b" ")

    def _header(self, message: Any, name: str) -> bytes | None:
        return dict(message.headers() or ()).get(name) if self._registry else None

    def _check_registry(self, unknown: UnknownSchema) -> None:
        """A message is to blame only if the registry has some schema of this topic's."""
        if registry := self._registry:
            try:
                if not self._bookmark.schema:
                    raise unknown
                registry.reader(bytes.fromhex(self._bookmark.schema), self._context.stop)
            except UnknownSchema:
                raise ConnectorError(
                    f"{registry.name} has no schema to read {self._topic} by: {unknown}"
                ) from None

    def _key_text(self, message: Any) -> str | None:
        if (key := message.key()) is None:
            return None
        frame = split_frame(key, self._header(message, "__key_schema_id"))
        if frame and self._registry:
            with contextlib.suppress(ValueError):  # it may be a plain number that starts with zero
                text = self._registry.reader(frame[0], self._context.stop)(frame[1])
                return value if isinstance(value := json.loads(text), str) else text.decode()
        return key.decode(errors="backslashreplace")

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
            table, deleted = plain_table(table)
            table = self._with_metadata(table, [message] * len(table))
        except (DataError, pa.ArrowException, OSError, UnicodeError) as error:
            return Batch(
                rejects=[Reject(where, f"it is not a usable message: {error}", preview(value))]
            )
        try:
            selection = checked_selection(table, self._context.columns)
        except DataError as error:
            if not self._context.columns.features:
                raise
            return Batch(rejects=[Reject(where, str(error), preview(value))])
        keys = pa.array([f"{self._key(message)}:{row}" for row in range(len(table))])
        place = partial("{}, row {}".format, where)
        return ParsedBatch(table, (), place, keys, selection=selection, faults=deleted)

    def _with_metadata(self, table: pa.Table, sources: list[Any]) -> pa.Table:
        read = {
            "kafka_key": self._key_text,
            "kafka_partition": lambda m: m.partition(),
            "kafka_offset": lambda m: m.offset(),
            "kafka_timestamp": lambda m: m.timestamp()[1] if m.timestamp()[1] >= 0 else None,
        }
        table = table.select([j for j, n in enumerate(table.schema.names) if n not in self._wanted])
        for name in self._wanted:
            table = table.append_column(
                name, pa.array(list(map(read[name], sources)), METADATA[name])
            )
        return table

    def _where(self, message: Any) -> str:
        return f"topic {self._topic}, partition {message.partition()}, offset {message.offset()}"

    def _key(self, message: Any) -> str:
        return f"{self._label}:{message.partition()}:{message.offset()}"


def _is_json(pair: tuple[Any, bytes | None]) -> bool:
    """A tombstone goes that way too, and is passed over."""
    value = pair[1] or b""
    return not value.startswith(ARROW.magics) and len(value) <= limits.RECORD_BYTES
