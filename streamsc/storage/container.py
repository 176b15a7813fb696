"""The bytes of a saved file: magic, version, a JSON header, the arrays, and a SHA-256 of it all.

A tree is made of dicts, lists, tuples, scalars and arrays, so a file cannot make the reader run
anything.
"""

import hashlib
import json
import math
import struct
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from streamsc.algorithm.arrays import Array
from streamsc.errors import StateError

FORMAT_VERSION = 4
MAGIC = b"STREAMSC"

_PREAMBLE = struct.Struct("<8sIQ")  # magic, version, length of the header
_DIGEST = hashlib.sha256().digest_size


def seal(tree: Any) -> bytes:
    writer = _Writer()
    header = json.dumps(writer.node(tree), separators=(",", ":")).encode()
    parts = [_PREAMBLE.pack(MAGIC, FORMAT_VERSION, len(header)), header, *writer.blobs]
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return b"".join([*parts, digest.digest()])


class Opened(NamedTuple):
    """A file whose checksum is right."""

    version: int
    header: bytes
    blobs: memoryview

    def tree(self) -> Any:
        return json.loads(self.header, object_hook=self._object)

    def tagged(self, tag: str, contents: Any) -> Any:
        """A value that JSON has no form for."""
        match tag:
            case "tuple":
                return tuple(contents)
            case "range":
                return range(contents)
            case "dict":
                return dict(contents)
            case "array":
                return self._array(*contents)
            case "csr":
                data, indices, starts, shape = contents
                matrix = sparse.csr_array((data, indices, starts), shape=shape)
                matrix.check_format()
                return matrix
        raise TypeError(f"a value of kind {tag!r}")

    def _object(self, node: dict[str, Any]) -> Any:
        tag = next(iter(node), "")
        return self.tagged(tag[1:], node[tag]) if tag.startswith("$") else node

    def _array(self, code: str, shape: list[int], order: Any, start: int) -> Array:
        if code[:2] not in ("<f", "<i", "<u", "|b", "|i", "|u") or not code[2:].isdigit():
            raise TypeError(f"an array of {code}")
        if not all(type(length) is int and length >= 0 for length in shape):
            raise TypeError(f"an array of shape {shape}")
        flat = np.frombuffer(self.blobs, code, math.prod(shape), start)
        return flat.copy().reshape(shape, order=order)


def unseal(saved: bytes, name: str) -> Opened:
    """`name` is what an error calls the file."""
    if not saved.startswith(MAGIC):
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
    rest = body[_PREAMBLE.size :]
    return Opened(version, bytes(rest[:length]), rest[length:])


class _Writer:
    def __init__(self) -> None:
        self.blobs: list[Any] = []
        self._size = 0

    def node(self, value: Any) -> Any:
        match value:
            case np.generic():
                return value.item()
            case None | str() | int() | float():
                return value
            case list():
                return list(map(self.node, value))
            case tuple():
                return {"$tuple": self.node(list(value))}
            case range():
                return {"$range": len(value)}
            case dict() if all(type(key) is str and key[:1] != "$" for key in value):
                return {key: self.node(item) for key, item in value.items()}
            case dict():
                return {"$dict": [self.node([key, item]) for key, item in value.items()]}
            case np.ndarray():
                return {"$array": self._array(value)}
            case sparse.csr_array():
                return {"$csr": self.node([value.data, value.indices, value.indptr, value.shape])}
        raise StateError(
            f"cannot save a {type(value).__name__}: use dicts, lists, text and numbers"
        )

    def _array(self, array: Array) -> list[Any]:
        # The layout is kept, because it decides how a matrix product rounds.
        order = "F" if array.flags.f_contiguous and not array.flags.c_contiguous else "C"
        self.blobs.append(array.ravel(order).view(np.uint8).data)  # type: ignore[arg-type]
        self._size += array.nbytes
        return [array.dtype.str, array.shape, order, self._size - array.nbytes]
