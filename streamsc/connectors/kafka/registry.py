"""Messages whose schema is in a Confluent registry. Its id leads the message, or is in a header."""

import base64
import io
import json
import re
import threading
import uuid
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any

from streamsc.checks import require
from streamsc.connectors.kafka.deadlines import within
from streamsc.errors import BadRecord, ConnectorError, Outage, ParameterError
from streamsc.features.text.redaction import redacted, without_secrets
from streamsc.wording import option

# An id is a zero and a number, or a one and a GUID.
_ID_BYTES = {0: 5, 1: 17}
# What a registry answers for an id that it does not have.
_NO_SUCH_SCHEMA = 40403
_ANSWER_SECONDS = 15.0
_MOST_SCHEMAS = 10_000

Reader = Callable[[bytes], bytes]


def split_frame(value: bytes, header: bytes | None) -> tuple[bytes, bytes] | None:
    """The schema's id and the record, if there is an id."""
    if header and len(header) == _ID_BYTES.get(header[0]):
        return header, value
    length = _ID_BYTES.get(value[0], 0) if value else 0
    return (value[:length], value[length:]) if 0 < length <= len(value) else None


class Registry:
    def __init__(self, url: str, login: str | None = None) -> None:
        if not re.match(r"https?://.", url):
            raise ParameterError(
                f"{option('schema_registry')} takes a URL that starts with http or https"
            )
        library: Any = require("confluent_kafka.schema_registry", "avro")
        settings = {"url": url} | ({"basic.auth.user.info": login} if login else {})
        try:
            self._client = library.SchemaRegistryClient(settings)
        except ValueError:
            raise ParameterError(
                f"give the registry's login once: in its URL, or in {option('kafka_config')} as "
                "basic.auth.user.info=NAME:PASSWORD"
            ) from None
        self.name = f"the schema registry at {without_secrets(url)}"
        self._readers: dict[bytes, Reader | str] = {}  # or why there is none
        self.vector_fields: set[str] = set()  # of the schemas that have been read

    def lacks(self, schema_id: bytes, stop: threading.Event) -> str | None:
        """Why records of this schema cannot be read, if so."""
        if schema_id not in self._readers:
            if len(self._readers) >= _MOST_SCHEMAS:
                self._readers.clear()
            self._readers[schema_id] = self._fetch(schema_id, stop)
        return found if isinstance(found := self._readers[schema_id], str) else None

    def read(self, schema_id: bytes, record: bytes, stop: threading.Event) -> bytes:
        """The record as JSON."""
        self.lacks(schema_id, stop)
        if isinstance(found := self._readers[schema_id], str):
            raise BadRecord(found)
        return found(record)

    def _fetch(self, schema_id: bytes, stop: threading.Event) -> Reader | str:
        key = str(uuid.UUID(bytes=schema_id[1:])) if schema_id[0] else int.from_bytes(schema_id)
        get = getattr(self._client, "get_schema_by_guid" if schema_id[0] else "get_schema", None)
        if get is None:
            raise ConnectorError("schemas that are named by a GUID need a newer confluent-kafka")
        try:
            schema = within(_ANSWER_SECONDS, lambda: get(key), stop)
        except Exception as error:  # its HTTP library's errors come through as they are
            if getattr(error, "error_code", None) == _NO_SUCH_SCHEMA:
                return f"the registry has no schema {key}"
            raise self._failure(error) from None
        kind = schema.schema_type or "AVRO"
        if kind == "JSON":
            return bytes
        if kind != "AVRO":
            return f"schema {key} is {kind.title()}, which is not read; use Avro or JSON"
        try:
            texts = within(_ANSWER_SECONDS, lambda: self._with_references(schema), stop)
        except Exception as error:
            raise self._failure(error) from None
        if callable(reader := _avro_reader(texts, str(key))):
            self.vector_fields.update(_vector_fields(json.loads(texts[-1])))
        return reader

    def _with_references(self, schema: Any) -> list[str]:
        """The texts of the schemas that it refers to, and last its own."""
        parts = (self._client.get_version(r.subject, r.version) for r in schema.references or ())
        texts = [text for part in parts for text in self._with_references(part.schema)]
        return list(dict.fromkeys([*texts, schema.schema_str]))

    def _failure(self, error: Exception) -> ConnectorError:
        refused = getattr(error, "http_status_code", 500) in (400, 401, 403, 404, 405)
        return (ConnectorError if refused else Outage)(
            f"{self.name} failed: {redacted(str(error))}"
        )


def _avro_reader(texts: list[str], name: str) -> Reader | str:
    fastavro: Any = require("fastavro", "avro")
    named: dict[str, Any] = {}
    try:
        *_, schema = (fastavro.parse_schema(json.loads(text), named) for text in texts)
    except Exception as error:  # a schema can be wrong in many ways
        return f"schema {name} cannot be used: {error!r}"

    def read(record: bytes) -> bytes:
        try:
            value = fastavro.schemaless_reader(io.BytesIO(record), schema)
        except Exception as error:  # damaged bytes can raise anything
            raise BadRecord(f"it does not follow schema {name}: {error!r}") from None
        return json.dumps(value, default=_plain, ensure_ascii=False).encode()

    return read


def _vector_fields(schema: Any) -> Iterator[str]:
    """Those that hold arrays of real numbers, or null."""
    for field in schema.get("fields", ()) if isinstance(schema, dict) else ():
        kinds = field["type"] if isinstance(field["type"], list) else [field["type"]]
        if any(isinstance(k, dict) and k.get("items") in ("float", "double") for k in kinds):
            yield field["name"]


def _plain(value: Any) -> str | int:
    """A decimal keeps all its digits, since it may be an id."""
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if isinstance(value, Decimal):
        return format(value, "f") if "." in format(value, "f") else int(value)
    return str(value)
