"""New kinds are announced, silent ones are kept, and ids keep their meaning."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsc import StreamSC
from streamsc.features.text.wordllama import embed
from tests.support import World, accuracy, arrow


class Topics:
    """Broad blobs, and last a narrow one that lies within the first."""

    def __init__(self, seed, count=4, width=48):
        self.rng = np.random.default_rng(seed)
        centres = self.rng.normal(size=(count, width))
        self.centres = np.vstack([centres, centres[0] + 0.35 * self.rng.normal(size=width)])
        self.spreads = np.append(np.full(count, 0.5), 0.35)

    def draw(self, rows, shares):
        y = self.rng.choice(len(shares), rows, p=np.divide(shares, np.sum(shares)))
        noise = self.rng.normal(size=(rows, self.centres.shape[1]))
        return self.centres[y] + self.spreads[y, None] * noise, y


def births(model):
    return [event for event in model.events if event.kind == "birth"]


@pytest.mark.parametrize("seed", range(3))
def test_a_kind_finer_than_the_clusters_is_born_once_and_stays(seed):
    topics, model = Topics(seed), StreamSC(seed=seed)
    old = topics.draw(4000, [1, 1, 1, 1])[0]
    model.learn_many(old)
    before = model.predict_many(old)
    assert not births(model)
    model.learn_many(topics.draw(600, [1, 1, 1, 1, 0.4])[0])
    [birth] = births(model)
    model = pickle.loads(pickle.dumps(model))
    model.learn_many(topics.draw(6000, [1, 1, 1, 1, 0.4])[0])
    model.recluster()
    X, y = topics.draw(1000, [1, 1, 1, 1, 1])
    assert np.mean((model.predict_many(X) == birth.after[0]) == (y == 4)) > 0.97
    assert np.mean(model.predict_many(old) == before) > 0.97
    assert births(model) == [birth]


@pytest.mark.parametrize(("grower", "share"), [(3, 0.05), (4, 0.15)])
def test_a_kind_that_only_grows_is_not_news(grower, share):
    topics, model, shares = Topics(0), StreamSC(seed=0), np.array([1, 1, 1, 1, 1.0])
    model.learn_many(topics.draw(5000, np.where(np.arange(5) == grower, share, shares))[0])
    model.learn_many(topics.draw(2000, shares)[0])
    model.recluster()
    assert not births(model)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_few_rows_far_from_all_others_are_enough(noise, rng):
    model, far = StreamSC(seed=0), 3 * np.eye(48)[7] + noise * rng.normal(size=(6, 48))
    topics = Topics(0)
    model.learn_many(arrow(topics.draw(3000, [1, 1, 1, 1])[0]))
    later = topics.draw(300, [1, 1, 1, 1])[0]
    later[:120:20] = far
    model.learn_many(arrow(later))
    [birth] = births(model)
    assert set(model.predict_many(arrow(far)).to_pylist()) == set(birth.after)
    assert birth.example in range(3000, 3120, 20)
    assert len(birth.words) == 5
    assert birth in {birth}


def test_news_does_not_depend_on_batches_or_saves():
    topics, whole, parts = Topics(1), StreamSC(seed=0), StreamSC(seed=0)
    X = np.vstack([topics.draw(1500, [1, 1, 1, 1])[0], topics.draw(1200, [1, 1, 1, 1, 0.5])[0]])
    whole.learn_many(X)
    for part in np.array_split(X, 23):
        parts.learn_many(part)
        parts = pickle.loads(pickle.dumps(parts))
    assert births(whole)
    assert list(map(vars, parts.events)) == list(map(vars, whole.events))


def test_a_steady_stream_has_no_events_once_it_has_settled():
    world, model = World(5, features=30, noise=0.1), StreamSC(seed=0, max_points=2000)
    model.learn_many(world.draw(300_000)[0])
    assert [event for event in model.events if event.row > 4000] == []


@pytest.mark.parametrize("turn", [800, 3000])
def test_clusters_that_take_turns_all_go_on_labelling(turn):
    world, model = World(6, features=40), StreamSC(seed=0, max_points=2000)
    for among in [[0, 1, 2], [3, 4, 5]] * 2:
        model.learn_many(world.draw(turn, among)[0])
        if 0 in among:
            X = world.draw(100, among)[0]
            before = model.predict_many(X)
    mixed, y = world.draw(600)
    assert accuracy(y, model.predict_many(mixed)) > 0.98
    assert np.array_equal(model.predict_many(X), before)
    assert len(births(model)) == 3


def test_silent_clusters_take_bounded_room():
    world, model = World(60, features=60), StreamSC(seed=0, max_points=1000)
    for first in range(0, 60, 3):
        model.learn_many(world.draw(500, range(first, first + 3))[0])
    X, y = world.draw(300, range(57, 60))
    assert len(model._model.clustering.sample) <= 1000
    assert accuracy(y, model.predict_many(X)) > 0.95


def changing_stream(seed):
    """Topics with subtopics, which come, go and change in size."""
    rng = np.random.default_rng(seed)
    centres = np.repeat(rng.normal(size=(4, 24)), 3, axis=0) + 0.5 * rng.normal(size=(12, 24))
    for _ in range(8):
        shares = rng.dirichlet(np.full(12, 0.5))
        yield centres[rng.choice(12, 700, p=shares)] + 0.5 * rng.normal(size=(700, 24))


@settings(max_examples=5)
@given(seed=st.integers(0, 1000), count=st.sampled_from([None, None, 6]))
def test_an_id_never_comes_to_mean_something_else(seed, count):
    model, seen, shown = StreamSC(count, seed=seed, half_life=None), [], []
    for batch in changing_stream(seed):
        model.learn_many(batch)
        seen.append(batch)
        X = np.vstack(seen)
        levels = [] if count else range(len(model.levels))
        now = {level: model.predict_many(X, level=level) for level in [None, *levels]}
        assert count is None or now[None].max() < count
        for row, earlier in shown:
            dead = {e.before[0] for e in model.events if e.kind == "death" and e.row > row}
            for level in now.keys() & earlier.keys():
                then, later = earlier[level], now[level][:row]
                for each in set(then) - (dead if count else set()):
                    smaller = min(np.sum(then == each), np.sum(later == each))
                    shared = np.sum((then == each) & (later == each))
                    assert smaller < (40 if level is None else 100) or shared > smaller / 5
        shown.append((len(X), now))


def test_a_new_error_among_log_lines_is_announced_once_and_soon(rng):
    usual = ["instance started", "instance paused", "user logged in", "cache flushed"]
    lines = [f"INFO {rng.choice(usual)} {rng.integers(50)}" for _ in range(5000)]
    for row in range(3500, 5000, 30):
        lines[row] = f"ERROR disk quota exceeded on volume {rng.integers(9)}"
    model = StreamSC(seed=0)
    model.learn_many(embed(lines))
    model.recluster()
    [birth] = births(model)
    assert birth.row <= 4000
    assert lines[birth.example].startswith("ERROR")


def test_a_second_row_is_news_after_many_copies_of_one(rng):
    one, other = rng.normal(size=(2, 20))
    model = StreamSC(seed=0)
    model.learn_many(np.tile(one, (2500, 1)))
    model.learn_many(np.tile([one, one, other], (200, 1)))
    assert len(set(model.predict_many(np.array([one, other])))) == 2
    assert len(births(model)) == 1


@pytest.mark.parametrize("count", [None, 3])
def test_forgetting_does_not_hand_an_id_to_other_rows_in_silence(count):
    world, model = World(6, features=20, noise=0.02), StreamSC(count, warmup=200, seed=0)
    model.learn_many(old := world.draw(900, range(3))[0])
    before = set(model.predict_many(old))
    model.learn_many(world.draw(1800, range(3, 6))[0])
    dead = {event.before[0] for event in model.events if event.kind == "death"}
    assert not set(model.predict_many(world.draw(300, range(3, 6))[0])) & (before - dead)


@pytest.mark.parametrize(("noise", "seed"), [(0.1, 0), (0.1, 1), (0.2, 0), (0.2, 2)])
def test_a_noisy_new_regime_gets_whole_clusters_and_none_of_the_old_ids(noise, seed):
    world, model = World(6, features=30, noise=noise, seed=seed), StreamSC(seed=seed)
    model.learn_many(world.draw(4000, [0, 1, 2])[0])
    old, (X, y) = set(model.subspaces), world.draw(4000, [3, 4, 5])
    model.learn_many(X)
    labels = model.predict_many(X)
    # Short rows are mostly noise, so a few in a hundred go to any cluster.
    assert accuracy(y, labels) > 0.95 and np.isin(labels, list(old)).mean() < 0.03
