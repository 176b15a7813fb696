"""The paper's four Johnson-Lindenstrauss transforms R, each scaled so that E[R R^T] = I."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import sparse

from streamsc.algorithm.arrays import Array, chunks, inner
from streamsc.algorithm.threads import parallel_map

# Rows (or, for Hadamard, columns) taken at a time, so that neither R nor a padded copy of the
# data is ever held whole.
_ROWS_AT_ONCE = 8192
_COLUMNS_AT_ONCE = 32


class Sketch(Protocol):
    def __call__(self, rows: Array, n_atoms: int, rng: np.random.Generator) -> Array:
        """R^T rows: `n_atoms` random combinations of the rows, shape (n_atoms, features)."""


def rademacher(rows: Array, n_atoms: int, rng: np.random.Generator) -> Array:
    """R has independent entries of +1 or -1."""
    return _dense(rows, n_atoms, rng, _signs)


def gaussian(rows: Array, n_atoms: int, rng: np.random.Generator) -> Array:
    """R has independent normal entries."""
    return _dense(rows, n_atoms, rng, lambda shape, rng: rng.standard_normal(shape))


def _dense(
    rows: Array, n_atoms: int, rng: np.random.Generator, draw: Callable[..., Array]
) -> Array:
    def term(part: slice, generator: np.random.Generator) -> Array:
        return inner(draw((n_atoms, len(rows[part])), generator).astype(rows.dtype), rows[part])

    parts = chunks(len(rows), _ROWS_AT_ONCE)
    return np.sum(parallel_map(term, parts, [rng, *rng.spawn(len(parts) - 1)]), axis=0) / np.sqrt(
        n_atoms
    )


def sparse_embedding(rows: Array, n_atoms: int, rng: np.random.Generator) -> Array:
    """Each row goes, with a random sign, into one atom. Dealing them out leaves no atom empty."""
    m = len(rows)
    places = (rng.permutation(m) % n_atoms, np.arange(m))
    return sparse.csr_array((_signs((m,), rng), places), shape=(n_atoms, m)) @ rows


def hadamard(rows: Array, n_atoms: int, rng: np.random.Generator) -> Array:
    """Random signs, a fast Walsh-Hadamard transform, then a sample of its outputs."""
    size = 1 << (max(len(rows), n_atoms) - 1).bit_length()
    signs = _signs((len(rows), 1), rng)
    kept = rng.choice(size, n_atoms, replace=False)
    atoms = np.empty((n_atoms, rows.shape[1]))
    for part in chunks(rows.shape[1], _COLUMNS_AT_ONCE):
        padded = np.pad(rows[:, part] * signs, ((0, size - len(rows)), (0, 0)))
        atoms[:, part] = walsh_hadamard(padded)[kept]
    return atoms / np.sqrt(n_atoms)


def walsh_hadamard(rows: Array) -> Array:
    """H rows for the Sylvester-ordered H, in O(m log m) per column. m is a power of two."""
    result = rows.copy()
    half = 1
    while half < len(rows):
        pairs = result.reshape(-1, 2, half * rows.shape[1])
        difference = pairs[:, 0] - pairs[:, 1]
        pairs[:, 0] += pairs[:, 1]
        pairs[:, 1] = difference
        half *= 2
    return result


def _signs(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    return rng.integers(0, 2, shape, dtype=np.int8) * 2 - 1


SKETCHES: dict[str, Sketch] = {
    "rademacher": rademacher,
    "gaussian": gaussian,
    "sparse": sparse_embedding,
    "hadamard": hadamard,
}
