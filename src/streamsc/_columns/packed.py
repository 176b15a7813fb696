"""One vector that is not stored as a list: printed, as bytes or base64, or in Spark's record."""

import binascii
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from streamsc import _limits as limits
from streamsc._arrays import Array

# Fewer numbers than this are a point, a range or a few tags.
_LEAST_VALUES = 4
# NumPy and PyTorch leave out the middle of anything longer.
_ABBREVIATED_FROM = 1000
_PRINTED = re.compile(
    r"\s*(?:[\w.]+\()?(?:\[\d+:\d+\]=)?[\[{(\s]*[\[{(]([^\[\]{}]*?)[\]})\s]*[\]})]"
    r"(?:,\s*\w+=.*)?\s*",
    re.DOTALL,
)
_SCALAR = re.compile(r"(?:np\.\w+|tensor)\(([^()]*)\)")
_NUMERAL = re.compile(r"[-+]?\.?\d[\d.eE+-]*")
_NULL = re.compile(r"null|none", re.IGNORECASE)
_PGVECTOR_SPARSE = re.compile(r"\{([^{}]*)\}/(\d+)")
_SPARK_SPARSE = re.compile(r"\((\d+),\s*\[([^\[\]]*)\],\s*\[([^\[\]]*)\]\)")
_BASE64 = re.compile(r"[A-Za-z0-9+/]{22,}={0,2}")
# Bytes are floats if this share of them are zero or of an ordinary size. By chance, a fifth are.
_ORDINARY, _ORDINARY_SHARE = (1e-10, 1e6), 0.9


def is_spark(names: Any) -> bool:
    return {"size", "indices", "values"} <= set(names) <= {"type", "size", "indices", "values"}


def unpack(cell: Any) -> Array:
    """The vector. ValueError says why there is none."""
    if isinstance(cell, dict) and is_spark(cell):
        if cell["indices"] is None:
            return _numbers(cell["values"])
        return _scattered(cell["size"], _numbers(cell["indices"]), _numbers(cell["values"]))
    if isinstance(cell, bytes):
        return _from_bytes(cell)[0]
    if not isinstance(cell, str):
        raise ValueError("it is not a list")
    if _BASE64.fullmatch(cell):
        return _from_bytes(binascii.a2b_base64(cell))[0]
    if found := _PGVECTOR_SPARSE.fullmatch(cell):
        pairs = _listed(found[1].replace(":", " "))
        return _scattered(int(found[2]), pairs[::2] - 1, pairs[1::2])
    if found := _SPARK_SPARSE.fullmatch(cell):
        return _scattered(int(found[1]), _listed(found[2]), _listed(found[3]))
    if (inside := _inside(cell)) is None:
        raise ValueError("it is not a list")
    if "..." in inside:
        raise ValueError("it was cut short with '...' when it was printed; save it as a list")
    return _listed(inside)


def usual_width(cells: Sequence[Any]) -> int:
    """The length of the vectors that most of these cells seem to be, or else 0."""
    present = [cell for cell in cells if cell][:20]
    width = int(np.median([_apparent_width(cell) for cell in present])) if present else 0
    return width if width >= _LEAST_VALUES else 0


def _apparent_width(cell: Any) -> int:
    try:
        if isinstance(cell, str) and _BASE64.fullmatch(cell):
            cell = binascii.a2b_base64(cell)
        if isinstance(cell, bytes):
            values, ordinary = _from_bytes(cell)
            return len(values) * ordinary
        return len(unpack(cell))
    except ValueError:
        if not isinstance(cell, str) or not re.match(r"\s*([\w.]+\()?[\[{]", cell):
            return 0
        numerals, words = len(_NUMERAL.findall(cell)), len(re.findall(r"[^\s,]+", cell))
        if numerals < 0.7 * words or ":" in cell.partition("device")[0]:
            return 0
        return _ABBREVIATED_FROM if "..." in cell else numerals


def _inside(cell: str) -> str | None:
    # Runs of white space would make the pattern slow.
    found = _PRINTED.fullmatch(" ".join(_SCALAR.sub(r"\1", cell).split()))
    return found[1] if found else None


def _listed(text: str) -> Array:
    return _numbers(_NULL.sub("nan", text).replace(",", " ").split())


def _numbers(values: Any) -> Array:
    try:
        return np.array(values, dtype=np.float64).reshape(len(values))
    except (TypeError, ValueError, OverflowError):
        raise ValueError("not all of its values are numbers") from None


def _scattered(size: Any, indices: Array, values: Array) -> Array:
    sized = type(size) is int and 0 < size <= limits.FEATURES and len(indices) == len(values)
    if not sized or not ((indices >= 0) & (indices < size)).all():
        raise ValueError("its size, indices and values do not agree")
    return np.bincount(indices.astype(np.intp), values, size).astype(np.float64)


def _from_bytes(data: bytes) -> tuple[Array, bool]:
    """Little-endian float32, or else float64, and whether the values are ordinary ones."""
    if not data or len(data) % 4:
        raise ValueError(f"its {len(data)} bytes are not a whole number of floats")
    with np.errstate(invalid="ignore"):
        for kind in ("<f4", "<f8")[: 1 if len(data) % 8 else 2]:
            sizes = np.abs(values := np.frombuffer(data, kind))
            if np.mean((sizes == 0) | (sizes == np.clip(sizes, *_ORDINARY))) >= _ORDINARY_SHARE:
                return values.astype(np.float64), True
        return np.frombuffer(data, "<f4").astype(np.float64), False
