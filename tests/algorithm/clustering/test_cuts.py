import numpy as np
import pytest
from scipy.sparse.csgraph import laplacian

from streamsc.algorithm.arrays import renumber, unit
from streamsc.algorithm.clustering.counting import join_halves
from streamsc.algorithm.clustering.graph import GraphRecipe
from streamsc.algorithm.clustering.judging import join_gains, merit
from streamsc.algorithm.clustering.partition import Graphs
from streamsc.algorithm.clustering.pieces import Pieces
from streamsc.algorithm.clustering.spectral import Spectrum
from streamsc.algorithm.clustering.tree import Tree
from streamsc.algorithm.clustering.weights import WEIGHTS
from streamsc.algorithm.sample.neighbors import exact_neighbors
from tests.support import accuracy, fitted, planted


def graph_of(X, weights="local"):
    codes = unit(X).astype(np.float32)
    return GraphRecipe(10, weights).build(exact_neighbors(codes, 10, signed=False), codes)


@pytest.mark.parametrize("count", [1, 8, 90])
def test_pieces_are_few_and_keep_within_subspaces(count):
    X, y = planted(3000, count=count, features=60)
    pieces = Pieces.gather(graph_of(X), count)
    assert count <= len(pieces) <= 300
    assert len(set(zip(pieces.labels, y, strict=True))) == len(pieces)


def test_the_pieces_eigenvalues_bound_those_of_the_whole_graph_from_above():
    graph = graph_of(planted(1200, count=8, features=60)[0])
    whole = np.linalg.eigvalsh(laplacian(graph.edges.matrix().toarray(), normed=True))
    values = Spectrum.of(Pieces.gather(graph, 8)).values
    assert (values < 1e-6).sum() == (whole < 1e-6).sum() == 8
    assert (values >= whole[: len(values)] - 1e-6).all()


@pytest.mark.parametrize("weights", WEIGHTS)
def test_every_weighting_is_symmetric_and_separates_subspaces(weights):
    X, y = planted(900, count=4, dimension=4, noise=0.05)
    graph = graph_of(X, weights)
    pieces, matrix = Pieces.gather(graph, 4), graph.edges.matrix()
    assert abs(matrix - matrix.T).max() == 0
    assert accuracy(y, pieces.point_labels(Spectrum.of(pieces).cut(4))) > 0.98


def test_the_halves_of_subspaces_are_joined_again(rng):
    X, y = planted(1200, count=4, features=30)
    graph, halves = graph_of(X), renumber(2 * y + (np.abs(unit(X)[:, 0]) > 0.1))
    assert accuracy(y, join_halves(graph, halves, rng)) == 1
    assert accuracy(y, Tree.grow(Pieces.of(graph, halves)).owners(4)[halves]) == 1


def test_a_cut_starts_from_the_last_and_places_the_new_points(rng):
    X, y = planted(1200, count=4, features=30)
    last = np.where(rng.random(1200) < 0.2, -1, np.array([2, 0, 3, 1])[y])
    np.testing.assert_array_equal(
        graph_of(X).edges.refined_by_majority(last), np.array([2, 0, 3, 1])[y]
    )
    found = Graphs([graph_of(X)], unit(X).astype(np.float32)).cut(4, last, rng).labels
    assert accuracy(y, found) == 1


def test_the_gain_of_a_join_is_the_change_in_merit(rng, monkeypatch):
    monkeypatch.setattr("streamsc.algorithm.clustering.judging._CLEAN", 0)
    edges, labels = graph_of(rng.normal(size=(200, 5))).edges, rng.integers(5, size=200)
    gains = join_gains(edges.flows(labels), np.array([4, 4]), np.array([0, 2]))
    joined = [merit(np.where(labels == 4, other, labels), [edges]) for other in (0, 2)]
    np.testing.assert_allclose(gains, np.subtract(joined, merit(labels, [edges])), atol=1e-9)


def test_handwritten_digits_that_touch_are_parted(real):
    X, y = (part[:10_000] for part in real("mnist"))
    assert accuracy(y, fitted(X, 10).predict_many(X)) > 0.84
