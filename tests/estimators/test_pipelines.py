import pickle

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from river import anomaly, compose, linear_model, preprocessing, utils

from streamsc import StreamSC
from tests.support import names, planted


def small():
    return StreamSC(seed=0, warmup=200)


def rows(count=600):
    X, y = planted(count)
    return zip(pd.DataFrame(X, columns=names(X)).to_dict("records"), y.tolist(), strict=True)


def progressive(model, stream):
    right = []
    for x, y in stream:
        right.append(model.predict_one(x) == y)
        model.learn_one(x, y)
    return sum(right) / len(right)


def test_a_classifier_learns_subspaces_from_it_that_it_cannot_alone():
    scaler, classifier = preprocessing.StandardScaler, linear_model.SoftmaxRegression
    assert progressive(scaler() | classifier(), rows()) < 0.6
    assert progressive(scaler() | (small() | classifier()), rows()) > 0.85


def test_weights_and_times_reach_the_model():
    pipeline, alone = small() | linear_model.LogisticRegression(), small()
    for x, y in rows():
        pipeline.learn_one(x, y == 1, w=float(y > 0), t="2026-01-05")
        alone.learn_one(x, w=float(y > 0), t="2026-01-05")
    assert len(alone.subspaces) == 2 and pipeline["StreamSC"].trends() == alone.trends()


def test_a_pipeline_is_tuned_cloned_mutated_and_pickled():
    pipeline = small() | linear_model.SoftmaxRegression()
    grid = utils.expand_param_grid(pipeline, {"StreamSC": {"n_atoms": [4, 8]}})
    assert [each["StreamSC"].n_atoms for each in grid] == [4, 8]
    progressive(pipeline, rows(100))
    assert pipeline.clone()["StreamSC"].n_seen == 0
    assert pipeline.clone(pipeline._get_params())["StreamSC"].warmup == 200
    for copy in (pipeline.clone(include_attributes=True), pickle.loads(pickle.dumps(pipeline))):
        assert copy["StreamSC"].n_seen == 100
    pipeline.mutate({"StreamSC": {"target_clusters": 2}})
    assert pipeline["StreamSC"].target_clusters == 2


@pytest.mark.parametrize(
    ("frame", "column"),
    [
        (pd.DataFrame, pd.Series),
        (pl.DataFrame, pl.Series),
        (pa.table, lambda y: pa.chunked_array([y])),
    ],
)
def test_batches_of_any_library_pass_from_the_first_row(frame, column):
    (X, y), pipeline = planted(1200), small() | linear_model.LogisticRegression()
    for start in range(0, len(X), 10):
        batch = frame(dict(zip(names(X), X[start : start + 10].T, strict=True)))
        pipeline.learn_many(batch, column(y[start : start + 10] == 0))
    assert pipeline["StreamSC"].n_seen == len(X) and len(pipeline.predict_many(batch)) == 10


def test_codes_stand_beside_other_features_in_a_union():
    union = small() + compose.Select("x0")
    for x, _ in rows(100):
        union.learn_one(x)
    assert union["StreamSC"].n_seen == 100 and {"x0", "atom_0"} <= set(union.transform_one(x))
    assert len(small() + small()) == 2


def test_a_quantile_filter_flags_a_stray_row_and_outlives_blank_ones():
    guard = anomaly.QuantileFilter(small(), q=0.95)
    for number, (x, _) in enumerate(rows()):
        guard.learn_one(x if number % 50 else {})
    assert guard.classify(guard.score_one(dict.fromkeys(x, 1.0)))
    assert not guard.classify(guard.score_one({}))
