"""Each step from neighbours to clusters, against planted labels or a plain formula."""

import numpy as np
import pytest
from scipy.sparse.csgraph import laplacian
from sklearn.metrics import silhouette_score

from streamsc.algorithm.arrays import renumber, unit
from streamsc.algorithm.clustering.flats import Spread, join_flats
from streamsc.algorithm.clustering.gaps import gaps
from streamsc.algorithm.clustering.graph import GraphRecipe
from streamsc.algorithm.clustering.objective import objective, objective_by_count
from streamsc.algorithm.clustering.protection import Protected, impose
from streamsc.algorithm.clustering.spectral import spectral_cut, spectrum
from streamsc.algorithm.clustering.supernodes import Nodes, Supernodes
from streamsc.algorithm.clustering.tree import Tree
from streamsc.algorithm.clustering.weights import WEIGHTS
from streamsc.algorithm.sample.neighbors import neighbors_among
from tests.support import accuracy, fitted, planted


def nodes_of(X, weights="local", signed=False):
    codes, masses = unit(X).astype(np.float32), np.ones(len(X))
    graph = GraphRecipe(10, weights).build(neighbors_among(codes, 10, signed=signed), codes, masses)
    return Nodes(graph, masses, codes, codes, signed)


def graph_of(X):
    return nodes_of(X).graph


@pytest.mark.parametrize("count", [1, 8, 90])
def test_supernodes_are_few_and_keep_within_subspaces(count):
    X, y = planted(3000, count=count, features=60)
    supernodes = Supernodes.gather(nodes_of(X), count)
    assert count <= len(supernodes) <= 300
    assert len(set(zip(supernodes.labels, y, strict=True))) == len(supernodes)


def test_their_eigenvalues_bound_those_of_the_whole_graph_from_above():
    nodes = nodes_of(planted(1200, count=8, features=60)[0])
    whole = np.linalg.eigvalsh(laplacian(nodes.graph.matrix().toarray(), normed=True))
    values = spectrum(Supernodes.gather(nodes, 8))[0]
    assert (values < 1e-6).sum() == (whole < 1e-6).sum() == 8
    assert (values >= whole[: len(values)] - 1e-6).all()


@pytest.mark.parametrize("weights", WEIGHTS)
def test_every_weighting_is_symmetric_and_separates_subspaces(weights):
    X, y = planted(900, count=4, dimension=4, noise=0.05)
    nodes = nodes_of(X, weights)
    matrix = nodes.graph.matrix()
    assert abs(matrix - matrix.T).max() == 0
    assert accuracy(y, spectral_cut(Supernodes.gather(nodes, 4), 4)) > 0.98


def test_the_objective_is_the_documented_formula(rng):
    labels = rng.integers(3, size=300)
    X = 2 * np.eye(3, 8)[labels] + rng.normal(size=(300, 8))
    nodes = nodes_of(X, signed=True)
    W, members = nodes.graph.matrix().toarray(), np.eye(3)[labels]
    flows = members.T @ W @ members / W.sum()
    modularity = flows.trace() - 0.7 * np.square(flows.sum(axis=1)).sum()
    expected = modularity + 0.7 * silhouette_score(X, labels, metric="cosine") - 0.04 * np.log(3)
    # scikit-learn leaves a point out of its own cluster's mean distance, which is 1 part in 100.
    assert objective(labels, Supernodes(nodes, np.arange(300))) == pytest.approx(expected, abs=0.01)


def test_every_cut_of_a_tree_has_the_objective_of_its_labels(rng):
    supernodes = Supernodes.gather(nodes_of(rng.normal(size=(400, 5))), 1)
    tree, counts = Tree.grow(supernodes), range(1, len(supernodes) + 1)
    expected = [objective(tree.cut(count)[supernodes.labels], supernodes) for count in counts]
    np.testing.assert_allclose(objective_by_count(tree), expected, atol=1e-6)


@pytest.mark.parametrize("dimension", [1, 3, 7])
def test_a_flat_shows_its_dimension_and_a_smooth_spectrum_none(dimension, rng):
    X = planted(300, count=1, dimension=dimension, features=40)[0]
    assert Spread.of(X, affine=False).dimension == dimension
    X = rng.normal(size=(300, 40)) / np.arange(1, 41) ** 0.5
    assert Spread.of(X, affine=False).dimension is None


def test_the_halves_of_subspaces_are_joined_again():
    X, y = planted(1200, count=4, features=30)
    nodes, halves = nodes_of(X), renumber(2 * y + (np.abs(unit(X)[:, 0]) > 0.1))
    assert accuracy(y, join_flats(halves, nodes, np.linalg.norm(X, axis=1))) == 1
    assert accuracy(y, Tree.grow(Supernodes(nodes, halves)).cut(4)[halves]) == 1


def test_gaps_are_found_at_every_scale_and_not_in_an_even_row():
    places = np.array([0, 1, 10, 11, 100, 101, 110])
    found = gaps(np.subtract.outer(places, places) ** 2.0)
    assert [
        accuracy(truth, each)
        for truth, each in zip((places // 10, places // 100), found, strict=True)
    ] == [1, 1]
    assert gaps(np.subtract.outer(range(9), range(9)) ** 2.0) == []


@pytest.mark.parametrize("most", [None, 3, 2])
def test_protected_clusters_are_never_joined(most):
    X, y = planted(900, count=4, features=30)
    protected = [Protected(y == kind, np.flatnonzero(y == kind)[:5]) for kind in (0, 1)]
    labels = impose(y // 2, protected, nodes_of(X), most)
    assert labels.max() + 1 == (most or 3)
    assert accuracy(y[y < 2], labels[y < 2]) == 1


def test_handwritten_digits_that_touch_are_parted(real):
    X, y = (part[:10_000] for part in real("mnist"))
    assert accuracy(y, fitted(X, 10).predict_many(X)) > 0.8
