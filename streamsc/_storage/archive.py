"""The file format: magic, version, a JSON header, the arrays' bytes, and a SHA-256 of it all."""

import hashlib
import json
import struct
from pathlib import Path
from typing import Any

from streamsc._storage.tree import Decoder, Encoder
from streamsc.errors import StateError

FORMAT_VERSION = 1

_MAGIC = b"STREAMSC"
_PREAMBLE = struct.Struct("<8sIQ")  # magic, version, length of the header
_DIGEST = hashlib.sha256().digest_size


def pack(contents: dict[str, Any]) -> bytes:
    encoder = Encoder()
    header = json.dumps(encoder.encode(contents), separators=(",", ":")).encode()
    parts = [_PREAMBLE.pack(_MAGIC, FORMAT_VERSION, len(header)), header, *encoder.blobs]
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return b"".join([*parts, digest.digest()])


def unpack(saved: bytes, name: str) -> dict[str, Any]:
    """The contents. `name` is what an error calls them."""
    if not saved.startswith(_MAGIC):
        raise StateError(f"{name} is not a streamsc model")
    body = memoryview(saved)[:-_DIGEST]
    if len(body) < _PREAMBLE.size:
        raise StateError(f"{name} is damaged: it is cut short")
    _, version, length = _PREAMBLE.unpack_from(body)
    if version > FORMAT_VERSION:
        raise StateError(
            f"{name} has format version {version}, newer than the {FORMAT_VERSION} that this "
            "streamsc reads; upgrade streamsc"
        )
    if hashlib.sha256(body).digest() != saved[-_DIGEST:]:
        raise StateError(f"{name} is damaged: its checksum does not match; restore it from a copy")
    header, blobs = body[_PREAMBLE.size :][:length], body[_PREAMBLE.size :][length:]
    try:
        contents = Decoder(blobs).decode(json.loads(bytes(header)))
        if type(contents["model"]).__name__ != "Model":
            raise TypeError("it holds no model")
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as e:
        raise StateError(f"{name} is damaged: {e!r:.200}") from None
    return contents


def read(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        start = file.read(len(_MAGIC))
        return unpack(start + file.read() if start == _MAGIC else start, str(path))
