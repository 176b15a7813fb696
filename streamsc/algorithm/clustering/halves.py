"""Finding two clusters that are halves of one subspace, and joining them."""

from collections.abc import Callable

import numpy as np

from streamsc.algorithm.arrays import Array, renumber, sums_by, unit
from streamsc.algorithm.clustering.graph import Graph
from streamsc.algorithm.clustering.judging import coding_length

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
