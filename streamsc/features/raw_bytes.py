"""Vectors as raw bytes. Nothing in them says what type the values have, so the pattern must."""

from collections.abc import Sequence

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.errors import BadRecord

SIZES = {"float32": 4, "float64": 8, "float16": 2, "bfloat16": 2, "int8": 1}
# Two places in a value differ if nearly half of their bytes' distributions does not overlap.
_UNLIKE = 0.45
# Floats are real if this share of them are zero or of an ordinary size. By chance, a fifth are.
_ORDINARY, _ORDINARY_SHARE = (1e-10, 1e6), 0.9
# A bfloat16's top byte is all exponent, so it has fewer bits of entropy than a float16's.
_FEW_BITS = 2.6
# Quantised values lie this near zero on average; random bytes lie 64 from it, given enough.
_SMALL, _ENOUGH_BYTES = 45, 256


def values_of(data: bytes, kind: str) -> Array:
    """Little-endian."""
    if not data or len(data) % SIZES[kind]:
        raise BadRecord(f"its {len(data)} bytes are not a whole number of {kind} values")
    if kind == "bfloat16":
        data, kind = (np.frombuffer(data, "<u2").astype("<u4") << 16).tobytes(), "float32"
    with np.errstate(invalid="ignore"):
        return np.frombuffer(data, np.dtype(kind).newbyteorder("<")).astype(np.float64)


def type_of(cells: Sequence[bytes]) -> str | None:
    """The type whose size the bytes repeat their pattern at; None if they do not look like any."""
    length = int(np.median([len(cell) for cell in cells])) if cells else 0
    data = b"".join(cell for cell in cells if len(cell) == length)
    if not data:
        return None
    octets = np.frombuffer(data, np.uint8)
    for kind in ("float64", "float32", "float16"):
        if length % (size := SIZES[kind]) == 0:
            middle, top = (octets[place - 1 :: size] & 0x7F for place in (size // 2, size))
            if _total_variation(middle, top) > _UNLIKE:
                kind = "bfloat16" if size == 2 and _entropy(top) < _FEW_BITS else kind
                if _is_ordinary(values_of(data, kind)):
                    return kind
    if length % 4 == 0 and _is_ordinary(values := values_of(data, "float32")) and values.any():
        return "float32"  # too sparse to show a pattern
    signed = octets.view(np.int8).astype(int)
    small = np.abs(signed).mean() < _SMALL and 0.25 < np.mean(signed < 0) < 0.75
    return "int8" if small and len(data) >= _ENOUGH_BYTES else None


def _total_variation(one: Array, other: Array) -> float:
    first, second = (np.bincount(each >> 3, minlength=16) / len(each) for each in (one, other))
    return float(np.abs(first - second).sum() / 2 - 1 / np.sqrt(len(one)))


def _entropy(octets: Array) -> float:
    counts = np.unique(octets[octets > 0], return_counts=True)[1]
    shares = counts / counts.sum()
    return float(-shares @ np.log2(shares))


def _is_ordinary(values: Array) -> bool:
    sizes = np.abs(values)
    return bool(np.mean((sizes == 0) | (sizes == np.clip(sizes, *_ORDINARY))) >= _ORDINARY_SHARE)
