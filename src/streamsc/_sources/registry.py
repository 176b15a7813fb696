"""Messages in the Confluent framing: a zero, a schema's id, and the record."""

import base64
import json
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from streamsc._extras import require
from streamsc.errors import ConnectorError, ParameterError

_FRAME_BYTES = 5
# What a registry answers for an id that it does not have.
_NO_SUCH_SCHEMA = 40403


def is_framed(value: bytes) -> bool:
    return len(value) >= _FRAME_BYTES and value[0] == 0


class Registry:
    def __init__(self, url: str) -> None:
        if not re.match(r"https?://.", url):
            raise ParameterError("--schema-registry must be a URL that starts with http or https")
        self._library = require("confluent_kafka.schema_registry", "avro")
        self._client = self._library.SchemaRegistryClient({"url": url})
        self._shown = re.sub(r"//.*@", "//", url)
        self._readers: dict[int, Callable[[bytes], bytes]] = {}

    def as_json(self, value: bytes) -> bytes:
        """ValueError says what is wrong with the message. A registry that fails stops the run."""
        number = int.from_bytes(value[1:_FRAME_BYTES])
        if number not in self._readers:
            self._readers[number] = self._reader(number)
        return self._readers[number](value)

    def _reader(self, number: int) -> Callable[[bytes], bytes]:
        try:
            kind = self._client.get_schema(number).schema_type or "AVRO"
        except Exception as error:  # its HTTP library's errors come through as they are
            if getattr(error, "error_code", None) == _NO_SUCH_SCHEMA:
                raise ValueError(f"the registry has no schema {number}") from None
            raise ConnectorError(f"the schema registry at {self._shown} failed: {error}") from None
        if kind == "JSON":
            return lambda value: value[_FRAME_BYTES:]
        if kind != "AVRO":
            raise ConnectorError(
                f"schema {number} is {kind.title()}, which is not read; "
                "copy the topic to one in Avro or JSON"
            )
        decode = require("confluent_kafka.schema_registry.avro", "avro").AvroDeserializer(
            self._client
        )

        def read(value: bytes) -> bytes:
            try:
                record: Any = decode(value, None)
            except Exception as error:  # damaged bytes can raise anything
                raise ValueError(f"it does not follow schema {number}: {error!r}") from None
            return json.dumps(record, default=_plain).encode()

        return read


def _plain(value: Any) -> str | float:
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    return float(value) if isinstance(value, Decimal) else str(value)
