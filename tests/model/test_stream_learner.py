"""Streams that change, and rows that are not clean."""

import copy
import logging

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from streamsc import SketchSC, StreamSC, streaming
from streamsc.features.table import from_many
from streamsc.model import recluster
from tests.support import SMALL, World, accuracy, dicts, fitted, planted, read_csv


def kinds(model, after=0):
    return [event.kind for event in model.events if event.row > after]


def test_ids_survive_reclustering():
    world, model = World(count=5, features=30), StreamSC(5, warmup=300, recluster_every=200, seed=0)
    model.learn_many(world.draw(300)[0])
    probes = world.draw(200)[0]
    before = model.predict_many(probes)
    model.learn_many(world.draw(1500)[0])
    assert model._model.history.reclusters >= 8
    np.testing.assert_array_equal(model.predict_many(probes), before)


def fail(*arguments, **options):
    raise np.linalg.LinAlgError("did not converge")


@pytest.mark.parametrize("step", ["algorithm.clustering.cut._best", "model.recluster._relabelled"])
@pytest.mark.parametrize("rows", [10, 100, 300])
def test_a_failed_fit_raises_and_changes_nothing(step, rows, monkeypatch):
    (X, y), model = planted(1500), StreamSC(warmup=200, seed=0)
    model.learn_many(X[:rows])
    before = model.predict_many(X).tolist(), model.events
    with monkeypatch.context() as patch:
        patch.setattr(f"streamsc.{step}", fail)
        for call in (model.recluster, lambda: model.learn_many(X[rows:])):
            with pytest.raises(np.linalg.LinAlgError):
                call()
    assert (model.predict_many(X).tolist(), model.events) == before
    model.learn_many(X[model.n_seen :])
    assert accuracy(y, model.predict_many(X)) > 0.99
    assert sum(model.trends()["rows"].to_pylist()) == 1500


def test_a_failed_fit_leaves_a_batch_estimator_unfitted(monkeypatch):
    monkeypatch.setattr(recluster, "_relabelled", fail)
    model = SketchSC(3)
    with pytest.raises(np.linalg.LinAlgError):
        model.fit(planted()[0])
    assert not hasattr(model, "labels_")


def test_the_daemon_outlives_a_failed_fit_and_counts_it(monkeypatch, caplog, tmp_path):
    X, y = planted(1500)
    np.save(tmp_path / "in.npy", X)
    model = fitted(X[:300], **SMALL)
    monkeypatch.setattr(recluster, "cut", fail)
    streaming.run(tmp_path / "in.npy", tmp_path / "out.csv", model, state=tmp_path / "state")
    assert accuracy(y, [row["cluster"] for row in read_csv(tmp_path / "out.csv")]) > 0.99
    failures = StreamSC.load(tmp_path / "state")._model.history.failures
    assert failures == caplog.text.count("did not converge") > 0


@pytest.mark.parametrize("half_life", [None, 500])
def test_memory_is_bounded(half_life):
    world, model = World(), StreamSC(**SMALL, half_life=half_life)
    for _ in range(12):
        model.learn_many(world.draw(1000)[0])
        assert len(model._model.clustering.sample) <= 400


def test_new_subspaces_are_followed_and_an_ended_one_retires():
    world = World(count=6, dimension=5, features=200)
    model = StreamSC(half_life=5000, refresh_dictionary=True, seed=0)
    model.learn_many(world.draw(12_000, [0, 1, 2, 3])[0])
    assert kinds(model, 2000) == []
    survivors = world.draw(500, [0, 1, 2])[0]
    before, ended = model.predict_many(survivors), model.predict_many(world.draw(1, [3])[0])[0]
    model.learn_many(world.draw(10_000, [0, 1, 2, 4, 5])[0])
    X, y = world.draw(1000, [0, 1, 2, 4, 5])
    assert accuracy(y, model.predict_many(X)) >= 0.95
    assert (model.predict_many(survivors) == before).mean() >= 0.98
    assert len(model.subspaces) == 5 and ended not in model.subspaces
    changes = [kind for kind in kinds(model, 2000) if kind != "refresh"]
    assert sorted(changes) == ["birth", "birth", "death", "drift"]
    assert kinds(model, 2000).count("refresh") == 2


def test_a_fixed_dictionary_reports_drift_once(caplog):
    world = World(count=5, features=60)
    model = fitted(world.draw(1000, [0, 1, 2])[0], **SMALL, n_atoms=12, refresh_dictionary=False)
    probes = world.draw(5)[0]
    codes = model.transform_many(probes)
    with caplog.at_level(logging.WARNING):
        model.learn_many(world.draw(6000)[0])
    assert caplog.text.count("no longer spans") == kinds(model).count("drift") == 1
    np.testing.assert_array_equal(model.transform_many(probes), codes)


def test_the_drift_flag_clears_after_a_passing_burst():
    world = World(count=5, features=60)
    model = fitted(world.draw(1000, [0, 1, 2])[0], **SMALL, n_atoms=12, refresh_dictionary=False)
    model.learn_many(world.draw(1000)[0])
    assert model._model.learner.has_drifted
    model.learn_many(world.draw(100_000, [0, 1, 2])[0])
    assert not model._model.learner.has_drifted


def test_an_outage_of_blank_rows_fades_nothing():
    X, y = planted()
    model = fitted(np.vstack([X, np.full((1500, 12), np.nan)]), **SMALL, half_life=100)
    assert accuracy(y, model.predict_many(X)) > 0.99


def test_learning_goes_on_after_an_interrupt(monkeypatch):
    X, y = planted(1500)
    model = fitted(X[:300], **SMALL)

    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("streamsc.algorithm.sample.reservoir.Sample.add", interrupt)
        model.learn_many(X)
    model.learn_many(X)
    assert accuracy(y, model.predict_many(X)) > 0.99


def test_a_settled_model_reclusters_early_when_rows_stop_fitting():
    world = World(count=4, features=20)
    model = StreamSC(warmup=500, max_points=1500, recluster_every=10**7, seed=0)
    model.learn_many(world.draw(60_000, [0, 1, 2])[0])
    model.learn_many(world.draw(8000)[0])
    X, y = world.draw(500)
    assert accuracy(y, model.predict_many(X)) > 0.98


@pytest.mark.parametrize("n_clusters", [4, None])
@pytest.mark.parametrize("seed", [0, 1])
def test_a_cluster_of_three_rows_in_a_thousand_is_found(n_clusters, seed):
    world = World(count=4, dimension=4, features=30, noise=0.02, seed=seed)
    model = fitted(world.draw(25_000, shares=[0.5, 0.3, 0.197, 0.003])[0], n_clusters)
    X, y = world.draw(1000)
    assert accuracy(y, model.predict_many(X)) > 0.98


def test_a_burst_does_not_flush_out_the_other_clusters():
    world = World(count=4, features=20)
    model = fitted(
        np.vstack([world.draw(400)[0], world.draw(30_000, [0])[0]]), 4, warmup=300, max_points=300
    )
    X, y = world.draw(500)
    assert accuracy(y, model.predict_many(X)) > 0.98


@pytest.mark.parametrize("n_clusters", [5, None])
def test_outliers_take_no_cluster_and_rank_last(n_clusters, rng):
    X, y = planted(4000, count=5, dimension=5, features=50)
    stray = rng.random(len(X)) < 0.05
    X[stray] = rng.normal(size=(stray.sum(), 50))
    model = fitted(X, n_clusters, label_outliers=True)
    labels = model.predict_many(X)
    assert accuracy(y[~stray], labels[~stray]) >= 0.98
    assert (labels[stray] == -1).mean() > 0.98
    assert roc_auc_score(stray, model.score_many(X)) >= 0.99
    assert [subspace.dimension for subspace in model.subspaces.values()] == [5] * 5


@pytest.mark.parametrize("offset", [0, 3])
def test_two_entries_in_five_may_be_missing(offset, rng):
    X, y = planted(3000, count=5, dimension=4, features=40)
    X += offset * rng.normal(size=(5, 40))[y]
    X[rng.random(X.shape) < 0.4] = np.nan
    assert accuracy(y, fitted(X, 5).predict_many(X)) >= 0.97


def test_a_missing_entry_is_not_a_zero(rng):
    X, _ = planted(features=30, noise=0.001)
    model, gaps = fitted(X, 3), rng.random(X.shape) < 0.3
    whole, holed, zeroed = (
        model.transform_many(np.where(gaps, fill, X)) for fill in (X, np.nan, 0)
    )
    assert np.linalg.norm(holed - whole) < 0.1 * np.linalg.norm(zeroed - whole)


@pytest.mark.parametrize("standardize", [False, True])
def test_late_features_are_taken_in_at_a_refresh(standardize):
    old, new = World(count=2), World(count=1, seed=1)
    model = StreamSC(warmup=300, refresh_dictionary=True, standardize=standardize, seed=0)
    late = [{f"new {name}": value for name, value in x.items()} for x in dicts(new.draw(1500)[0])]
    for x in dicts(old.draw(600)[0]):
        model.learn_one(x)
    for pair in zip(late, dicts(old.draw(1500)[0]), strict=True):
        model.learn_one(pair[0])
        model.learn_one(pair[1])
    assert "refresh" in kinds(model)
    [own] = {model.predict_one(x) for x in late[:50]}
    assert np.linalg.norm(model.subspaces[own].basis[:12]) < 0.05


def test_a_copy_follows_a_changing_stream_identically(rng):
    world = World(count=5, features=40)
    X = np.vstack([world.draw(2500, [0, 1, 2])[0], world.draw(5000, [1, 2, 3, 4])[0]])
    X[rng.random(X.shape) < 0.05] = np.nan
    options = {
        "warmup": 400,
        "n_atoms": 16,
        "half_life": 1500,
        "refresh_dictionary": True,
        "seed": 0,
    }
    steady, restarted = StreamSC(**options), StreamSC(**options)
    steady.learn_many(X)
    for part in np.array_split(X, 23):
        restarted.learn_many(part)
        restarted = copy.deepcopy(restarted)
    assert {"refresh", "death"} <= set(kinds(steady))
    assert restarted.events == steady.events
    np.testing.assert_array_equal(restarted.score_many(X), steady.score_many(X))


def test_a_full_sample_with_an_index_is_the_same_through_saves(monkeypatch):
    monkeypatch.setattr("streamsc.algorithm.sample.neighbors._WORTH_AN_INDEX", 100)
    monkeypatch.setattr("streamsc.model.stream_learner._WORTH_A_THREAD", 0)
    world, options = World(count=5, features=30), {"warmup": 300, "max_points": 1000, "seed": 0}
    X = np.vstack([world.draw(4000, [0, 1, 2])[0], world.draw(4000)[0]])
    steady, restarted = StreamSC(**options), StreamSC(**options)
    steady.learn_many(X)
    for part in np.array_split(X, 13):
        restarted.learn_many(part)
        restarted = copy.deepcopy(restarted)
    probes, y = world.draw(500)
    assert accuracy(y, steady.predict_many(probes)) > 0.98
    np.testing.assert_array_equal(restarted.score_many(probes), steady.score_many(probes))


def test_a_digit_left_out_is_flagged(real):
    X, y = real("mnist_scatter")
    model = fitted(X[:7000][y[:7000] != 8], 9)
    assert roc_auc_score(y[-4000:] == 8, model.score_many(X[-4000:])) >= 0.9


@pytest.mark.parametrize("outliers", [False, True])
def test_labels_alone_are_those_that_come_with_scores(outliers, rng):
    X = planted(3000, noise=0.3)[0]
    model = fitted(X[:300], 3, label_outliers=outliers)
    X[::7, :3], X[::11], X[::13], X[::17] = np.nan, 0, np.nan, rng.normal(size=12)
    verdict = model._model.labeller.predict(from_many(X))
    np.testing.assert_array_equal(model.predict_many(X), verdict.labels)


def test_small_curved_clusters_raise_no_alarm_on_a_steady_stream(rng):
    """New rows fit such clusters far worse than the few that they were fitted to."""
    curves = rng.normal(size=(20, 40, 60)) / np.arange(1, 41)[:, None] ** 2
    y, along = rng.integers(20, size=1500), rng.uniform(0, np.pi, 1500)
    model = StreamSC(20, warmup=400, seed=0)
    model.learn_many(np.einsum("ik,ikf->if", np.cos(np.outer(along, np.arange(40))), curves[y]))
    assert kinds(model, 400) == []
