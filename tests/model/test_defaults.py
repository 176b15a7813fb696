"""What a model with no settings does on a stream."""

import pickle

import numpy as np
import pytest

from streamsc import StreamSC
from tests.support import World, accuracy, planted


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


def test_codes_start_at_the_row_where_the_warm_up_ends():
    X, _ = planted(2400)
    model = StreamSC(3, seed=0)
    model.learn_many(X[:1999])
    assert (model.warmup, model.transform_many(X[:5]).shape[1]) == (2000, 0)
    model.learn_many(X[1999:2000])
    codes = model.transform_many(X[:5])
    model.learn_many(X[2000:])
    assert codes.shape[1] and np.array_equal(codes, model.transform_many(X[:5]))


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


def test_a_cluster_that_appears_late_is_found_within_2000_rows():
    world, model = World(4, features=30), StreamSC(seed=0, max_points=2000)
    model.learn_many(world.draw(300_000, among=[0, 1, 2])[0])
    model.learn_many(world.draw(2000)[0])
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
