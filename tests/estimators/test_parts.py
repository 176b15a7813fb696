"""The dictionary, the graph and the codes, through their public names."""

import copy
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse
from scipy.spatial.distance import pdist
from sklearn.base import clone
from sklearn.preprocessing import normalize

from streamsc import LRR, LSR, SSC, Coder, SketchSC, StreamSC
from streamsc.errors import DataError, ParameterError, StateError
from tests.support import World, accuracy, fitted, planted

SKETCHES = st.sampled_from(["rademacher", "gaussian", "sparse", "hadamard"])


def paper(count=2, lam=1e4, **options):
    options = {"n_neighbors": 8, "random_state": 0, "coder": LSR(lam)} | options
    return SketchSC(count, method="paper", **options)


def cosines(one, other):
    return np.sum(normalize(np.asarray(one)) * normalize(np.asarray(other)), axis=1)


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(1, 4), SKETCHES)
def test_proposition_1_the_atoms_span_the_rows(seed, dimension, sketch):
    X = planted(120, count=2, dimension=dimension, features=30, noise=0, seed=seed)[0]
    atoms = paper(n_atoms=40, sketch=sketch, random_state=seed).fit(X).components_
    spans = [linalg.orth(each.T, rcond=1e-5) for each in (X, atoms)]
    assert spans[0].shape == spans[1].shape == (30, 2 * dimension)
    assert linalg.subspace_angles(*spans).max() < 1e-3


@settings(max_examples=15)
@given(st.integers(0, 999), SKETCHES)
def test_proposition_3_codes_keep_the_distances_of_the_full_representation(seed, sketch):
    X = planted(400, count=2, dimension=2, features=10, noise=0, seed=seed)[0]
    codes = paper(n_atoms=256, sketch=sketch, random_state=seed).fit(X).transform(X[:40])
    ratios = pdist(codes) / pdist(X[:40] @ np.linalg.pinv(X, 1e-6))
    epsilon = 0.6
    assert 1 / np.sqrt(1 + epsilon) < ratios.min() < ratios.max() < 1 / np.sqrt(1 - epsilon)


@pytest.mark.parametrize("scale", [1e-9, 1e3, 1e12])
@pytest.mark.parametrize(
    "coder", [lambda s: LSR(s**-2), lambda s: LRR(s**-2), lambda s: LRR(1 / s, "l21")]
)
def test_the_paper_s_lambda_is_for_the_rows_as_they_are(scale, coder):
    X = planted(200)[0]
    one, other = (paper(3, coder=coder(s), n_atoms=20).fit(s * X) for s in (1, scale))
    np.testing.assert_allclose(other.transform(scale * X), one.transform(X), atol=1e-4)
    np.testing.assert_allclose(other.components_ / scale, one.components_, atol=1e-4)


def test_the_paper_s_codes_are_its_formula_however_wide_the_rows():
    X = planted(60, features=5000)[0]
    model = paper(3, 0.5, n_atoms=10).fit(X)
    B = model.components_.T
    wanted = 0.5 * np.linalg.solve(0.5 * B.T @ B + np.eye(10), B.T @ X.T)
    np.testing.assert_allclose(model.transform(X), wanted.T, atol=1e-5)


@pytest.mark.parametrize("laplacian", ["normalized", "unnormalized"])
def test_either_laplacian_cuts_the_paper_s_graph(laplacian):
    X, y = planted(600)
    model = pickle.loads(
        pickle.dumps(paper(3, 1, n_atoms=20, laplacian=laplacian).fit(normalize(X)))
    )
    assert accuracy(y, model.labels_) > 0.97
    assert set(model.affinity_matrix_.data) == {1} and model.affinity_matrix_.sum(0).min() >= 8
    assert sum(each.weight for each in model.subspaces_.values()) == pytest.approx(1)


@pytest.mark.parametrize("coder", ["lsr", "ssc", "lrr"])
@pytest.mark.parametrize("more", [{"affine": True}, {"affine": False}, {"standardize": True}])
def test_codes_stand_for_their_rows(coder, more):
    X = 1e8 * planted(500, features=20)[0] * np.linspace(1, 3, 20)
    model = fitted(X, 3, coder=coder, **more)
    codes = model.transform_many(X)
    assert 0.7 < np.median(np.linalg.norm(codes, axis=1)) < 1.3
    assert model.dictionary.shape == (codes.shape[1], 20)
    assert np.median(cosines(model.inverse_transform_many(codes), X)) > 0.99
    assert np.median(cosines(codes @ model.dictionary, X)) > 0.9


def test_rows_come_back_with_their_names_from_codes_in_any_order():
    frame = pd.DataFrame(planted(300)[0]).add_prefix("x")
    model = fitted(frame, 3)
    codes = model.transform_many(frame)
    back = model.inverse_transform_many(codes.iloc[:, ::-1])
    assert list(back) == list(frame) and np.median(cosines(back, frame)) > 0.99
    assert model.inverse_transform_many(pa.table(codes)).column_names == list(frame)
    with pytest.raises(DataError, match="atoms"):
        model.inverse_transform_many(codes.iloc[:, 1:])


def test_a_model_with_no_rows_has_empty_parts():
    model = StreamSC()
    assert model.dictionary.shape == model.affinity[0].shape == (0, 0)
    with pytest.raises(StateError, match="no dictionary"):
        model.inverse_transform_many(np.ones((1, 3)))


def test_codes_come_with_the_first_labels_and_change_little():
    world, model = World(5, features=40), StreamSC(affine=False, seed=0)
    X, codes = world.draw(100)[0], []
    for count in (25, 375, 1600):
        model.learn_many(world.draw(count)[0])
        codes.append(model.transform_many(X))
    assert codes[0].shape == (100, 25) and np.median(cosines(*codes[1:])) > 0.95


def test_the_graph_links_retained_rows_of_one_subspace():
    X, y = planted(1500)
    model = StreamSC(3, warmup=300, max_points=500, seed=0)
    model.learn_many(X)
    graph, rows = model.affinity
    links = sparse.coo_array(graph)
    assert graph.shape == (len(rows),) * 2 and abs(graph - graph.T).max() < 1e-6
    assert np.mean(y[rows[links.row]] == y[rows[links.col]]) > 0.97 and not graph.diagonal().any()


def test_the_twins_follow_the_order_of_the_rows():
    X, y = planted(300)
    X, y = np.vstack([X, X[:5], np.full((1, 12), np.nan)]), np.r_[y, y[:5], -1]
    model = pickle.loads(pickle.dumps(SketchSC(3, random_state=0).fit(X)))
    links = sparse.coo_array(model.affinity_matrix_)
    assert links.shape == (306, 306) and set(links.row) == set(range(305))
    assert np.mean(y[links.row] == y[links.col]) > 0.97
    assert [each.dimension for each in model.subspaces_.values()] == [3, 3, 3]
    assert np.median(cosines(model.inverse_transform(model.transform(X[:300])), X[:300])) > 0.99
    assert model.components_.shape[1] == 12


@pytest.mark.parametrize("more", [{}, {"affine": True}, {"standardize": True}])
def test_given_atoms_stay_through_a_change_and_a_save(more, tmp_path):
    world = World(5, features=30)
    atoms, (X, y) = world.draw(40, [0, 1, 2])[0], world.draw(600, [0, 1, 2])
    model = fitted(X, 3, init=atoms, warmup=300, **more)
    codes = model.transform_many(X)
    assert accuracy(y, model.predict_many(X)) > 0.97
    assert np.median(cosines(codes @ atoms, X)) > 0.9
    model.learn_many(world.draw(2000, [3, 4])[0])
    model.save(tmp_path / "model")
    for each in (model, StreamSC.load(tmp_path / "model")):
        assert np.array_equal(each.dictionary, atoms) and np.array_equal(each.clone().init, atoms)
        assert np.array_equal(each.transform_many(X), codes)


def test_given_atoms_in_scikit_learn():
    X, y = planted(400)
    for model in (SketchSC(3, init=X[:30]), paper(3, 1, init=X[:30])):
        model = clone(model).fit(normalize(X))
        assert accuracy(y, model.labels_) > 0.95
        np.testing.assert_allclose(model.components_, X[:30], atol=1e-5)
    assert SketchSC(3, init=X[:30]).partial_fit(X).partial_fit(X).n_clusters_ == 3


@pytest.mark.parametrize(
    "options",
    [
        *(
            {"init": bad}
            for bad in ("k-means++", [1, 2], [[np.nan]], np.zeros((2, 2)), [[1], [1, 2]])
        ),
        {"init": np.ones((3000, 2))},
        {"init": np.eye(3), "n_atoms": 4},
        {"init": np.eye(3), "refresh_dictionary": True},
    ],
)
def test_atoms_that_cannot_serve_are_refused(options):
    with pytest.raises(ParameterError, match=r"init|n_atoms"):
        StreamSC(**options)


def test_rows_of_another_width_than_the_atoms_are_refused():
    model = StreamSC(init=np.eye(5))
    with pytest.raises(DataError, match="12 features, but the atoms of init have 5"):
        model.learn_many(planted(50)[0])
    assert model.n_seen == 0 and not model.feature_names


class Ridge:
    def fit(self, atoms, rows):
        back = np.linalg.solve(atoms.T @ atoms + np.eye(atoms.shape[1]), atoms.T)
        return lambda rows: rows @ back


@pytest.mark.parametrize("coder", [LSR(1e3), SSC(), LRR(1e3)])
def test_the_built_in_coders_follow_the_protocol(coder):
    X = normalize(planted(200)[0])
    assert isinstance(coder, Coder)
    assert np.median(cosines(coder.fit(X[:40], X)(X) @ X[:40], X)) > 0.99


def test_a_coder_of_one_s_own_is_given_again_to_load(tmp_path):
    X, y = planted(1200)
    model = fitted(X[:600], 3, coder=Ridge(), warmup=300)
    assert accuracy(y, model.predict_many(X)) > 0.97
    model.save(tmp_path / "model")
    bare = StreamSC.load(tmp_path / "model")
    assert np.array_equal(bare.predict_many(X), model.predict_many(X))
    assert bare.describe() == model.describe() and bare.trends(level=4) == model.trends(level=4)
    for ask in (bare.transform_many, bare.learn_many):
        with pytest.raises(StateError, match=r"coder=Ridge\(\)"):
            ask(X)
    with pytest.raises(StateError, match="Ridge"):
        StreamSC.load(tmp_path / "model", coder=LSR())
    loaded = StreamSC.load(tmp_path / "model", coder=Ridge())
    copies = [loaded, pickle.loads(pickle.dumps(model)), copy.deepcopy(model)]
    for each in (model, *copies):
        each.learn_many(X[600:])
        assert np.array_equal(each.transform_many(X), model.transform_many(X))


@pytest.mark.parametrize("make", [SketchSC, lambda k, coder: paper(k, coder=coder, n_atoms=20)])
def test_a_coder_of_one_s_own_is_pickled_with_sketchsc(make):
    X = planted(300)[0]
    model = make(3, coder=Ridge()).fit(X)
    assert np.array_equal(pickle.loads(pickle.dumps(model)).transform(X), model.transform(X))


@pytest.mark.parametrize("encode", [lambda rows: rows[:, :1], lambda rows: np.nan * rows])
def test_codes_that_cannot_be_used_are_explained(encode):
    coder = type("Broken", (), {"fit": lambda self, atoms, rows: encode})()
    with pytest.raises(ParameterError, match="finite codes of shape"):
        fitted(planted(100)[0], coder=coder, affine=False)
