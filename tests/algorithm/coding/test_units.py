"""Columns are standardised by default only if they are plainly in different units."""

import pickle

import numpy as np
import pytest
from sklearn.datasets import load_digits, load_wine
from sklearn.decomposition import PCA

from streamsc import SketchSC, StreamSC
from streamsc.algorithm.coding.units import are_in_different_units
from tests.support import accuracy, fitted


def test_the_wine_table_needs_no_option():
    X, y = load_wine(return_X_y=True)
    model = fitted(X, 3)
    assert model.choices["standardize"]
    assert accuracy(y, model.predict_many(X)) > 0.9
    assert accuracy(y, SketchSC(3, random_state=0).fit_predict(X)) > 0.9
    assert accuracy(y, fitted(X, 3, standardize=False).predict_many(X)) < 0.8


def peak(rng):
    heights = 1 + 200 * np.exp(-(np.linspace(-8, 8, 200) ** 2))
    return heights * rng.normal(5, 1, (500, 200))


ONE_UNIT = {
    "pixels": lambda rng: load_digits().data,
    "principal components": lambda rng: PCA().fit_transform(load_wine().data),
    "a spectrum with a peak": peak,
    "counts": lambda rng: rng.poisson(np.r_[900, np.full(99, 0.2)], (500, 100)).astype(float),
    "one column parts the clusters": lambda rng: (
        rng.normal(size=(500, 8)) + 1000 * np.eye(8)[0] * rng.integers(3, size=(500, 1))
    ),
    "shares": lambda rng: rng.dirichlet([0.3, 0.3, 0.3, 0.3, 0.3, 500, 500], 500),
    "a plane and slight noise": lambda rng: rng.normal(size=(500, 12)) * np.r_[1, 1, [0.01] * 10],
    "one wild cell": lambda rng: rng.normal(size=(200, 8)) + 1e9 * np.eye(200, 8, 7),
}


@pytest.mark.parametrize("kind", ONE_UNIT)
def test_columns_of_one_unit_are_left_alone(kind, rng):
    assert not are_in_different_units(ONE_UNIT[kind](rng))


@pytest.mark.parametrize("scales", [[1, 100], [1, 1, 1e4, 0], [1] * 30 + [500] * 10])
def test_different_units_show_through_gaps(scales, rng):
    centres = 2 * rng.normal(size=(3, len(scales)))
    X = (centres[np.arange(500) % 3] + rng.normal(size=(500, len(scales)))) * scales
    X[rng.random(X.shape) < 0.2] = np.nan
    assert are_in_different_units(X)


@pytest.mark.parametrize("standardize", ["auto", True])
def test_a_column_that_only_later_begins_to_move_gets_a_scale(standardize, rng):
    y = rng.integers(3, size=8000)
    X = 4 * rng.normal(size=(3, 8))[y] + rng.normal(size=(8000, 8))
    X = np.column_stack([X, np.where(np.arange(8000) < 2500, 0, rng.normal(0, 5000, 8000))])
    model = StreamSC(3, standardize=standardize, seed=0)
    for part in np.array_split(X, 4):
        model.learn_many(part)
        model = pickle.loads(pickle.dumps(model))
    assert accuracy(y[-1000:], model.predict_many(X[-1000:])) > 0.98


@pytest.mark.parametrize("step", [0.002, 2000])
def test_a_column_that_begins_to_move_gets_a_scale_whatever_its_unit(rng, step):
    modes, leaks = rng.integers(2, size=3000), (np.arange(3000) > 1500) & (rng.random(3000) < 0.25)
    X = np.array([[0, 2, 30], [5000, 40, 65]])[modes] + rng.normal(size=(3000, 3)) * [140, 1, 2]
    X = np.column_stack([X, step * leaks * rng.normal(1, 0.03, 3000)])
    model = fitted(X, warmup=1000)
    labels = model.predict_many(X)
    assert "birth" in [event.kind for event in model.events]
    assert set(labels[leaks]).isdisjoint(labels[~leaks])
