"""What a model with no settings does on a stream."""

import pickle

import numpy as np
import pytest

from streamsc import SketchSC, StreamSC
from tests.support import World, accuracy, fitted, planted


def on_arrival(model, X, size=50):
    labels = []
    for start in range(0, len(X), size):
        labels.append(model.predict_many(X[start : start + size]))
        model.learn_many(X[start : start + size])
    return np.concatenate(labels)


def circling(rows):
    """Three blobs that chase each other round a circle, twice."""
    rng = np.random.default_rng(0)
    y = rng.integers(3, size=rows)
    angles = 2 * np.pi * (y / 3 + 2 * np.arange(rows) / rows)
    return np.c_[np.cos(angles), np.sin(angles)] + 0.1 * rng.normal(size=(rows, 2)), y


def kinds(model):
    return {event.kind for event in model.events}


def test_labels_start_early_and_keep_their_ids_past_the_warm_up():
    X, y = planted(3000)
    model = StreamSC(3, seed=0)
    labels = on_arrival(model, X)
    assert set(labels[50:]) == {0, 1, 2}
    assert accuracy(y[200:], labels[200:]) > 0.98
    assert model.choices["half_life"] is None
    assert not kinds(model) & {"forget", "refresh"}


def test_codes_are_fixed_at_the_row_where_the_warm_up_ends():
    X, _ = planted(2400)
    model = StreamSC(3, seed=0)
    model.learn_many(X[:1999])
    provisional = model.transform_many(X[:5])
    model.learn_many(X[1999:2000])
    codes = model.transform_many(X[:5])
    model.learn_many(X[2000:])
    assert np.array_equal(codes, model.transform_many(X[:5]))
    assert not np.array_equal(codes, provisional)


def test_a_stated_warm_up_gives_provisional_labels_too():
    assert set(on_arrival(StreamSC(3, warmup=500), planted(300)[0])[100:]) == {0, 1, 2}


def test_moving_clusters_are_followed_whatever_the_batches_and_through_saves():
    X, y = circling(5000)
    model = StreamSC(3, seed=0)
    labels = on_arrival(model, X)
    assert accuracy(y[500:], labels[500:]) > 0.9
    assert "forget" in kinds(model)
    assert model.choices["half_life"] < 1000
    other = StreamSC(3, seed=0)
    for part in np.array_split(X, 17):
        other.learn_many(part)
        other = pickle.loads(pickle.dumps(other))
    assert other.events == model.events
    assert np.array_equal(other.score_many(X), model.score_many(X))


def test_no_half_life_means_no_forgetting():
    model = StreamSC(3, half_life=None, seed=0)
    model.learn_many(circling(2500)[0])
    assert "forget" not in kinds(model)
    assert model.choices["half_life"] is None


def test_a_new_dictionary_serves_the_labels_and_leaves_the_codes_alone():
    world, model = World(4, features=60), StreamSC(n_atoms=16, warmup=500, seed=0)
    X = world.draw(2000, among=[0, 1])[0]
    model.learn_many(X)
    codes = model.transform_many(X[:9])
    model.learn_many(world.draw(3000)[0])
    later, y = world.draw(400)
    assert "refresh" in kinds(model)
    assert accuracy(y, model.predict_many(later)) > 0.98
    assert np.array_equal(pickle.loads(pickle.dumps(model)).transform_many(X[:9]), codes)


def test_a_cluster_that_appears_late_is_found_within_two_blocks():
    world, model = World(4, features=30), StreamSC(seed=0, max_points=2000)
    model.learn_many(world.draw(300_000, among=[0, 1, 2])[0])
    model.learn_many(world.draw(4000)[0])
    X, y = world.draw(400)
    assert accuracy(y, model.predict_many(X)) > 0.98


@pytest.mark.parametrize("count", [None, 4])
def test_a_cluster_that_comes_back_gets_its_old_id(count):
    world, model = World(4, features=30), StreamSC(count, warmup=500, max_points=1000, seed=0)
    model.learn_many(world.draw(1500)[0])
    X = world.draw(200)[0]
    before = model.predict_many(X)
    model.learn_many(world.draw(8000, among=[0, 1, 2])[0])
    model.learn_many(world.draw(3000)[0])
    assert np.mean(model.predict_many(X) == before) > 0.98


def test_faces_are_told_apart_without_a_last_recluster(real):
    X, y = real("yaleb")
    model = StreamSC(38, seed=0)
    model.learn_many(X)
    assert accuracy(y, model.predict_many(X)) > 0.9


def test_a_file_sorted_by_class_is_remembered(real):
    X, y = (part[:1500] for part in real("mnist_scatter"))
    model = StreamSC(10, seed=0)
    model.learn_many(X[np.argsort(y, kind="stable")])
    model.recluster()
    assert accuracy(y, model.predict_many(X)) > 0.8


def sensors(rng, count=600, width=6):
    """Four regimes of sensors that all read about 20."""
    kinds = rng.integers(4, size=count)
    return 20 + 4 * rng.normal(size=(4, width))[kinds] + rng.normal(size=(count, width)), kinds


def learned_from(rows, **settings):
    model = StreamSC(seed=0, **settings)
    for row in rows:
        model.learn_one(row)
    model.recluster()
    return model


@pytest.mark.parametrize("share", [0.05, 0.3])
def test_a_reading_that_is_left_out_is_not_observed(rng, share):
    X, _ = sensors(rng)
    gaps = rng.random(X.shape) < share
    gaps[0] = False
    nulls = [dict(enumerate(row)) for row in np.where(gaps, None, X).tolist()]
    absent = [{key: v for key, v in row.items() if v is not None} for row in nulls]
    one, other = learned_from(nulls), pickle.loads(pickle.dumps(learned_from(absent)))
    assert list(map(one.predict_one, nulls)) == list(map(other.predict_one, absent))


def test_a_reading_may_first_be_left_out_after_the_warm_up(rng):
    X, _ = sensors(rng)
    model = StreamSC(seed=0, warmup=300)
    model.learn_many(X)
    row = dict(enumerate(X[0].tolist()[:5]))
    assert model.score_one(row) == model.score_one(row | {5: None}) < model.score_one(row | {5: 0})


@pytest.mark.parametrize("scale", [1, 0.013])
def test_a_word_that_is_left_out_has_a_count_of_zero(rng, scale):
    counts = scale * rng.poisson(np.r_[3, 2, np.full(20, 0.3)], size=(200, 22))
    model = learned_from([{j: v for j, v in enumerate(row) if v} for row in counts.tolist()])
    assert model.score_one({2: scale}) == model.score_one({0: 0, 1: 0, 2: scale})


@pytest.mark.parametrize("stand_in", [-9999, 65535, -99.9, 999.9, -32768, 9.96921e36])
@pytest.mark.parametrize("start", [0, 400])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_stand_in_is_not_observed(rng, stand_in, start, dtype):
    X, _ = sensors(rng)
    gaps = (rng.random(X.shape) < 0.03) & (np.arange(600)[:, None] >= start)
    marked, blank = (np.where(gaps, mark, X).astype(dtype) for mark in (stand_in, np.nan))
    one, other = fitted(marked, None, warmup=300), fitted(blank, None, warmup=300)
    np.testing.assert_array_equal(one.score_many(marked), other.score_many(blank))
    row = gaps.any(axis=1).argmax()
    assert one.predict_one(dict(enumerate(marked[row].tolist()))) == other.predict_many(blank)[row]


def test_a_reading_among_others_of_its_size_is_no_stand_in(rng):
    X = 50 * sensors(rng)[0]
    rows = np.array([[999, *X[0, 1:]], [999.001, *X[0, 1:]]])
    assert fitted(X, 4).score_many(rows) == pytest.approx(
        [fitted(X, 4).score_many(rows)[1]] * 2, 1e-3
    )


def test_a_mask_is_honoured_by_both_estimators(rng):
    X, _ = sensors(rng)
    gaps = rng.random(X.shape) < 0.05
    masked, blank = np.ma.array(np.where(gaps, -5, X), mask=gaps), np.where(gaps, np.nan, X)
    labels = [SketchSC(4, random_state=0).fit(rows).predict(rows) for rows in (masked, blank)]
    np.testing.assert_array_equal(*labels)
    model = fitted(masked, 4)
    np.testing.assert_array_equal(model.score_many(masked), model.score_many(blank))


@pytest.mark.parametrize("logs", [False, True])
def test_a_text_unlike_any_known_is_given_no_sure_cluster(logs):
    known = ["my parcel is late again", "please reset my password", "refund this invoice now"]
    model = StreamSC(text="body", logs=logs, seed=0)
    model.learn_many(known * 40)
    model.recluster()
    assert model.predict_proba_many(known).max(axis=1).min() > 0.9
    [chances] = model.predict_proba_many(["kernel panic while syncing the disks"])
    assert (chances.max() < 0.5, chances.sum()) == (True, pytest.approx(1))
