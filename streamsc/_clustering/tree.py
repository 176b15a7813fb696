"""Joining the pieces of an over-fine partition, two at a time, into a tree.

Spectral clustering asked for K clusters tends to split a long cluster and fuse two close ones.
Asked for more, it only splits, and the splits can be told from true borders: their two sides are
well linked in the graph, and point the same ways.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from streamsc._arrays import Array, groups, membership, renumber
from streamsc._clustering.graph import Graph


class Step(NamedTuple):
    """A partition on the way down to one cluster."""

    owner: Array  # the cluster of each piece
    n_clusters: int
    entropy: float  # of the clusters' shares of the edge weight
    information: float  # between the clusters at the two ends of an edge
    leak: float  # the share of edge weight that runs between clusters
    explained: float  # the share of the variance of the points' projectors a a^T


def merges(graph: Graph, pieces: Array, within: Array | None = None) -> Iterator[Step]:
    """Every partition from `pieces` down to one cluster.

    The cheapest pair joins. Its price is Ward's, with the angle between the pieces' scatter
    matrices for a distance, over one plus how many times more linked they are than by chance.
    With `within`, pieces that it gives the same number join before any others.
    """
    flows, alike = graph.flows(pieces), likeness(graph.weighted_codes, pieces)
    sizes, volumes, owner = (
        np.bincount(pieces, graph.masses),
        flows.sum(axis=1),
        np.arange(len(flows)),
    )
    alone = alike.sum() / sizes.sum()
    live, spread = np.ones(len(flows), bool), entr(flows).sum()
    within = np.zeros(len(flows), np.intp) if within is None else within

    def prices_of(one: Array) -> Array:
        norms = np.sqrt(alike.diagonal()) + 1e-30
        angle = np.maximum(1 - alike[one] / (norms[one, None] * norms), 1e-6)
        own = volumes[one, None]
        prices = angle * own * volumes / (own + volumes) / (1 + flows[one] / (own * volumes))
        prices *= np.where(within[one, None] == within, 1, 1e20)
        return np.where(live & (one[:, None] != np.arange(len(live))), prices, np.inf)

    prices = prices_of(np.arange(len(flows)))
    for count in range(len(flows), 0, -1):
        entropy, leak = entr(volumes[live]).sum(), 1 - flows.trace()
        explained = ((alike.diagonal() / sizes)[live].sum() - alone) / (sizes.sum() - alone + 1e-9)
        yield Step(renumber(owner), count, entropy, 2 * entropy - spread, leak, explained)
        kept, gone = divmod(int(prices.argmin()), len(flows))
        if count > 1:
            spread -= _entropy_of(flows, [kept, gone])
            for table in (flows, alike):
                table[kept] += table[gone]
                table[:, kept] += table[:, gone]
                table[gone] = table[:, gone] = 0
            spread += _entropy_of(flows, [kept])
            sizes[kept] += sizes[gone]
            volumes[kept] += volumes[gone]
            owner[owner == gone], live[gone] = kept, False
            prices[gone] = prices[:, gone] = np.inf
            prices[kept] = prices[:, kept] = prices_of(np.array([kept]))[0]


def merged(graph: Graph, pieces: Array, n_clusters: int) -> Array:
    """The pieces joined until no more than `n_clusters` remain."""
    if pieces.max() < n_clusters:
        return pieces
    return next(step for step in merges(graph, pieces) if step.n_clusters == n_clusters).owner[
        pieces
    ]


def likeness(codes: Array, pieces: Array) -> Array:
    """For each pair of pieces, the sum of (a . b)^2 over their codes. It ignores sign."""
    (m, n), count = codes.shape, pieces.max() + 1
    if m * m < n * count * count:  # so few to a piece that their scatters would be the larger job
        members = membership(pieces).T.astype(codes.dtype)
        return (members @ (members @ np.square(codes @ codes.T)).T).astype(np.float64)
    scatters = np.empty((count, n, n), codes.dtype)
    for scatter, rows in zip(scatters, groups(pieces), strict=True):
        some = codes[rows]
        np.matmul(some.T, some.copy(), out=scatter)
    flat = scatters.reshape(count, -1)
    return (flat @ flat.T).astype(np.float64)


def _entropy_of(flows: Array, which: list[int]) -> float:
    """The entropy in these rows and columns of a symmetric table."""
    rows = entr(flows[which])
    return float(2 * rows.sum() - rows[:, which].sum())
