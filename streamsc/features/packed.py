"""One vector that is not stored as a list: printed, as bytes or base64, or in Spark's record."""

import binascii
import contextlib
import logging
import re
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.errors import BadFile, BadRecord
from streamsc.features import limits
from streamsc.features.raw_bytes import SIZES, type_of, values_of
from streamsc.wording import option

logger = logging.getLogger("streamsc")

_SAMPLE_CELLS = 200
# Bytes of one length may be a vector, whatever they look like, if no hash is as long.
_HASH_BYTES = 64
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
_BETWEEN = str.maketrans(',"', "  ")
_BASE64 = re.compile(r"[A-Za-z0-9+/]{22,}={0,2}")


def is_spark(names: Any) -> bool:
    return {"size", "indices", "values"} <= set(names) <= {"type", "size", "indices", "values"}


def unpack(cell: Any, packing: str | None = None) -> Array:
    """The vector. BadRecord says why there is none. `packing` is the type of any raw bytes."""
    if isinstance(cell, dict) and is_spark(cell):
        if cell["indices"] is None:
            return _numbers(cell["values"])
        return _scattered(cell["size"], _numbers(cell["indices"]), _numbers(cell["values"]))
    if (data := _raw(cell)) is not None:
        return values_of(data, packing or "float32")
    if not isinstance(cell, str):
        raise BadRecord("it is not a list")
    if found := _PGVECTOR_SPARSE.fullmatch(cell):
        pairs = _listed(found[1].replace(":", " "))
        return _scattered(int(found[2]), pairs[::2] - 1, pairs[1::2])
    if found := _SPARK_SPARSE.fullmatch(cell):
        return _scattered(int(found[1]), _listed(found[2]), _listed(found[3]))
    if (inside := _inside(cell)) is None:
        raise BadRecord("it is not a list")
    if "..." in inside:
        raise BadRecord("it was cut short with '...' when it was printed; save it as a list")
    return _listed(inside)


def usual_width(cells: Sequence[Any]) -> int:
    """The length of the vectors that most of these cells seem to be, or else 0."""
    present = [cell for cell in cells if cell][:20]
    raw = [data for data in map(_raw, present) if data]
    if 2 * len(raw) > len(present):
        kind, lengths = type_of(raw), list(map(len, raw))
        unknown = (
            lengths[0] if len(set(lengths)) == 1 < len(raw) and lengths[0] > _HASH_BYTES else 0
        )
        width = int(np.median(lengths)) // SIZES[kind] if kind else unknown
    else:
        width = int(np.median([_apparent_width(cell) for cell in present])) if present else 0
    return width if width >= _LEAST_VALUES else 0


def packing_of(cells: Sequence[Any], name: str, width: int = 0) -> str | None:
    """The type of the values in a column's raw bytes, if it has any. It may know their `width`."""
    raw = list(islice(filter(None, map(_raw, cells)), _SAMPLE_CELLS))
    if not raw:
        return None
    kind, length = type_of(raw), int(np.median(list(map(len, raw))))
    kind = next((each for each in (kind, *SIZES) if each and SIZES[each] * width == length), kind)
    if kind is None:
        if width or not any(data.strip(b"\0") for data in raw):
            return None
        raise BadFile(
            f"{name!r} may hold vectors, but its {length} bytes do not look like floats or int8; "
            f"save them as lists, or give {option('exclude', [name])}"
        )
    logger.info("the bytes in %r are read as %d %s values", name, length // SIZES[kind], kind)
    return kind


def _raw(cell: Any) -> bytes | None:
    # Text in one case is hex, or a sequence such as DNA.
    mixed = isinstance(cell, str) and (
        cell not in (cell.lower(), cell.upper()) or "AAAA" * 4 in cell
    )
    if mixed and _BASE64.fullmatch(cell) and not len(cell) % 4:
        with contextlib.suppress(ValueError):
            return binascii.a2b_base64(cell)
    return cell if isinstance(cell, bytes) else None


def _apparent_width(cell: Any) -> int:
    try:
        return 0 if _raw(cell) else len(unpack(cell))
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
    return _numbers(_NULL.sub("nan", text).translate(_BETWEEN).split())


def _numbers(values: Any) -> Array:
    try:
        return np.array(values, dtype=np.float64).reshape(len(values))
    except (TypeError, ValueError, OverflowError):
        raise BadRecord("not all of its values are numbers") from None


def _scattered(size: Any, indices: Array, values: Array) -> Array:
    sized = type(size) is int and 0 < size <= limits.FEATURES and len(indices) == len(values)
    if not sized or not ((indices >= 0) & (indices < size)).all():
        raise BadRecord("its size, indices and values do not agree")
    return np.bincount(indices.astype(np.intp), values, size).astype(np.float64)
