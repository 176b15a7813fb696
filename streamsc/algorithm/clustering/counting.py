"""Finding the number of clusters: merge the pieces down to one, and pick a stop."""

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.clustering.graph import Graph
from streamsc.algorithm.clustering.halves import join_halves
from streamsc.algorithm.clustering.judging import HYSTERESIS, count_merit, count_merits
from streamsc.algorithm.clustering.pieces import Pieces
from streamsc.algorithm.clustering.spectral import Spectrum
from streamsc.algorithm.clustering.tree import Tree, merged

# Smaller pieces are tried until they outnumber the clusters by this factor, while a cluster can
# still have a few points.
_MARGIN, _POINTS_EACH = 2, 6
# Counts within about this much merit are as good, and those within this factor are near.
_AS_GOOD, _NEAR = 0.08, 1.25
# Along a chain of points, the longest shape one cluster can have, eigenvalues grow at most
# fourfold from one to the next. Well over that marks separate clusters, however small, unless both
# eigenvalues are faint.
_CLEAR_GAP, FAINT = 5.5, 1e-3


def count_clusters(
    graph: Graph, previous: Array | None, rng: np.random.Generator, *, growing: bool = True
) -> tuple[Array, Pieces, Spectrum]:
    """Labels with as many clusters as the graph shows, and the pieces that they are made of.

    The `previous` labels stay unless others are clearly better, or a gap shows more clusters. While
    the points are `growing` in number they show more and more, and any more clusters will do.
    """
    expected = 1 if previous is None else int(previous.max()) + 1
    while True:
        pieces = Pieces.gather(graph, expected)
        tree = Tree.grow(pieces)
        count = _best_count(count_merits(tree))
        enough = count * _MARGIN < len(pieces) or count <= _MARGIN * expected
        if enough or count * _POINTS_EACH > len(graph.codes):
            break
        expected = count
    spectrum = Spectrum.of(pieces)
    values = spectrum.values
    gaps = np.flatnonzero(values[2:] > _CLEAR_GAP * (values[1:-1] + FAINT)) + 2
    count = max(count, gaps.max(initial=0))
    owners = merged(pieces, spectrum.cut(count), count) if count in gaps else tree.owners(count)
    labels = join_halves(graph, pieces.point_labels(owners), rng)
    if previous is not None and (previous.max() >= labels.max() or not (growing or count in gaps)):
        new, old = (count_merit(each, pieces) for each in (labels, previous))
        if old + HYSTERESIS > new:
            labels = (
                previous if previous.max() <= labels.max() else join_halves(graph, previous, rng)
            )
    return labels, pieces, spectrum


def _best_count(merits: Array) -> int:
    """The best number near the middle of the good ones, on a logarithmic scale.

    Where a wide range is about as good, the very best of it would change with every seed.
    """
    counts = np.arange(1, len(merits) + 1)
    weights = np.cumsum(np.exp((merits - merits.max()) / _AS_GOOD) / counts)
    middle = counts[np.searchsorted(weights, weights[-1] / 2)]
    near = np.abs(np.log(counts / middle)) <= np.log(_NEAR)
    return int(np.where(near, merits, -np.inf).argmax()) + 1
