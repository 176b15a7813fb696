"""Streams that begin, grow or move in awkward ways."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from streamsc import StreamSC
from tests.support import World, accuracy, fitted, planted


def kinds(model):
    return {event.kind for event in model.events}


@pytest.mark.parametrize("first", [3, 20, 150])
def test_an_early_recluster_does_not_fix_the_dictionary(first):
    X, y = planted(2500, count=12, features=60)
    model = fitted(X[:first], 12)
    model.learn_many(X[first:])
    assert accuracy(y, model.predict_many(X)) > 0.98


@pytest.mark.parametrize("count", [None, 5])
def test_rows_sorted_by_class_are_all_remembered(count, rng):
    y = np.repeat(np.arange(5), 900)
    X = 2 * rng.normal(size=(5, 30))[y] + rng.normal(size=(len(y), 30))
    assert accuracy(y, fitted(X, count).predict_many(X)) > 0.98


def test_words_that_come_after_the_warm_up_count(rng):
    def text(topic):
        return {f"{topic}-{word}": 1.0 for word in rng.choice(20, 8)}

    model = StreamSC(seed=0, warmup=300)
    for topic in [*rng.integers(2, size=500), *rng.integers(4, size=1000)]:
        model.learn_one(text(topic))
    y = rng.integers(4, size=200)
    assert accuracy(y, [model.predict_one(text(topic)) for topic in y]) > 0.95


def test_a_vocabulary_with_no_end_is_hashed(rng):
    def text(topic):
        rare = {f"rare-{word}": 0.3 for word in rng.integers(10**9, size=12)}
        return rare | {f"{topic}-{word}": 1.0 for word in rng.choice(10, 8)}

    model = StreamSC(2, seed=0, warmup=100)
    for topic in rng.integers(2, size=800):
        model.learn_one(text(topic))
    y = rng.integers(2, size=100)
    assert model.choices["reduce_dim"]
    assert accuracy(y, [model.predict_one(text(topic)) for topic in y]) > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_whole_numbers_that_drift_are_followed(seed):
    rng, count = np.random.default_rng(seed), 6000
    y = rng.integers(2, size=count)
    centres = np.array([[0, 0, 9], [30, 30, 0]])[y] + np.arange(count)[:, None] / 600
    X, model = (centres + rng.normal(size=(count, 3))).round(), StreamSC(2, seed=seed)
    model.learn_many(X)
    assert accuracy(y[-500:], model.predict_many(X[-500:])) > 0.98


@pytest.mark.parametrize(("width", "speed"), [(16, 1), (16, 3), (4, 2)])
def test_slow_drift_is_no_birth(width, speed, rng):
    y, way = rng.integers(3, size=20_000), np.linspace(0, speed, 20_000)[:, None]
    centres, moves = 4 * rng.normal(size=(3, width)), rng.normal(size=(3, width))
    model = StreamSC(seed=0, max_points=2000)
    model.learn_many(X := centres[y] + way * moves[y] + 0.4 * rng.normal(size=(len(y), width)))
    assert "birth" not in kinds(model)
    assert accuracy(y[-500:], model.predict_many(X[-500:])) == 1


@pytest.mark.parametrize("angle", [0.3, 1.5])
def test_subspaces_that_slowly_turn_stay_whole(angle, rng):
    y, turns = rng.integers(3, size=20_000), np.linspace(0, angle, 20_000)[:, None]
    first, last = np.einsum(
        "nd,sndw->snw", rng.normal(size=(len(y), 3)), rng.normal(size=(2, 3, 3, 40))[:, y]
    )
    X = np.cos(turns) * first + np.sin(turns) * last + 0.05 * rng.normal(size=first.shape)
    model = fitted(X, max_points=2000)
    assert "birth" not in kinds(model)
    assert accuracy(y[-500:], model.predict_many(X[-500:])) > 0.99


def test_a_steady_stream_keeps_its_dictionary_and_its_usual_level():
    world, model = World(4, features=30), StreamSC(seed=0)
    for rows in (100, 900, 4000, 20_000):
        model.learn_many(X := world.draw(rows)[0])
        assert np.array_equal(model.predict_many(X), model.predict_many(X, level=2))
    assert not kinds(model) & {"refresh", "drift", "birth"}


def test_models_on_different_threads_do_not_disturb_each_other():
    X = planted(1200)[0]
    with ThreadPoolExecutor(3) as pool:
        labels = list(pool.map(lambda _: fitted(X).predict_many(X).tolist(), range(3)))
    assert labels == [fitted(X).predict_many(X).tolist()] * 3
