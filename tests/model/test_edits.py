"""A person's names and merges."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsc import StreamSC
from streamsc.errors import ParameterError
from streamsc.storage import archive
from tests.support import World, dicts, fitted


def ids_of(model, world, kinds):
    """The id of each of these subspaces, nearly all of whose rows must have it."""
    found = []
    for kind in kinds:
        labels = model.predict_many(world.draw(100, [kind])[0])
        found.append(int(np.bincount(labels).argmax()))
        assert np.mean(labels == found[-1]) > 0.9, (kind, labels)
    return found


def test_a_merge_shows_in_every_answer():
    world = World(5, features=30)
    X, y = world.draw(1000)
    model = fitted(X)
    a, b, c, *_ = ids = ids_of(model, world, range(5))
    before, chances = model.predict_many(X), model.predict_proba_many(X)
    model.rename(b, "mine")
    model.merge([a, b])
    left = sorted(set(ids) - {b})
    assert (model.predict_many(X) == np.where(before == b, a, before)).all()
    assert model.predict_one(dict(enumerate(X[y == 1][0]))) == a
    assert (
        list(model.subspaces) == list(model.centers) == model.describe()["id"].to_pylist() == left
    )
    assert (model.subspaces[a].dimension, model.names) == (6, {a: "mine"})
    assert model.subspaces[a].weight == pytest.approx(np.mean(y < 2), abs=0.01)
    assert set(model.trends()["cluster"].to_pylist()) == set(left)
    merged = model.predict_proba_many(X)[:, left.index(a)]
    fit = chances.max(axis=1) > 0.999  # the others are shared out among fewer clusters
    both = chances[:, sorted(ids).index(a)] + chances[:, sorted(ids).index(b)]
    np.testing.assert_allclose(merged[fit], both[fit], atol=1e-3)
    assert fit.mean() > 0.9
    levels = [model.predict_many(X, level=i) for i in range(len(model.levels))]
    assert [len(set(labels)) for labels in levels] == model.levels
    for coarse, fine in pairwise(levels):
        assert len(set(zip(coarse, fine, strict=True))) == len(set(fine))
    model.merge([c, a])
    assert ids_of(model, world, range(3)) == [c] * 3
    assert [(e.kind, e.row, e.before) for e in model.events[-2:]] == [
        ("merge", 1000, (a, b)),
        ("merge", 1000, (c, a)),
    ]


OPTIONS = [{}, {"half_life": 300}, {"n_clusters": 4}, {"n_clusters": 4, "half_life": 300}]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("at", [300, 2100, 3000])
def test_edits_outlast_a_stream_that_leaves_their_clusters_behind(options, at):
    world, model = World(10, features=60), StreamSC(max_points=800, seed=0, **options)
    model.learn_many(world.draw(at, range(4))[0])
    a, b, c = ids_of(model, world, range(3))
    model.merge([a, b])
    model.rename(c, "kept")
    for kinds in ([4, 5, 6], [7, 8, 9]):
        model.learn_many(world.draw(2000, kinds)[0])
        model = pickle.loads(pickle.dumps(model))
    model.recluster()
    assert ids_of(model, world, range(3)) == [a, a, c]
    assert "n_clusters" in options or not {a, b, c} & set(ids_of(model, world, [7, 8, 9]))
    model.learn_many(world.draw(2000, range(4))[0])
    model.recluster()
    assert (ids_of(model, world, range(3)), model.names) == ([a, a, c], {c: "kept"})
    assert max(model.subspaces) < 4 or list(options) != ["n_clusters"]


def test_a_named_cluster_is_not_merged_away_when_the_gap_beside_it_fills(rng):
    def line(low, high, count):
        along = rng.uniform(low, high, count)
        return np.outer(along, np.eye(10)[0]) + np.eye(10)[1] + rng.normal(0, 0.03, (count, 10))

    ends = np.vstack([line(-1, -0.8, 200), line(0.8, 1, 200)])
    plain, named = (fitted(ends[np.arange(400) * 201 % 400], half_life=None) for _ in range(2))
    for cluster in named.subspaces:
        named.rename(cluster, f"end {cluster}")
    before, between = named.predict_many(ends), line(-1, 1, 3000)
    for model in (plain, named):
        model.learn_many(between)
        model.recluster()
    assert np.mean(plain.predict_many(ends) == before) < 0.6
    assert np.mean(named.predict_many(ends) == before) > 0.95


def test_a_small_cluster_merged_into_a_large_one_stays_in_it():
    world, shares = World(4, features=30), [0.8, 0.02, 0.09, 0.09]
    model = fitted(world.draw(2000, shares=shares)[0], label_outliers=True, max_points=1500)
    a, b = ids_of(model, world, range(2))
    model.merge([a, b])
    model.learn_many(world.draw(8000, shares=shares)[0])
    model.recluster()
    assert a != b and ids_of(model, world, range(2)) == [a, a]


def test_an_edit_just_after_the_warm_up_leaves_the_codes_alone():
    X, model = World(features=30).draw(2400)[0], StreamSC(seed=0)
    model.learn_many(X[:2100])
    before = model.transform_many(X[:5])
    model.rename(min(model.subspaces), "early")
    model.learn_many(X[2100:])
    assert (model.transform_many(X[:5]) == before).all()


def test_a_cluster_whose_name_is_removed_may_retire():
    world = World(6, features=30)
    model = fitted(world.draw(600, range(3))[0], half_life=200)
    [a] = ids_of(model, world, [0])
    model.rename(a, "for now")
    model.rename(a, None)
    model.learn_many(world.draw(2000, [3, 4, 5])[0])
    assert (model.names, a in model.subspaces) == ({}, False)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda m: m.rename(9, "x"), "no cluster 9; the ids are 0, 2"),
        (lambda m: m.rename(1, "x"), "merged into 0"),
        (lambda m: m.rename("0", "x"), "whole number"),
        (lambda m: m.rename(0, 7), "must be text"),
        (lambda m: m.merge([0, 2, -1]), "no cluster -1"),
        (lambda m: m.merge([2, 2]), "two clusters or more"),
        (lambda m: m.merge([]), "two clusters or more"),
    ],
)
def test_a_wrong_edit_changes_nothing(edit, words):
    model = fitted(World().draw(200)[0], 3)
    model.merge([0, 1])
    before = archive.pack(model._model)
    with pytest.raises(ParameterError, match=words):
        edit(model)
    assert archive.pack(model._model) == before


STEPS = st.lists(st.tuples(st.sampled_from("lllnmr"), st.integers(0, 99)), min_size=4, max_size=9)


@settings(max_examples=10)
@given(STEPS, st.sampled_from([None, 5]))
def test_no_edited_cluster_is_ever_lost(steps, n_clusters):
    world = World(8, features=12, noise=0.15)
    model, kept, gone = StreamSC(n_clusters, max_points=300, warmup=200, seed=0), set(), set()
    model.learn_many(world.draw(230, range(5))[0])
    for step, number in steps:
        ids = np.roll(list(model.subspaces), number).tolist()
        if step == "l":
            for x in dicts(world.draw(5 * number, np.arange(number, number + 3) % 8)[0]):
                model.learn_one(dict(enumerate(x.values())))
        elif step == "r":
            model.recluster()
        elif step == "n":
            model.rename(ids[0], "a name")
            kept.add(ids[0])
        elif len(ids) > 1:
            model.merge(ids[:2])
            kept, gone = (kept | {ids[0]}) - {ids[1]}, gone | {ids[1]}
        assert kept <= set(model.subspaces) and not gone & set(model.subspaces)
        assert max(model.subspaces) < (n_clusters or np.inf)
