"""Each kernel against the same sums on a dense matrix."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from streamsc.algorithm.clustering.graph import Graph
from streamsc.algorithm.kernels import graphs

CASES = (st.integers(2, 60), st.integers(1, 8), st.integers(0, 999))


def case(count, k, seed):
    """A graph with loops and repeated edges, its matrix, and labels."""
    rng = np.random.default_rng(seed)
    named, given = (
        rng.integers(count, size=(count, k), dtype=np.int32),
        rng.random((count, k), "f4"),
    )
    matrix = np.zeros((count, count))
    np.add.at(matrix, (np.arange(count)[:, None], named), given)
    return graphs.both_ways(named, given), matrix + matrix.T, rng.integers(k, size=count)


@given(*CASES)
def test_both_ways_adds_the_transpose(count, k, seed):
    graph, matrix, _ = case(count, k, seed)
    np.testing.assert_allclose(Graph(*graph).matrix().toarray(), matrix)


@given(*CASES)
def test_flows_and_contraction_sum_the_blocks(count, k, seed):
    graph, matrix, labels = case(count, k, seed)
    expected = np.eye(k)[labels].T @ matrix @ np.eye(k)[labels]
    np.testing.assert_allclose(graphs.flows(*graph, labels, k), expected)
    np.testing.assert_allclose(
        Graph(*graphs.contract(*graph, labels, k)).matrix().toarray(), expected, 1e-6
    )


def moved(matrix, labels, fixed, count, price, sweeps):
    degrees, stale = matrix.sum(axis=1), np.ones(len(labels), bool)
    for i in np.tile(np.arange(len(labels)), sweeps):
        own = labels[i]
        if not stale[i] or fixed[i]:
            continue
        others = (labels[:, None] == np.arange(count)) & (np.arange(len(labels)) != i)[:, None]
        links, stale[i] = matrix[i] @ others, False
        scores = links - price * degrees[i] * (degrees @ others)
        scores[(links == 0) & (np.arange(count) != own)] = -np.inf
        if scores.max() > (scores[own] if own >= 0 else -np.inf):
            labels[i] = scores.argmax()
            stale |= (matrix[i] > 0) & (labels != labels[i])
    return labels


@given(*CASES, st.sampled_from([0.5, 1, 5]), st.integers(1, 3))
def test_local_moves(count, k, seed, resolution, sweeps):
    graph, matrix, labels = case(count, k, seed)
    labels[::5] = -1
    options = ((np.arange(count) % 7 == 1).astype(np.uint8), k, resolution / matrix.sum(), sweeps)
    expected = moved(matrix, labels.copy(), *options)
    graphs.move(*graph, matrix.sum(axis=1), labels, *options)
    np.testing.assert_array_equal(labels, expected)


@given(*CASES)
def test_components_are_those_of_scipy(count, k, seed):
    graph, matrix, labels = case(count, min(k, 2), seed)
    nodes = np.flatnonzero(labels == labels[0])
    expected = connected_components(matrix[np.ix_(nodes, nodes)])[1]
    assert np.array_equal(Graph(*graph).components_among(nodes), expected)
