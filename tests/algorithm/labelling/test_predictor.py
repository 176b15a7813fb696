"""Every way to a label gives the same one."""

import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsc import StreamSC, streaming
from streamsc.errors import DataError
from tests.support import SMALL, arrow, csv_text, dicts, fitted, planted, read_csv


def touching_blobs(rows, seed):
    rng = np.random.default_rng(seed)
    return 2.6 * np.eye(4, 8)[rng.integers(4, size=rows)] + 0.6 * rng.normal(size=(rows, 8))


@pytest.fixture(scope="module", params=[False, True], ids=["linear", "affine"])
def touching(request):
    model = StreamSC(4, warmup=1500, affine=request.param, seed=0)
    model.learn_many(arrow(touching_blobs(1500, 0)))
    model.recluster()
    return model


def test_every_front_gives_a_row_the_same_label(touching, tmp_path):
    X = touching_blobs(3000, 2)
    X[::50, 3] = np.nan
    labels, ids = touching.predict_many(X), np.array(sorted(touching.subspaces))
    assert [touching.predict_one(x) for x in dicts(X)] == labels.tolist()
    assert (ids[touching.predict_proba_many(X).argmax(axis=1)] == labels).all()
    assert (touching.predict_many(X, level=2) == labels).all()
    touching.save(tmp_path / "model")
    (tmp_path / "in.csv").write_text(csv_text(X))
    streaming.predict(tmp_path / "in.csv", tmp_path / "out.csv", state=tmp_path / "model")
    assert [int(row["cluster"]) for row in read_csv(tmp_path / "out.csv")] == labels.tolist()


@pytest.fixture(
    scope="module", params=[{}, {"affine": True, "standardize": True}, {"reduce_dim": 9}]
)
def small(request):
    return fitted(arrow(planted(300, noise=0.1)[0]), 3, warmup=300, **request.param)


@given(st.integers(0, 99), st.sampled_from([0, 1e-200, 1e-15, 1, 1e15, 1e200]))
def test_a_lone_row_of_any_size_is_labelled_as_in_a_batch(small, seed, size):
    X = size * np.random.default_rng(seed).normal(size=(5, 12))
    assert [small.predict_one(x) for x in dicts(X)] == small.predict_many(X).tolist()


def test_a_plain_dict_is_refused_like_any_other(small):
    model, row = copy.deepcopy(small), dicts(np.ones((1, 12)))[0]
    for bad, cause in [(np.inf, "infinite"), ("1", "not a number")]:
        for call in (model.learn_one, model.predict_one):
            with pytest.raises(DataError, match=f"'x3' is .*{cause}"):
                call(row | {"x3": bad})
    assert model.n_seen == small.n_seen


def test_a_thinned_stream_is_learned_alike_from_dicts_and_batches():
    X, options = planted(6000, noise=0.1)[0], SMALL | {"max_points": 100, "standardize": True}
    by_rows, whole = StreamSC(**options), StreamSC(**options)
    for x in dicts(X):
        by_rows.learn_one(x)
    whole.learn_many(arrow(X))
    assert whole._model.learner.block.stride > 4
    for model in (by_rows, whole):
        model.recluster()
    np.testing.assert_array_equal(by_rows.score_many(X), whole.score_many(X))


def test_float32_rows_get_the_labels_of_the_long_way(touching):
    X = touching_blobs(3000, 3).astype(np.float32)
    X[::50, 3], X[1::50], X[2::50] = np.nan, 1e30 * X[1::50], 0
    usual = 2
    assert (touching.predict_many(X) == touching.predict_many(X, level=usual)).all()


def test_a_row_that_is_mostly_missing_scores_the_same_alone_and_in_a_batch(rng):
    X = 5 * rng.normal(size=(6, 20))[rng.integers(6, size=600)] + rng.normal(size=(600, 20)) / 3
    X[rng.random(X.shape) < 0.6] = np.nan
    model = fitted(X, affine=False)
    alone = [model.score_many(row[None])[0] for row in X[:100]]
    np.testing.assert_allclose(alone, model.score_many(X[:100]), rtol=1e-2)
