"""Array types and the few helpers that several stages share."""

from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lapack

from streamsc.algorithm.kernels.groups import weighted_sums

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Array | sparse.csr_array

NO_CLUSTER = -1
# A squared distance or an energy under this, among rows of length one, is float32 rounding.
ROUNDING = 1e-6
# Rows are taken in parts that are worth a thread, and still stay in the cache.
ROWS_AT_ONCE = 512
# A sample of this size is enough for a rough statistic, such as a spread or a spectrum.
ENOUGH_ROWS = 300
# From this length, a call to BLAS for each row beats NumPy's own loop.
_LONG_ROW = 100
# BLAS takes a sum of this length in one piece.
_SHORT_SUM = 256


def squared_lengths(rows: Array) -> Array:
    """The squared length along the last axis, without a temporary copy."""
    if rows.shape[-1] < _LONG_ROW or rows.strides[-1] != rows.itemsize:
        return np.einsum("...j,...j->...", rows, rows)
    return np.vecdot(rows, rows)


def magnitudes(rows: Array) -> Array:
    """The largest observed absolute value in each row; zero if there is none."""
    return np.maximum(
        np.fmax.reduce(rows, axis=1, initial=0), -np.fmin.reduce(rows, axis=1, initial=0)
    )


def unit(rows: Array) -> Array:
    """Rows scaled to length one. A zero row stays zero."""
    lengths = np.sqrt(squared_lengths(rows))[:, None]
    return rows / np.where(lengths > 0, lengths, 1)


def dense(rows: Matrix) -> Array:
    """The rows as a NumPy array."""
    return rows if isinstance(rows, np.ndarray) else rows.toarray()


def widen(rows: Matrix, width: int, fill: float = 0) -> Matrix:
    """The rows cut or padded to `width` columns. Sparse ones are always padded with zeros."""
    if rows.shape[1] >= width:
        return rows if rows.shape[1] == width else rows[:, :width]
    if isinstance(rows, np.ndarray):
        return np.pad(rows, ((0, 0), (0, width - rows.shape[1])), constant_values=fill)
    return sparse.csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], width))


def stack(parts: list[Matrix], fill: float = 0) -> Matrix:
    """The parts one below the other, padded to the widest. Sparse if any part is."""
    are_dense = all(isinstance(part, np.ndarray) for part in parts)
    if len(widths := {part.shape[1] for part in parts}) > 1:
        parts = [widen(part, max(widths), fill if are_dense else 0) for part in parts]
    if are_dense:
        return parts[0] if len(parts) == 1 else np.concatenate(parts)
    return sparse.vstack([sparse.csr_array(part) for part in parts], format="csr")


def chunks(length: int, size: int = ROWS_AT_ONCE) -> list[slice]:
    """Slices of at most `size` that cover `range(length)`."""
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def thinned(rows: Matrix, most: int) -> Matrix:
    """At most `most` of the rows: the same ones each time, but in no pattern."""
    if rows.shape[0] <= most:
        return rows
    return rows[np.sort(np.random.default_rng(0).choice(rows.shape[0], most, replace=False))]


def renumber(labels: Array) -> Array:
    """The same partition with labels 0, 1, 2, ..., from small labels that are -1 or more."""
    return (np.cumsum(np.bincount(labels + 1) > 0) - 1)[labels + 1]


def contingency(one: Array, other: Array) -> Array:
    """How often each of the labels 0, 1, 2, ... in `one` comes with each in `other`."""
    width = other.max() + 1
    return np.bincount(one * width + other, minlength=(one.max() + 1) * width).reshape(-1, width)


def majorities(groups: Array, labels: Array) -> Array:
    """The commonest of the labels in each of the groups."""
    return contingency(groups, labels).argmax(axis=1)


def at_positions(values: Array, positions: Array, otherwise: int) -> Array:
    """The value of the cluster at each position, and `otherwise` where that is -1."""
    return np.append(values, otherwise)[positions]


def groups(labels: Array) -> list[Array]:
    """The positions that hold each distinct label, in order of label."""
    small = len(labels) > 200 and labels.max() < 2**15  # NumPy sorts those by radix
    order = np.argsort(labels.astype(np.int16) if small else labels, kind="stable")
    bounds = [0, *(np.flatnonzero(np.diff(labels[order])) + 1).tolist(), len(order)]
    return [order[start:stop] for start, stop in pairwise(bounds) if stop]


def principal_axes(rows: Array) -> tuple[Array, Array]:
    """Mean squares (falling) and directions (features, min(rows, features)), uncentred."""
    rows = rows.astype(np.float64)
    if len(rows) < rows.shape[1]:
        values, vectors = np.linalg.eigh(rows @ rows.T)
        vectors = unit(vectors.T @ rows).T
    else:
        values, vectors = np.linalg.eigh(rows.T @ rows)
    return np.maximum(values[::-1], 0) / len(rows), vectors[:, ::-1]


def scramble(keys: Array) -> Array:
    """Hash 64-bit integers with the SplitMix64 finaliser, the same on every machine."""
    keys = keys.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))


def inner(left: Array, right: Array) -> Array:
    """left @ right, rounded alike on any number of BLAS's threads, which split long sums apart."""
    total = left[:, :_SHORT_SUM] @ right[:_SHORT_SUM]
    for part in chunks(len(right), _SHORT_SUM)[1:]:
        total += left[:, part] @ right[part]
    return total


def sums_by(labels: Array, rows: Array, weights: Array | None = None) -> Array:
    """The weighted sum of the rows with each of the labels 0, 1, 2, ..., in float32."""
    weights = np.ones(len(rows), np.float32) if weights is None else weights.astype(np.float32)
    return weighted_sums(np.ascontiguousarray(rows, np.float32), labels, weights, labels.max() + 1)


def orthonormal(rows: Array) -> Array:
    """Orthonormal rows that span these, in float64; also for a stack of matrices.

    By Cholesky QR, which is several times quicker than Householder's. A row that depends on those
    before it, to float32's precision, comes out near zero.
    """
    rows = rows.astype(np.float64)
    gram = rows @ rows.swapaxes(-1, -2)
    diagonal = np.einsum("...ii->...i", gram)
    diagonal += 1e-12 * diagonal + 1e-200
    return inverse_root(gram) @ rows


def inverse_root(gram: Array) -> Array:
    """The inverse of its Cholesky factor; also for a stack of matrices."""
    lower = np.linalg.cholesky(gram)
    is_one = lower.ndim == 2 and lower.size  # LAPACK prints a complaint about an empty matrix
    return lapack.dtrtri(lower, lower=1)[0] if is_one else np.linalg.inv(lower)


def looked_up(wanted: Array, keys: Array, values: Array, otherwise: Array | int) -> Array:
    """The value of each wanted key, among `keys` that rise."""
    if not len(keys):
        return np.zeros_like(wanted) + otherwise
    places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[places] == wanted, values[places], otherwise)
