"""Finding the number of clusters: merge the pieces down to one, and pick a stop."""

from collections.abc import Callable

import numpy as np

from streamsc._arrays import Array, renumber, sums_by, unit
from streamsc._clustering.graph import Graph
from streamsc._clustering.judging import HYSTERESIS, coding_length, count_merit, count_merits
from streamsc._clustering.pieces import Pieces
from streamsc._clustering.spectral import Spectrum
from streamsc._clustering.tree import Tree, merged

# Smaller pieces are tried until they outnumber the clusters by this factor, while a cluster can
# still have a few points.
_MARGIN, _POINTS_EACH = 2, 6
# Counts within about this much merit are as good, and those within this factor are near.
_AS_GOOD, _NEAR = 0.08, 1.25
# Along a chain of points, the longest shape one cluster can have, eigenvalues grow at most
# fourfold from one to the next. Well over that marks separate clusters, however small, unless both
# eigenvalues are faint.
_CLEAR_GAP, FAINT = 5.5, 1e-3
# Cutting one distribution in two saves no more than it costs to name the half that each row is
# in: a ratio of 1 if it is uniform, and less if it is peaked.
_ONE_SUBSPACE = 1.2
# A cut through one distribution crosses a larger share of its edges the more and the longer they
# are. There is a real gap if the share is under this times their number and squared length. Among
# very short edges, chance leaves gaps of up to so much.
_VALLEY, _CHANCE_GAP = 0.005, 0.002
# A pair that saves this much is so plainly two that less well linked pairs are not tried.
_PLAINLY_TWO = 2.0
# Codes are judged to within this share of the squared distance to the farthest neighbour.
_DISTORTION = 0.6

# From labels, marks on the pairs of clusters that may be joined.
Allowed = Callable[[Array], Array]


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
    labels = join_halves(graph, pieces.spread(owners), rng)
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


def join_halves(
    graph: Graph, labels: Array, rng: np.random.Generator, allowed: Allowed | None = None
) -> Array:
    """Join well-linked clusters, for as long as some two are plainly one."""
    while pair := halves(graph, labels, rng, allowed):
        labels = renumber(np.where(labels == pair[1], pair[0], labels))
    return labels


def halves(
    graph: Graph, labels: Array, rng: np.random.Generator, allowed: Allowed | None = None
) -> tuple[int, int] | None:
    """Two clusters that one subspace explains as well as two do, the best linked first."""
    flows = graph.edges.flows(labels)
    volumes = flows.sum(axis=1)
    links = np.triu(flows / np.minimum.outer(volumes, volumes), 1)
    possible = np.triu(links + _CHANCE_GAP > _VALLEY * graph.reach * graph.recipe.n_neighbors, 1)
    possible &= allowed(labels) if allowed else True
    if possible.any() and not links[possible].any():
        means = unit(sums_by(labels, graph.codes))
        links = np.abs(means @ means.T) + 1
    cells = np.flatnonzero(possible & (links > 0))
    for cell in cells[np.argsort(-links.flat[cells], kind="stable")][: len(links)]:
        one, other = divmod(int(cell), len(links))
        first, second = np.flatnonzero(labels == one), np.flatnonzero(labels == other)
        if (saving := _saving(graph, first, second, rng)) < _ONE_SUBSPACE:
            return one, other
        if saving > _PLAINLY_TWO:
            break
    return None


def _saving(graph: Graph, first: Array, second: Array, rng: np.random.Generator) -> float:
    """What coding them apart saves beyond a random split, over the cost of naming a row's part."""
    both = rng.permutation(np.concatenate([first, second]))
    splits = ((first, second), (both[: len(first)], both[len(first) :]))
    given, random = (
        sum(
            len(rows)
            * coding_length(graph.codes[rows], _DISTORTION * graph.reach / graph.codes.shape[1])
            for rows in split
        )
        for split in splits
    )
    naming = sum(len(rows) * np.log(len(both) / len(rows)) for rows in (first, second))
    return float((random - given) / naming)
