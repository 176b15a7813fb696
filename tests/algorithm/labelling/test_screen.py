import pickle
from dataclasses import replace

import numpy as np
import pytest

from streamsc.algorithm.coding.preparation import Rows
from streamsc.algorithm.kernels.costs import leaders
from tests.support import fitted


def blobs(rng, count, shares=None):
    centres = 1.2 * np.random.default_rng(1).normal(size=(4, 16)) + 2
    return centres[rng.choice(4, count, p=shares)] + rng.normal(size=(count, 16))


@pytest.fixture(scope="module", params=[True, False], ids=["affine", "linear"])
def model(request):
    return fitted(blobs(np.random.default_rng(0), 9000), 4, affine=request.param)


def test_it_is_sure_of_most_rows_and_agrees_with_the_mixture(model, rng):
    X, predictor = blobs(rng, 5000), model._model.predictor
    assert np.mean(predictor._screened(X) >= 0) > 0.5
    slowly = replace(predictor, screen=None).label(Rows(X, np.arange(16)))
    assert np.mean(model.predict_many(X) == slowly) > 0.997


def test_every_way_to_ask_gives_the_same_label(model, rng):
    X = np.vstack([blobs(rng, 200), 5 * rng.normal(size=(200, 16))])
    X[::7, 3], X[5], X[6] = np.nan, np.nan, 1e300
    labels = model.predict_many(X).tolist()
    assert labels[5] == -1
    assert labels == [model.predict_one(dict(enumerate(x))) for x in X.tolist()]
    assert labels == model.predict_many(X, level=2).tolist()
    assert labels == pickle.loads(pickle.dumps(model)).predict_many(X).tolist()


def test_a_row_and_its_opposite_are_one_between_linear_subspaces(model, rng):
    X = blobs(rng, 300)
    are_one = np.array_equal(model.predict_many(X), model.predict_many(-X))
    assert are_one != model.affine


def test_there_is_none_beside_a_rare_cluster(rng):
    X = np.vstack([blobs(rng, 9000), 30 + rng.normal(size=(60, 16))])
    model = fitted(rng.permutation(X))
    assert len(set(model.predict_many(X[-60:])) - set(model.predict_many(X[:-60]))) == 1
    assert model._model.predictor.screen is None


def test_the_kernel_finds_the_two_highest_scores(rng):
    scores = rng.normal(size=(200, 6)).astype("f4")
    signed = scores[:, :-1] * np.sign(scores[:, -1:])
    second, first = np.sort(signed)[:, -2:].T
    places, ratios = leaders(scores)
    assert np.array_equal(places, signed.argmax(axis=1))
    np.testing.assert_allclose(ratios, np.where(first > 0, second / first, 1), rtol=1e-6)
