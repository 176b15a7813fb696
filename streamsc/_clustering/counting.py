"""Finding the number of clusters: cut the graph finely, merge down to one, and pick a stop."""

import numpy as np

from streamsc._arrays import Array, membership
from streamsc._clustering.graph import Graph
from streamsc._clustering.merging import Step, merge_path
from streamsc._clustering.spectral import Spectrum, laplacian_spectrum, spectral_labels

# The pieces to start from; they double until they outnumber the clusters by the margin.
_FIRST_PIECES = 24
_MARGIN = 1.3
_MOST_PIECES = 800
_ROWS_PER_PIECE = 6
# A part that loses more than this share of its edge weight to others is no cluster.
_LEAKY = 0.3
# Along a chain of points, the longest shape one cluster can have, eigenvalues grow at most
# fourfold from one to the next. Twice that marks separate clusters.
_CLEAR_GAP = 8.0
# A merge this many times dearer than any before it crosses a border between subspaces, unless it
# is cheap all the same. Joining halves of one subspace costs about 1, and under 3 on a thin one.
_LEAP = 2.5
_LEAST_BORDER = 1.8
_ONE_SUBSPACE = 3.0
# Where nothing is so plain, partitions this close to the best modularity are all plausible.
_PLAUSIBLE = 0.96


def count_clusters(graph: Graph, rng: np.random.Generator, expected: int) -> tuple[Array, Spectrum]:
    """Labels with as many clusters as the graph shows. `expected` only saves time."""
    most = min(_MOST_PIECES, max(len(graph.codes) // _ROWS_PER_PIECE, 2))
    pieces = _FIRST_PIECES
    while pieces <= _MARGIN * expected:
        pieces *= 2
    while True:
        spectrum = laplacian_spectrum(graph.edges, min(pieces, most), rng)
        labels = _best_count(graph, spectrum)
        if (labels.max() + 1) * _MARGIN < pieces or pieces >= most:
            return labels, spectrum
        pieces *= 2


def _best_count(graph: Graph, spectrum: Spectrum) -> Array:
    pieces = spectral_labels(spectrum, len(spectrum.values))
    # k-means can put a few points of one component in a piece of another, which spoils its price.
    pieces = np.unique(pieces * len(pieces) + spectrum.components, return_inverse=True)[1]
    path = merge_path(graph, pieces)
    owner = path[_stop(path, graph.flows(pieces))].owner
    gaps = np.flatnonzero(spectrum.values[2:] > _CLEAR_GAP * spectrum.values[1:-1] + 1e-7) + 2
    if len(gaps) and gaps[-1] > owner.max() + 1:
        return spectral_labels(spectrum, int(gaps[-1]))
    return owner[pieces]


def _stop(path: list[Step], between: Array) -> int:
    """The step at which to stop merging. `between` has the flows between the pieces."""
    modularity, leak = np.array([_measure(step, between) for step in path]).T
    prices = np.array([step.price for step in path[:-1]])
    if not len(prices):
        return 0
    leaps = prices / np.maximum.accumulate(np.append(prices[0], prices[:-1]))
    leaps[(leak[:-1] > _LEAKY) | (prices < _LEAST_BORDER)] = 0
    if (leaps >= _LEAP).any():
        return int(np.argmax(leaps >= _LEAP))
    leaps[prices < _ONE_SUBSPACE] = 0
    if not leaps.any():
        return len(prices)
    first = max(int(modularity.argmax()), int(np.argmax(leaps > 0)))
    plausible = modularity[first:-1] >= _PLAUSIBLE * modularity.max()
    return first + int(np.argmax(np.append(leaps[first:] * plausible, 0)))


def _measure(step: Step, between: Array) -> tuple[float, float]:
    """The partition's modularity, and the share of edge weight that its leakiest part loses."""
    members = membership(step.owner)
    flows = members.T @ between @ members
    volumes = flows.sum(axis=1)
    return flows.trace() - volumes @ volumes, 1 - (flows.diagonal() / volumes).min()
