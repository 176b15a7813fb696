import json
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from river import preprocessing
from scipy import sparse

from streamsc import SketchSC, StreamSC
from streamsc.errors import DataError, ParameterError
from tests.support import SMALL, accuracy, arrow, dicts, fitted, names, planted

X, Y = planted()
CONTAINERS = {
    "lists": (np.ndarray.tolist, np.ndarray),
    "fortran": (np.asfortranarray, np.ndarray),
    "csr": (sparse.csr_array, np.ndarray),
    "coo": (sparse.coo_matrix, np.ndarray),
    "table": (lambda X: pa.concat_tables([arrow(X[:9]), arrow(X[9:])]), pa.Array),
    "batch": (lambda X: arrow(X).to_batches()[0], pa.Array),
    "list column": (lambda X: pa.table({"v": X.tolist()}), pa.Array),
    "pandas": (lambda X: pd.DataFrame(X, columns=names(X)), pd.Series),
    "nullable pandas": (lambda X: pd.DataFrame(X).astype("Float64"), pd.Series),
    "polars": (lambda X: pl.from_arrow(arrow(X)), pl.Series),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_every_container_gives_the_same_answers_in_its_own_kind(kind):
    wrap, answer = CONTAINERS[kind]
    expected, model = fitted(X, **SMALL), fitted(wrap(X), **SMALL)
    assert isinstance(model.predict_many(wrap(X)), answer)
    np.testing.assert_array_equal(model.predict_many(wrap(X)), expected.predict_many(X))
    np.testing.assert_array_equal(model.score_many(wrap(X)), expected.score_many(X))
    np.testing.assert_array_equal(model.transform_many(wrap(X)), expected.transform_many(X))


def test_pandas_answers_keep_the_index():
    frame = pd.DataFrame(X, index=[f"row {i}" for i in range(len(X))])
    model = fitted(frame, **SMALL)
    assert model.predict_many(frame).index.equals(frame.index)
    assert model.transform_many(frame).index.equals(frame.index)


def test_a_river_pipeline_takes_mini_batches():
    frame = pd.DataFrame(X, columns=names(X))
    pipeline = preprocessing.StandardScaler() | StreamSC(**SMALL)
    pipeline.learn_many(frame)
    assert accuracy(Y, pipeline.predict_many(frame)) > 0.95


def test_named_features_match_in_any_order():
    model, backwards = fitted(arrow(X), **SMALL), arrow(X).select(names(X)[::-1])
    np.testing.assert_array_equal(model.score_many(backwards), model.score_many(arrow(X)))
    x = dicts(X)[0]
    assert model.score_one(dict(reversed(x.items()))) == model.score_one(x)


def test_a_reading_that_is_absent_or_any_kind_of_null_is_not_observed():
    model, x = fitted(arrow(X), **SMALL), dicts(X)[0]
    absent = {name: value for name, value in x.items() if name != "x3"}
    unobserved = model.score_one(x | {"x3": None})
    assert unobserved == model.score_one(x | {"x3": np.nan}) == model.score_one(absent)
    assert unobserved < model.score_one(x | {"x3": 0}) == model.score_one(x | {"x3": Decimal(0)})
    row = [x | {"x3": None}]
    for frame in (pa.Table.from_pylist(row), pd.DataFrame(row), pl.DataFrame(row)):
        assert np.asarray(model.score_many(frame))[0] == pytest.approx(unobserved)


def test_with_a_fixed_dictionary_a_late_feature_is_ignored_with_one_warning():
    model, x = fitted(arrow(X), **SMALL, refresh_dictionary=False), dicts(X)[0]
    with pytest.warns(UserWarning, match="'late'") as caught:
        model.learn_one(x | {"late": 1.0})
        model.learn_one(x | {"later": 1.0})
    assert len(caught) == 1
    assert model.score_one(x | {"late": 9.0}) == model.score_one(x)


def test_a_row_with_none_of_the_features_has_no_cluster():
    assert fitted(arrow(X), **SMALL, affine=True).predict_one({"unheard of": 1.0}) == -1


def test_an_empty_batch_is_harmless():
    model = fitted(X, **SMALL)
    model.learn_many(X[:0])
    assert model.n_seen == len(X)
    assert len(model.predict_many(arrow(X[:0]))) == len(model.transform_many(X[:0])) == 0


def spoiled(value):
    rows = X.astype(type(value) if isinstance(value, float) else object)
    rows[-1, 5] = value
    return rows


@pytest.mark.parametrize("learned", [100, 400], ids=["warming up", "streaming"])
@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (spoiled(np.inf), "feature 5 is infinite in row 599"),
        (sparse.csr_array(spoiled(-np.inf)), "feature 5 is infinite"),
        (arrow(spoiled(np.inf), new=Y), "'x5' is infinite"),
        (spoiled("1.5"), "feature 5 is '1.5'"),
        (pd.DataFrame(spoiled("high"), columns=names(X)), "'x5' holds string"),
        (arrow(X, city=["Oslo"] * len(X)), "'city' holds string"),
        (X[:, :7], "7 features, but the model has 12"),
        (arrow(X, new=Y).drop_columns("x2"), "lack feature 'x2'"),
        (pd.DataFrame(X, columns=["a"] * 12), "'a' appears twice"),
        (pa.table({"v": [[1.0], [1.0, 2.0]]}), "differ in length"),
        (X[0], "reshape"),
        (X + 1j, "not a number"),
        (dicts(X), "_one methods"),
        ({"x0": "7"}, "'x0' is '7'"),
        ({"new": 1.0, "x1": 10**400}, "'x1' is infinite"),
        ({frozenset(): 1.0, "x0": [1]}, "not a number"),
    ],
)
def test_a_refused_batch_names_the_cause_and_changes_nothing(bad, message, learned):
    model = StreamSC(**SMALL)
    model.learn_many(arrow(X[:learned]))
    before = pickle.dumps(model)
    with pytest.raises(DataError, match=message):
        model.learn_one(bad) if isinstance(bad, dict) else model.learn_many(bad)
    assert pickle.dumps(model) == before


def test_the_features_in_an_envelope_have_their_own_names():
    model = StreamSC()
    model.learn_many(pd.DataFrame({"schema": ["s"], "payload": [{"a": 1.0, "b": 2.0, "c": 4.0}]}))
    assert model.feature_names == ["a", "b", "c"]


def test_the_warning_about_a_late_feature_points_at_the_caller():
    model = StreamSC(warmup=2)
    model.learn_many(pd.DataFrame({"a": [1.0, 2.0], "b": [3.0, 1.0]}))
    with pytest.warns(UserWarning, match="'c' first appeared") as caught:
        model.learn_many(pd.DataFrame({"a": [1.0], "b": [1.0], "c": [2.0]}))
    assert caught[0].filename == __file__


def test_a_row_may_be_a_vector_or_hold_one():
    model = fitted(X, **SMALL)
    forms = [
        X[0],
        X[0].tolist(),
        {"v": X[0], "key": 7},
        json.loads(json.dumps(dict(enumerate(X[0])))),
    ]
    assert [model.score_one(row) for row in forms] == pytest.approx(
        [model.score_many(X)[0]] * 4, 1e-3
    )
    # In a larger batch, float32 rounds otherwise.
    assert [model.score_one(row) for row in forms] == pytest.approx([*model.score_many(X[:1])] * 4)


def test_other_ways_to_hold_a_batch():
    model, images = fitted(X, **SMALL), X.reshape(-1, 3, 4)
    swapped = np.ascontiguousarray(images.swapaxes(1, 2)).swapaxes(1, 2)
    forms = [
        pd.Series(list(X)).values,
        sparse.dok_array(X),
        pa.FixedShapeTensorArray.from_numpy_ndarray(swapped),
        pa.table({"v": X.tolist(), "xy": X[:, :2].tolist()}),
        pa.Table.from_pandas(pd.DataFrame(X, index=np.arange(len(X)) ** 2)),
    ]
    for form in forms:
        np.testing.assert_array_equal(model.predict_many(form), model.predict_many(X))


def test_a_class_label_is_left_out_for_good_and_by_both_estimators():
    frame = arrow(X, label=Y * 100).to_pandas()
    model, plain = pickle.loads(pickle.dumps(fitted(frame, **SMALL))), fitted(X, **SMALL)
    model.learn_one(row := frame.iloc[0].to_dict())
    assert (model.feature_names, model.predict_one(row)) == (names(X), plain.predict_one(X[0]))
    frame["label"] = np.arange(len(X)) % 2 * 100
    assert accuracy(Y, SketchSC(3, random_state=0).fit_predict(frame)) > 0.95


@pytest.mark.parametrize(
    "settings",
    [
        {"n_atoms": 20_000},
        {"n_neighbors": 10**6},
        {"reduce_dim": 10**6},
        {"target_clusters": 10**5},
    ],
)
def test_a_setting_that_would_take_minutes_is_refused(settings):
    with pytest.raises(ParameterError, match="over the limit"):
        StreamSC(**settings)
