import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import laplacian
from scipy.spatial.distance import cdist

from streamsc.algorithm.clustering.graph import GraphRecipe
from streamsc.algorithm.paper import laplacian as solver
from streamsc.algorithm.paper.laplacian import laplacian_spectrum, spectral_cut
from streamsc.algorithm.paper.neighbors import nearest
from tests.algorithm.clustering.test_cuts import graph_of
from tests.support import accuracy, planted


@pytest.fixture(autouse=True)
def iterate_on_small_graphs(monkeypatch):
    monkeypatch.setattr(solver, "_DENSE_POINTS", 400)


@pytest.mark.parametrize("rows", [300, 1200])
def test_eigenvalues_match_a_dense_solver_on_eight_components(rows, rng):
    edges = graph_of(planted(rows, count=8, features=60)[0]).matrix()
    expected = np.linalg.eigvalsh(laplacian(edges.toarray()))[:14]
    values = laplacian_spectrum(edges, 14, rng).values
    assert (values == 0).sum() == 8
    np.testing.assert_allclose(values, expected, rtol=0.02, atol=1e-6)


@pytest.mark.parametrize("renumber_above", [0, 10**5])
def test_weakly_joined_copies_of_a_graph_are_all_found(rng, renumber_above, monkeypatch):
    """Their eigenvalues repeat without being zero."""
    monkeypatch.setattr(solver, "_FITS_THE_CACHE", renumber_above)
    copy = graph_of(planted(100, count=1, dimension=6)[0]).matrix()
    ring = np.roll(np.eye(8), 1, axis=1)
    edges = sparse.block_diag([copy] * 8) + sparse.kron(ring + ring.T, 1e-3 * sparse.eye(100))
    labels, _ = spectral_cut(sparse.csr_array(edges), 8, rng)
    assert accuracy(np.repeat(range(8), 100), labels) == 1


def test_binary_and_heat_weights_follow_the_papers_definition(rng):
    codes = rng.normal(size=(40, 3))
    neighbors, named = nearest(codes, 3), np.zeros((40, 40), bool)
    np.put_along_axis(named, neighbors.indices, True, axis=1)
    kernel = np.exp(-cdist(codes, codes, "sqeuclidean") / neighbors.distances.mean())
    binary, heat = (
        GraphRecipe(3, w).build(neighbors, codes, np.ones(40)) for w in ("binary", "heat")
    )
    np.testing.assert_array_equal(binary.matrix().toarray(), named | named.T)
    np.testing.assert_allclose(heat.matrix().toarray(), kernel * (named | named.T), 1e-6)


@pytest.mark.parametrize(("exact_points", "least"), [(500, 1), (0, 0.97)])
def test_neighbours_are_the_nearest_codes_of_any_length(exact_points, least, rng, monkeypatch):
    monkeypatch.setattr("streamsc.algorithm.paper.neighbors._EXACT_POINTS", exact_points)
    codes = rng.standard_normal((500, 4), np.float32)
    truth = np.argsort(cdist(codes, codes), axis=1)[:, 1:6]
    assert (nearest(codes, 5).indices[:, :, None] == truth[:, None]).any(axis=2).mean() >= least
