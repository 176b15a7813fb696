"""Counts, levels, probabilities and weights."""

import pickle
from itertools import pairwise, product

import numpy as np
import pyarrow.parquet as pq
import pytest
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV

from streamsc import SketchSC, StreamSC
from streamsc.errors import ParameterError, StreamSCError
from tests.support import World, accuracy, arrow, fitted, planted, read_csv, streamsc


def stories(rows, seed=0):
    """Three sections with four stories each."""
    fixed, rng = np.random.default_rng(0), np.random.default_rng(seed + 1)
    centres = np.repeat(6 * fixed.normal(size=(3, 20)), 4, axis=0) + fixed.normal(size=(12, 20))
    y = rng.integers(12, size=rows)
    return centres[y] + 0.4 * rng.normal(size=(rows, 20)), y


@pytest.fixture(scope="module")
def news():
    return fitted(stories(1200)[0], warmup=1200)


@pytest.mark.parametrize("features", [5, 20])
def test_a_few_plain_blobs_are_nearly_always_counted_exactly(features, rng):
    errors = []
    for count, rows in product([1, 2, 3], [60, 100, 200]):
        centres = 10 * rng.normal(size=(count, features))
        X = centres[np.arange(rows) % count] + rng.normal(size=(rows, features))
        errors.append(abs(len(fitted(X).subspaces) - count))
    assert sum(errors) <= 1


def test_levels_nest_and_hold_both_sections_and_stories(news):
    X, y = stories(600, 1)
    labels = [news.predict_many(X, level=level) for level in range(len(news.levels))]
    assert 2 <= len(labels) <= 6
    for coarse, fine in pairwise(labels):
        assert len(set(zip(coarse, fine, strict=True))) == len(set(fine))
    assert any(np.array_equal(each, news.predict_many(X)) for each in labels)
    for truth in (y, y // 4):
        assert max(adjusted_rand_score(truth, each) for each in labels) > 0.95
    assert news.predict_one(dict(enumerate(X[0])), level=0) == labels[0][0]
    with pytest.raises(ParameterError, match="level"):
        news.predict_many(X, level=6)


def test_ids_at_a_level_survive_a_save_and_a_recluster(news):
    X, model = stories(600, 1)[0], pickle.loads(pickle.dumps(news))
    model.learn_many(X)
    model.recluster()
    assert np.mean(model.predict_many(X, level=0) == news.predict_many(X, level=0)) > 0.95


def test_probabilities_are_calibrated():
    world = World(noise=0.25)
    model, (X, y) = fitted(world.draw(2000)[0], 3, warmup=2000), world.draw(3000)
    chances, labels = model.predict_proba_many(X), model.predict_many(X)
    assert np.allclose(chances.sum(axis=1), 1)
    right = np.array([np.bincount(y[labels == c]).argmax() for c in range(3)])[labels] == y
    sure = chances.max(axis=1)
    bins = np.minimum((10 * sure).astype(int), 9)
    assert 0.6 < right.mean() < 0.99
    assert np.abs(np.bincount(bins, sure - right)).sum() / len(y) < 0.07


def test_weights_set_the_shares_and_bad_ones_are_refused():
    X, y = planted(600)
    model = StreamSC(3, warmup=600, seed=0)
    with pytest.raises(StreamSCError, match="weight"):
        model.learn_many(X, -np.ones(600))
    model.learn_many(X, np.where(y == 0, 8.0, 1.0))
    assert max(each.weight for each in model.subspaces.values()) == pytest.approx(0.8, abs=0.04)


def test_rows_that_are_mostly_exact_repeats(rng):
    y = rng.choice(4, 3000, p=[0.6, 0.25, 0.1, 0.05])
    X = rng.normal(size=(4, 40))[y] + 0.1 * rng.normal(size=(3000, 40)) * (
        rng.random((3000, 1)) < 0.1
    )
    assert accuracy(y, fitted(X, 4, warmup=2000).predict_many(X)) > 0.95


@pytest.mark.parametrize(
    "setting",
    [
        {"max_points": 2},
        {"warmup": 1},
        {"warmup": 2},
        {"n_atoms": 1},
        {"n_neighbors": 1},
        {"reduce_dim": 1},
        {"half_life": 1},
        {"n_clusters": 1},
    ],
    ids=str,
)
def test_the_end_of_a_range_works_or_is_refused_at_once(setting, caplog):
    try:
        model = StreamSC(**{"warmup": 100, "seed": 0} | setting)
    except ParameterError as error:
        assert next(iter(setting)) in str(error)
        return
    X, _ = planted(400)
    model.learn_many(X)
    model.recluster()
    assert model.predict_many(X).min() >= 0
    assert "failed" not in caplog.text


def test_a_grid_search_finds_the_number_of_clusters():
    X, _ = planted(300)
    search = GridSearchCV(SketchSC(random_state=0), {"n_clusters": [2, 3]}, cv=2).fit(X)
    best = search.best_estimator_
    assert (best.n_clusters_, best.cluster_centers_.shape) == (3, (3, 12))
    assert best.probabilities_.shape == (300,)


def test_the_command_line_has_levels_probabilities_and_weights(tmp_path):
    X, y = stories(600)
    pq.write_table(arrow(X, w=np.ones(600)), tmp_path / "in.parquet")
    flags = ["--levels", "--probability", "--weight", "w", "--seed", "0", "--state", "state"]
    done = streamsc("run", "in.parquet", "-o", "out.csv", *flags, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    rows = read_csv(tmp_path / "out.csv")
    assert accuracy(y // 4, [row["level_0"] for row in rows]) > 0.6
    assert np.median([float(row["probability"]) for row in rows]) > 0.9
    assert len(StreamSC.load(tmp_path / "state").feature_names) == 20
