"""The trailing eigenvectors of a graph's Laplacian, and the clusters they imply."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee
from sklearn.cluster import KMeans

from streamsc.algorithm.arrays import Array, chunks, inner, renumber, unit
from streamsc.algorithm.threads import parallel_map

# The largest graph that is solved densely.
_DENSE_POINTS = 1600
# More points than this are renumbered so that neighbours lie close together in memory.
_FITS_THE_CACHE = 30_000
# Extra vectors iterated beside the wanted ones, which set the pace of convergence.
_SPARE_VECTORS = 6
# A round of filtering may magnify one direction over another by this much: float32 then still
# resolves the weaker.
_MAGNIFICATION = 1e3
_MAX_DEGREE = 150
_MAX_ROUNDS = 300
# The residual to reach, over the largest eigenvalue iterated, if float32's rounding allows.
_TOLERANCE, _ROUNDING = 0.005, 3e-7
# The vectors that the filter takes to a core at a time.
_COLUMNS_AT_ONCE = 16
_RESTARTS = 10  # of k-means. One start often spends a cluster on a few stray points.


class Spectrum(NamedTuple):
    values: Array  # rising from zero
    vectors: Array  # (points, len(values))
    components: Array  # (points,), numbered from the largest


def laplacian_spectrum(
    graph: sparse.csr_array, count: int, rng: np.random.Generator, *, normalized: bool = False
) -> Spectrum:
    """The `count` smallest eigenpairs of D - W or, if `normalized`, of I - D^-1/2 W D^-1/2.

    The null space is written down from the connected components rather than solved for, since
    iterative solvers miss repeated eigenvalues.
    """
    degrees = graph.sum(axis=1)
    roots = np.sqrt(degrees) if normalized else np.ones(len(degrees))
    scaling = sparse.diags_array(1 / roots)
    laplacian = (scaling @ (sparse.diags_array(degrees) - graph) @ scaling).tocsr()
    components = connected_components(graph, directed=False)[1]
    components = np.argsort(np.argsort(-np.bincount(components), kind="stable"))[components]
    count = min(count, len(degrees))
    indicators = unit(roots * (components == np.arange(min(components.max() + 1, count))[:, None]))
    values, vectors = _smallest(laplacian, indicators.T, count - len(indicators), rng)
    values = np.concatenate([np.zeros(len(indicators)), np.maximum(values, 0)])
    return Spectrum(values, np.hstack([indicators.T, vectors], dtype=np.float32), components)


def _smallest(
    laplacian: sparse.csr_array, null: Array, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Eigenpairs at right angles to `null`, by Chebyshev-filtered subspace iteration.

    It multiplies whole blocks in float32, which for a hundred clusters is much faster than
    ARPACK's one vector at a time.
    """
    m, width = len(null), count + _SPARE_VECTORS + count // 8
    top = 2 * float(laplacian.diagonal().max())
    if not count:
        return np.empty(0), np.empty((m, 0))
    if m <= max(_DENSE_POINTS, 3 * (width + null.shape[1])):
        values, vectors = np.linalg.eigh(laplacian.toarray() + 2 * top * null @ null.T)
        return values[:count], vectors[:, :count]
    laplacian, null = laplacian.astype(np.float32), null.astype(np.float32)
    order = np.arange(m)
    if m > _FITS_THE_CACHE:
        order = reverse_cuthill_mckee(laplacian, symmetric_mode=True)
        laplacian, null = laplacian[order][:, order], null[order]
    vectors = rng.standard_normal((m, width), dtype=np.float32)
    edge = top / 16
    for _ in range(_MAX_ROUNDS):
        vectors = _filter(laplacian, vectors, edge, top)
        values, vectors, residuals = _ritz(laplacian, vectors - null @ inner(null.T, vectors))
        edge = float(np.clip(values[-1], 1e-6 * top, top / 2))
        if residuals[:count].max() < max(_TOLERANCE * edge, _ROUNDING * top):
            break
    else:
        warnings.warn(
            "the eigenvectors did not converge, so the clusters may be poor", stacklevel=2
        )
    return values[:count], vectors[np.argsort(order), :count]


def _filter(laplacian: sparse.csr_array, vectors: Array, edge: float, top: float) -> Array:
    """Apply the Chebyshev polynomial that is small on [edge, top] and large below it."""
    centre, radius = (top + edge) / 2, (top - edge) / 2
    degree = min(int(np.arccosh(_MAGNIFICATION) / np.arccosh(centre / radius)), _MAX_DEGREE)
    shift = sparse.eye_array(len(vectors), dtype=np.float32) * centre
    step = ((shift - laplacian) * (2 / radius)).tocsr()

    def recur(columns: Array) -> Array:
        previous = np.ascontiguousarray(columns)
        current = step @ previous / 2
        for _ in range(degree - 1):
            following = step @ current
            following -= previous
            previous, current = current, following
        return current

    parts = chunks(vectors.shape[1], _COLUMNS_AT_ONCE)
    return np.hstack(parallel_map(recur, [vectors[:, part] for part in parts]))


def _ritz(laplacian: sparse.csr_array, vectors: Array) -> tuple[Array, Array, Array]:
    """The best eigenpairs within the span of `vectors`, and the lengths of their residuals."""
    exact = vectors.astype(np.float64)
    energies, axes = np.linalg.eigh(exact.T @ exact)
    whitening = axes / np.sqrt(np.maximum(energies, 1e-12 * energies[-1]))
    vectors = vectors @ whitening.astype(np.float32)
    images = laplacian @ vectors
    values, rotation = np.linalg.eigh(inner(vectors.T, images))
    vectors = vectors @ rotation
    return values, vectors, np.linalg.norm(images @ rotation - vectors * values, axis=0)


def spectral_cut(
    graph: sparse.csr_array, count: int, rng: np.random.Generator, *, normalized: bool = False
) -> tuple[Array, Array]:
    """Labels by k-means on the first eigenvectors, and the eigenvalues.

    If `normalized`, each point's entries get length one, as by Ng, Jordan and Weiss (2001).
    With more components than clusters any grouping is optimal, and the small ones share the last.
    """
    values, vectors, components = laplacian_spectrum(graph, count, rng, normalized=normalized)
    if components.max() + 1 >= len(values):
        return np.minimum(components, count - 1), values
    kmeans = KMeans(len(values), n_init=_RESTARTS, random_state=int(rng.integers(2**31)))
    return renumber(
        kmeans.fit_predict(unit(vectors) if normalized else vectors).astype(int)
    ), values
