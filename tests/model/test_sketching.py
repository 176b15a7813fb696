"""What the model decides for itself."""

import numpy as np
import pytest
from sklearn.datasets import load_digits, make_blobs

from streamsc import LRR, StreamSC
from tests.support import accuracy, fitted, planted


@pytest.mark.parametrize("coder", ["lsr", "ssc", "lrr", LRR(loss="l21")], ids=str)
@pytest.mark.parametrize("sketch", ["rademacher", "gaussian", "sparse", "hadamard"])
def test_every_coder_and_transform_finds_planted_subspaces(coder, sketch):
    X, y = planted(800, count=4, dimension=4, features=50)
    model = fitted(X, 4, coder=coder, sketch=sketch, n_atoms=24, warmup=720, affine=False)
    assert accuracy(y, model.predict_many(X)) >= 0.98


@pytest.mark.parametrize(
    ("dimension", "features", "noise"), [(1, 20, 0), (1, 10, 0.005), (6, 9, 0), (6, 9, 0.01)]
)
def test_lines_and_crowded_subspaces_stay_linear(dimension, features, noise):
    X, y = planted(2500, count=5, dimension=dimension, features=features, noise=noise)
    model = fitted(X, 5)
    assert accuracy(y, model.predict_many(X)) >= 0.97
    assert model.choices["affine"] is False


@pytest.mark.parametrize("features", [2, 10, 60])
@pytest.mark.parametrize("shape", ["mirrored", "ray", "parallel", "far away"])
def test_affine_clusters_are_recognised(shape, features, rng):
    y = rng.integers(2 if shape == "mirrored" else 3, size=1200)
    along, across = np.linalg.qr(rng.normal(size=(features, 2)))[0].T
    noise = rng.normal(size=(len(y), features))
    X = {
        "mirrored": np.outer(10 * y - 5, along) + noise,
        "ray": np.outer(10 * y + 10, along) + noise,
        "parallel": np.outer(rng.uniform(-8, 8, len(y)), along)
        + np.outer(y - 1, across)
        + noise / 20,
        "far away": np.outer(10 * y, along) + noise + 1e9,
    }[shape]
    model = fitted(X, y.max() + 1)
    assert accuracy(y, model.predict_many(X)) >= 0.98
    assert model.choices["affine"] is True


@pytest.mark.parametrize(
    ("count", "dimension", "noise"),
    [(1, 2, 0.02), (1, 8, 0), (2, 5, 0.05), (3, 1, 0), (7, 3, 0.01), (18, 5, 0.02), (30, 4, 0.02)],
)
def test_the_number_of_planted_subspaces_is_found(count, dimension, noise):
    X, y = planted(2400, count=count, dimension=dimension, features=60, noise=noise)
    model = fitted(X)
    assert len(model.subspaces) == count
    assert accuracy(y, model.predict_many(X)) > 0.99


def test_standardising_rescues_columns_in_different_units(rng):
    X, y = make_blobs(900, 8, centers=3, random_state=0)
    X = np.column_stack([X, 1e5 * rng.normal(size=(900, 2))])
    assert accuracy(y, fitted(X, 3, standardize=True).predict_many(X)) > 0.98


def test_choices_can_be_given_back_as_arguments():
    X, y = planted()
    choices = fitted(X).choices
    again = fitted(X, **choices)
    assert again.choices == choices
    assert accuracy(y, again.predict_many(X)) > 0.99
    assert StreamSC().choices == {}


def test_digits():
    X, y = load_digits(return_X_y=True)
    orders = [np.arange(len(y)), *(np.random.default_rng(i).permutation(len(y)) for i in range(2))]
    assert np.mean([accuracy(y, fitted(X[order], 10).predict_many(X)) for order in orders]) > 0.85


@pytest.mark.parametrize(("name", "least"), [("orl", 0.75), ("salinas_a", 0.8)])
def test_real_data(real, name, least):
    X, y = real(name)
    assert accuracy(y, fitted(X, len(set(y))).predict_many(X)) >= least


def test_more_clusters_than_the_trials_look_for():
    X, y = planted(1200, count=40, features=40)
    assert accuracy(y, fitted(X, 40).predict_many(X)) > 0.99


@pytest.mark.parametrize("affine", [False, True])
def test_a_few_of_many_rows_decide_the_geometry(affine, rng, monkeypatch):
    monkeypatch.setattr("streamsc.model.sketching._TRIAL_ROWS", 400)
    X, y = planted(1000, count=2)
    if affine:
        X = (2 * y[:, None] - 1) + 0.2 * rng.normal(size=X.shape)
    model = fitted(X, 2)
    assert model.choices["affine"] == affine
    assert accuracy(y, model.predict_many(X)) > 0.99


def test_sparse_codes_that_collapse_onto_an_atom_or_two_are_not_chosen(real):
    X, y = real("mnist_scatter")
    model = fitted(X[:2000], 10, coder="ssc", affine=False)
    assert np.median(np.count_nonzero(model.transform_many(X[:500]), axis=1)) >= 4
    assert accuracy(y[:5000], model.predict_many(X[:5000])) > 0.8
