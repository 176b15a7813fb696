"""From Kafka messages to batches."""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import pyarrow as pa

from streamsc.connectors.kafka.registry import Registry, split_frame
from streamsc.connectors.kafka.topics import Bookmark
from streamsc.errors import BadFile, BadRecord, ConnectorError
from streamsc.features import limits
from streamsc.features.batch import Batch, Faults, Reject, each_record, not_utf8, preview
from streamsc.formats.arrow_ipc import ARROW
from streamsc.formats.base import RunContext
from streamsc.formats.json.records import JsonParser
from streamsc.wording import option

# Columns that every row has, to copy as ids or to take the time from.
METADATA = {
    "kafka_key": pa.string(),
    "kafka_partition": pa.int32(),
    "kafka_offset": pa.int64(),
    "kafka_timestamp": pa.timestamp("ms", "UTC"),
}
_VECTOR = pa.list_(pa.float64())
_NOT_UTF8 = "it is not UTF-8"


class Decoder:
    def __init__(
        self, bookmark: Bookmark, label: str, context: RunContext, registry: Registry | None
    ) -> None:
        self._registry, self._bookmark = registry, bookmark
        self._topic, self._label, self._context = bookmark.topic, label, context
        self._wanted = tuple(name for name in METADATA if name in context.wanted.passthrough)
        self._json = JsonParser(context.wanted)

    def batches(self, messages: list[Any]) -> Iterator[tuple[Batch, list[Any]]]:
        """Each batch, with the messages that it accounts for, in their order."""
        for is_json, run in groupby(messages, _is_json):
            group = list(run)
            if is_json:
                yield self._from_json([each for each in group if each.value() is not None]), group
            else:
                yield from ((self._from_arrow(message), [message]) for message in group)

    def _from_json(self, messages: list[Any]) -> Batch:
        faults: Faults = {}
        records = each_record(dict(enumerate(messages)), self._record, faults)
        good = [messages[place] for place in records]
        batch, kept = self._json.parse(list(records.values()), lambda i: self._where(good[i]))
        sources = [good[place] for place in kept]
        table: pa.Table = batch.table
        for name in self._registry.vector_fields if self._registry else ():
            if name in table.schema.names and table[name].type == pa.null():
                table = table.drop_columns(name).append_column(name, pa.nulls(len(table), _VECTOR))
        # No option names a message's encoding, so one that is not UTF-8 is only a bad record.
        unread = [r._replace(reason=r.reason.replace(not_utf8(), _NOT_UTF8)) for r in batch.rejects]
        return replace(
            batch,
            table=self._with_metadata(table, sources),
            rejects=[*(self._reject(messages[at], why) for at, why in faults.items()), *unread],
            keys=pa.array(list(map(self._key, sources)), pa.string()),
            refuse=_refuse,
        )

    def _record(self, message: Any) -> bytes:
        """The message as JSON on one line."""
        value, wanted = message.value(), self._context.wanted
        if frame := split_frame(value, self._header(message, "__value_schema_id")):
            if self._registry is None:
                raise BadRecord(
                    f"it is not JSON; for Confluent's framing, give {option('schema_registry')}"
                )
            self._check_registry(self._registry, frame[0])
            value = self._registry.read(*frame, self._context.stop)
        value = value.strip()
        is_json = value.startswith((b"{", b"\xef\xbb\xbf{")) and not wanted.whole_lines
        if wanted.texts and not wanted.features and not is_json:
            blank = dict.fromkeys(wanted.texts, "")
            return json.dumps(blank | {wanted.texts[0]: value.decode(errors="replace")}).encode()
        return value.replace(b"\n", b" ")

    def _header(self, message: Any, name: str) -> bytes | None:
        return dict(message.headers() or ()).get(name) if self._registry else None

    def _check_registry(self, registry: Registry, schema_id: bytes) -> None:
        """A message is to blame only if the registry has some schema of this topic's."""
        stop, known = self._context.stop, self._bookmark.schema
        if not (why := registry.lacks(schema_id, stop)):
            self._bookmark.schema = schema_id.hex()
        elif not known or registry.lacks(bytes.fromhex(known), stop):
            raise ConnectorError(f"{registry.name} has no schema to read {self._topic} by: {why}")

    def _key_text(self, message: Any) -> str | None:
        if (key := message.key()) is None:
            return None
        frame = split_frame(key, self._header(message, "__key_schema_id"))
        if frame and self._registry:
            with contextlib.suppress(ValueError):  # it may be a plain number that starts with zero
                text = self._registry.read(*frame, self._context.stop)
                return value if isinstance(value := json.loads(text), str) else text.decode()
        return key.decode(errors="backslashreplace")

    def _from_arrow(self, message: Any) -> Batch:
        """One whose columns do not fit is a bad record, unless it is the topic's first."""
        faults: Faults = {}
        if not (tables := each_record({0: message.value()}, _table_in, faults)):
            return Batch(rejects=[self._reject(message, faults[0])])
        table = self._with_metadata(tables[0], [message] * len(tables[0]))
        keys = pa.array([f"{self._key(message)}:{row}" for row in range(len(table))], pa.string())
        batch = Batch(table, (), partial("{}, row {}".format, self._where(message)), keys)
        if self._bookmark.witnesses:
            batch.refuse = lambda error: Batch(rejects=[self._reject(message, str(error))])
        return batch

    def _reject(self, message: Any, why: str) -> Reject:
        return Reject(self._where(message), why, preview(message.value()))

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


def _is_json(message: Any) -> bool:
    """A tombstone goes that way too, and is passed over."""
    value = message.value() or b""
    return not value.startswith(ARROW.magics) and len(value) <= limits.RECORD_BYTES


def _table_in(value: bytes) -> pa.Table:
    if len(value) > limits.RECORD_BYTES:
        raise BadRecord(f"it is longer than the limit of {limits.RECORD_BYTES >> 20} MiB")
    try:
        opener = pa.ipc.open_file if value.startswith(b"ARROW1") else pa.ipc.open_stream
        table = opener(value).read_all()
        table.validate(full=True)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise BadRecord(f"it is not a usable message: {error}") from None
    return table


def _refuse(error: BadFile) -> None:
    hint = "; a message's key is the column kafka_key" if "'key' is not" in str(error) else ""
    raise BadFile(f"{error}{hint}") from None
