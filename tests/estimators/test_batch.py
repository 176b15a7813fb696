import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from sklearn.neighbors import kneighbors_graph
from sklearn.utils.estimator_checks import parametrize_with_checks

from streamsc import LRR, LSR, SSC, SketchSC
from streamsc.algorithm.arrays import unit
from streamsc.algorithm.coding.sketches import rademacher
from streamsc.errors import ParameterError
from tests.support import accuracy, planted

PAPER = {"method": "paper", "n_atoms": 20, "n_neighbors": 8, "random_state": 0}


# These two take whatever has predict_proba for a classifier of four classes.
FOR_CLASSIFIERS = {
    f"check_estimator_sparse_{kind}": "not a classifier" for kind in ("array", "matrix")
}


@parametrize_with_checks([SketchSC(3)], expected_failed_checks=lambda estimator: FOR_CLASSIFIERS)
def test_passes_scikit_learns_checks(estimator, check):
    check(estimator)


def test_fit_puts_every_row_in_the_graph():
    X, y = planted(900)
    model = SketchSC(3, warmup=10, max_points=20, random_state=0).fit(X)
    assert accuracy(y, model.labels_) > 0.99
    assert len(model._model.clustering.sample) == 900


@pytest.mark.parametrize("reduce_dim", [None, 30])
def test_partial_fit_labels_every_batch_with_steady_ids(reduce_dim):
    X, y = planted(1500)
    model, labels = SketchSC(3, warmup=700, reduce_dim=reduce_dim, random_state=0), []
    for part in np.split(X, 15):
        assert model.partial_fit(part) is model
        labels += model.labels_.tolist()
    assert accuracy(y, labels) > 0.98


def test_paper_method_is_the_published_algorithm():
    X = 7 * unit(planted(300, features=30)[0])
    model = SketchSC(3, coder=LSR(0.1), **PAPER).fit(X)
    generator = np.random.default_rng(0)
    B = rademacher(X, 20, generator).T
    codes = np.linalg.solve(0.1 * B.T @ B + np.eye(20), 0.1 * B.T @ X.T).T
    np.testing.assert_allclose(model.transform(X), codes, atol=1e-5)
    count, components = connected_components(kneighbors_graph(codes, 8), directed=False)
    assert count == 3
    assert accuracy(components, model.labels_) == 1


@pytest.mark.parametrize("coder", [SSC(alpha=100), LRR(10.0), LRR(1.0, "l21")], ids=str)
def test_paper_method_works_with_every_coder(coder):
    X, y = planted(features=200)
    assert accuracy(y, SketchSC(3, coder=coder, reduce_dim=50, **PAPER).fit_predict(unit(X))) > 0.98


def test_paper_method_asks_for_what_it_will_not_tune():
    with pytest.raises(ParameterError, match="LSR"):
        SketchSC(3, **PAPER).fit(planted()[0])
    with pytest.raises(ParameterError, match="n_atoms"):
        SketchSC(3, method="paper").fit(planted()[0])
