"""`describe` and `similar`."""

import numpy as np
import pandas as pd
import pytest

from streamsc import StreamSC
from streamsc.errors import DataError, ParameterError
from tests.support import arrow, dicts, fitted, planted

X, Y = planted(900, count=5, features=30)
MODEL = fitted(arrow(X))


def test_the_table_of_clusters_agrees_with_the_labels():
    labels = np.array(MODEL.predict_many(arrow(X)))
    for line in MODEL.describe().to_pylist():
        rows = np.flatnonzero(labels == line["id"])
        assert (line["rows"], line["first_row"], line["last_row"]) == (len(rows), *rows[[0, -1]])
        assert line["share"] == pytest.approx(len(rows) / len(X), abs=0.005)
        assert set(line["examples"]) <= set(rows) and line["name"] is None


@pytest.mark.parametrize("level", range(len(MODEL.levels)))
def test_each_level_has_its_table(level):
    ids, rows = np.unique(MODEL.predict_many(arrow(X), level=level), return_counts=True)
    table = MODEL.describe(level).to_pydict()
    assert (table["id"], table["rows"]) == (ids.tolist(), rows.tolist())
    assert sum(table["share"]) == pytest.approx(1)


def test_a_level_that_is_not_there_is_refused():
    with pytest.raises(ParameterError, match="level must be from 0"):
        MODEL.describe(9)


def test_similar_rows_are_those_with_the_nearest_codes():
    codes = np.array(MODEL.transform_many(arrow(X)))
    codes /= np.linalg.norm(codes, axis=1, keepdims=True)
    cosines = np.abs(codes @ codes[7])
    for x in (dicts(X)[7], X[7], X[7:8], arrow(X[7:8]), pd.Series(dicts(X)[7])):
        found = MODEL.similar(x, n=6).to_pydict()
        assert found["row"] == np.argsort(-cosines)[:6].tolist()
        np.testing.assert_allclose(found["similarity"], cosines[found["row"]], atol=1e-4)
        assert (set(Y[found["row"]]), found["text"]) == ({Y[7]}, [None] * 6)
        assert set(found["cluster"]) == {MODEL.predict_one(dicts(X)[7])}


def test_the_very_last_row_can_be_found():
    model = StreamSC(seed=0)
    model.learn_many(X[:333])
    assert model.similar(X[332], 1)["row"].to_pylist() == [332]


@pytest.mark.parametrize(
    ("x", "n", "error"),
    [(X[:2], 3, DataError), (X[0] * np.nan, 3, DataError), (X[0], 0, ParameterError)],
)
def test_a_wrong_question_is_refused(x, n, error):
    with pytest.raises(error):
        MODEL.similar(x, n)
