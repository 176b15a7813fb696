import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import qr
from scipy.sparse.csgraph import laplacian

from streamsc._arrays import unit
from streamsc._clustering import spectral
from streamsc._clustering.counting import join_halves
from streamsc._clustering.graph import WEIGHTS, build_graph
from streamsc._clustering.merging import coded_together
from streamsc._clustering.spectral import laplacian_spectrum, spectral_labels
from streamsc._clustering.tree import merged
from streamsc._sample.neighbors import exact_neighbors
from tests.support import accuracy, planted


def graph_of(X, weights="local"):
    codes = unit(X).astype(np.float32)
    return build_graph(exact_neighbors(codes, 10, signed=False), codes, WEIGHTS[weights])


@pytest.mark.parametrize("rows", [300, 1200])
@pytest.mark.parametrize("normalise", [True, False])
def test_eigenvalues_match_a_dense_solver_on_eight_components(rows, normalise, rng):
    edges = graph_of(planted(rows, count=8, features=60)[0]).edges
    expected = np.linalg.eigvalsh(laplacian(edges.toarray(), normed=normalise))[:14]
    values = laplacian_spectrum(edges, 14, rng, normalise=normalise).values
    assert (values == 0).sum() == 8
    np.testing.assert_allclose(values, expected, rtol=0.02, atol=1e-6)


@pytest.mark.parametrize("renumber_above", [0, 10**5])
def test_weakly_joined_copies_of_a_graph_are_all_found(rng, renumber_above, monkeypatch):
    """Their eigenvalues repeat without being zero."""
    monkeypatch.setattr("streamsc._clustering.spectral._FITS_THE_CACHE", renumber_above)
    copy = graph_of(planted(100, count=1, dimension=6)[0]).edges
    ring = np.roll(np.eye(8), 1, axis=1)
    edges = sparse.block_diag([copy] * 8) + sparse.kron(ring + ring.T, 1e-3 * sparse.eye(100))
    labels = spectral_labels(laplacian_spectrum(sparse.csr_array(edges), 8, rng), 8)
    assert accuracy(np.repeat(range(8), 100), labels) == 1


@pytest.mark.parametrize("weights", WEIGHTS)
def test_every_weighting_is_symmetric_and_separates_subspaces(weights, rng):
    X, y = planted(900, count=4, dimension=4, noise=0.05)
    graph = graph_of(X, weights)
    assert abs(graph.edges - graph.edges.T).max() == 0
    labels = spectral_labels(laplacian_spectrum(graph.edges, 4, rng), 4)
    assert accuracy(y, merged(graph, labels, 4)) > 0.98


def test_binary_and_heat_weights_follow_the_papers_definition(rng):
    codes = rng.normal(size=(40, 3))
    neighbors = exact_neighbors(codes, 3, signed=True)
    named = np.zeros((40, 40), bool)
    np.put_along_axis(named, neighbors.indices, True, axis=1)
    kernel = np.exp(-((codes[:, None] - codes) ** 2).sum(2) / neighbors.distances.mean())
    binary, heat = (build_graph(neighbors, codes, WEIGHTS[w]).edges for w in ("binary", "heat"))
    np.testing.assert_array_equal(binary.toarray(), named | named.T)
    np.testing.assert_allclose(heat.toarray(), kernel * (named | named.T))


def test_merging_rejoins_the_halves_of_subspaces(rng):
    X, y = planted(1200, count=4, features=30)
    graph, halves = graph_of(X), 2 * y + (np.abs(unit(X)[:, 0]) > 0.1)
    halves = np.unique(halves, return_inverse=True)[1]
    assert accuracy(y, join_halves(graph, halves, rng)) == 1
    assert accuracy(y, merged(graph, halves, 4)) == 1
    assert accuracy(y, coded_together(graph, halves, 4)) == 1


@pytest.mark.parametrize("shortlist", [1, 5, 400])
def test_pivots_are_those_of_lapack(shortlist, rng, monkeypatch):
    monkeypatch.setattr(spectral, "_SHORTLIST", shortlist)
    vectors = np.linalg.qr(rng.normal(size=(300, 25)))[0]
    assert spectral._pivots(vectors) == qr(vectors.T, pivoting=True)[2][:25].tolist()
