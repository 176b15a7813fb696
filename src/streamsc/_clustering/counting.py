"""Finding the number of clusters: merge the pieces down to one, and pick a stop."""

import numpy as np

from streamsc._arrays import Array, renumber, sums_by, unit
from streamsc._clustering.graph import Graph
from streamsc._clustering.judging import HYSTERESIS, coding_length, count_merit, count_merits, merit
from streamsc._clustering.pieces import Pieces
from streamsc._clustering.spectral import Spectrum
from streamsc._clustering.tree import Tree, merged

# Smaller pieces are tried until they outnumber the clusters by this factor, while a cluster can
# still have a few points.
_MARGIN, _POINTS_EACH = 2, 6
# Along a chain of points, the longest shape one cluster can have, eigenvalues grow at most
# fourfold from one to the next. Twice that marks separate clusters, however small, unless both
# eigenvalues are faint.
_CLEAR_GAP, FAINT = 8.0, 1e-3
# Cutting one distribution in two saves no more than it costs to name the half that each row is
# in: a ratio of 1 if it is uniform, and less if it is peaked.
_ONE_SUBSPACE = 1.2
# With fewer rows than this, coding cannot tell, and clusters that no edge links stay apart.
_ROWS_PER_ATOM = 4
_TRIES = 1


_SPECTRAL = True


def count_clusters(
    graph: Graph, previous: Array | None, rng: np.random.Generator
) -> tuple[Array, Pieces, Spectrum]:
    """Labels with as many clusters as the graph shows, and the pieces that they are made of.

    The `previous` labels stay unless others are more in number or clearly better.
    """
    expected = 1 if previous is None else int(previous.max()) + 1
    while True:
        pieces = Pieces.gather(graph, expected)
        tree = Tree.grow(pieces)
        count = int(count_merits(tree).argmax()) + 1
        enough = count * _MARGIN < len(pieces) or count <= _MARGIN * expected
        if enough or count * _POINTS_EACH > len(graph.codes):
            break
        expected = count
    spectrum = Spectrum.of(pieces)
    values = spectrum.values
    gaps = np.flatnonzero(values[2:] > _CLEAR_GAP * (values[1:-1] + FAINT)) + 2
    count = max(count, gaps.max(initial=0))
    cuts = [tree.owners(count)] + (
        [merged(pieces, spectrum.cut(count), count)] if _SPECTRAL else []
    )
    labels = max(map(pieces.spread, cuts), key=lambda each: merit(each, [graph]))
    labels = join_halves(graph, labels, rng)
    if previous is not None and previous.max() >= labels.max():
        new, old = (count_merit(each, pieces) for each in (labels, previous))
        labels = previous if old + HYSTERESIS > new else labels
    return labels, pieces, spectrum


def join_halves(graph: Graph, labels: Array, rng: np.random.Generator) -> Array:
    """Join the two best-linked clusters, for as long as those are plainly one."""
    while labels.any():
        flows = graph.edges.flows(labels)
        volumes = flows.sum(axis=1)
        links = np.triu(flows / np.minimum.outer(volumes, volumes), 1)
        linked = links.any()
        if not linked:  # in a few rows, chance leaves gaps that no edge crosses
            means = unit(sums_by(labels, graph.codes))
            links = np.triu(np.abs(means @ means.T) + 1, 1)
        for cell in np.argsort(-links.ravel())[: min(_TRIES, np.count_nonzero(links))]:
            one, other = divmod(int(cell), len(links))
            first, second = np.flatnonzero(labels == one), np.flatnonzero(labels == other)
            few = len(first) + len(second) < _ROWS_PER_ATOM * graph.codes.shape[1]
            if (linked or not few) and _are_one(graph, first, second, rng):
                labels = renumber(np.where(labels == other, one, labels))
                break
        else:
            break
    return labels


def _are_one(graph: Graph, first: Array, second: Array, rng: np.random.Generator) -> bool:
    """Whether coding them apart saves little more than coding a random split of them would."""
    both = rng.permutation(np.concatenate([first, second]))
    splits = ((first, second), (both[: len(first)], both[len(first) :]))
    given, random = (
        sum(
            len(rows) * coding_length(graph.codes[rows], graph.reach / graph.codes.shape[1])
            for rows in split
        )
        for split in splits
    )
    naming = sum(len(rows) * np.log(len(both) / len(rows)) for rows in (first, second))
    return bool(random - given < _ONE_SUBSPACE * naming)
