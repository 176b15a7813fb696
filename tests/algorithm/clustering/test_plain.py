"""Clusters that nobody could mistake must come out exactly."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d
from sklearn.datasets import make_circles, make_moons

from streamsc import SketchSC, StreamSC
from tests.support import World, accuracy, fitted

WIDTHS, SEEDS = st.sampled_from([40, 150, 500]), st.integers(0, 10_000)
SIZES = st.lists(st.sampled_from([50, 80, 130, 400]), min_size=1, max_size=6)
FEW = settings(max_examples=settings().max_examples // 2)


def shuffled(parts, rng):
    y = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    order = rng.permutation(len(y))
    return np.vstack(parts)[order], y[order]


def blob(size, width, spread, rng):
    return rng.uniform(-2, 2, width) + spread * rng.normal(size=(size, width))


def flat(size, dimension, width, noise, rng):
    along, basis = rng.normal(size=(size, dimension)), rng.normal(size=(width, dimension))
    along *= rng.uniform(1, 3, (size, 1)) / np.linalg.norm(along, axis=1, keepdims=True)
    return along @ np.linalg.qr(basis)[0].T + noise * rng.normal(size=(size, width)) / width**0.5


def is_exact(y, labels):
    return len(set(labels)) == len(set(y)) and accuracy(y, labels) > 0.98


def levels_of(model, X):
    return [model.predict_many(X, level=level) for level in range(len(model.levels))]


@FEW
@given(SIZES, WIDTHS, st.sampled_from([0.1, 0.6]), SEEDS)
def test_far_apart_blobs_are_counted(sizes, width, spread, seed):
    rng = np.random.default_rng(seed)
    X, y = shuffled([blob(size, width, spread, rng) for size in sizes], rng)
    assert is_exact(y, fitted(X).predict_many(X))


@FEW
@given(SIZES, WIDTHS, st.integers(3, 4), SEEDS)
def test_clean_subspaces_are_counted(sizes, width, dimension, seed):
    rng = np.random.default_rng(seed)
    X, y = shuffled([flat(2 * size, dimension, width, 0.04, rng) for size in sizes], rng)
    assert is_exact(y, fitted(X).predict_many(X))


@FEW
@given(st.integers(2, 12), WIDTHS, st.sampled_from([0, 0.002]), SEEDS)
def test_some_level_shows_the_groups_behind_many_copies(count, width, jitter, seed):
    rng = np.random.default_rng(seed)
    distinct = [blob(rng.integers(1, 9), width, 0.25, rng) for _ in range(count)]
    parts = [np.repeat(rows, rng.choice([8, 15, 90], len(rows)), axis=0) for rows in distinct]
    X, y = shuffled(parts, rng)
    X += jitter * rng.normal(size=X.shape)
    assert any(is_exact(y, labels) for labels in levels_of(fitted(X), X))


@FEW
@given(st.integers(3, 12), WIDTHS, SEEDS)
def test_told_their_number_tight_clusters_of_any_size_stay_whole(count, width, seed):
    rng = np.random.default_rng(seed)
    sizes = [900, *rng.choice([6, 12, 40, 200], count - 1)]
    X, y = shuffled([blob(size, width, 0.2, rng) for size in sizes], rng)
    assert is_exact(y, fitted(X, count).predict_many(X))


def test_subspaces_that_together_fill_the_space_are_not_taken_for_one_blob(rng):
    X, y = shuffled([flat(100, 5, 40, 0.02, rng) for _ in range(30)], rng)
    assert accuracy(y, fitted(X).predict_many(X)) > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_subspaces_that_all_cross_each_other(seed):
    rng = np.random.default_rng(seed)
    X, y = shuffled([flat(200, 6, 9, 0, rng) for _ in range(5)], rng)
    assert is_exact(y, fitted(X, 5).predict_many(X))
    assert is_exact(y, SketchSC(5, random_state=seed).fit_predict(X))


def test_clusters_that_differ_by_little_more_than_their_means(rng):
    curves, y = 1 + gaussian_filter1d(rng.normal(size=(4, 200)), 10), rng.integers(4, size=3000)
    X = curves[y] + gaussian_filter1d(rng.normal(size=(3000, 200)), 5) / 2
    X += rng.normal(size=X.shape) / 50
    assert accuracy(y, fitted(X, 4).predict_many(X)) > 0.9


@pytest.mark.parametrize("shape", ["moons", "rings"])
def test_a_clean_cut_beats_tight_slices(shape):
    moons = make_moons(1000, noise=0.06, random_state=0)
    X, y = moons if shape == "moons" else make_circles(1000, noise=0.05, factor=0.5, random_state=0)
    assert is_exact(y, fitted(X, 2).predict_many(X))


@pytest.mark.parametrize("count", [2, 40])
def test_the_levels_run_from_a_handful_to_many(count, rng):
    X = shuffled([blob(2000 // count, 40, 0.5, rng) for _ in range(count)], rng)[0]
    levels = fitted(X).levels
    assert count in levels
    assert min(levels) <= 6
    assert max(levels) >= 30


def test_a_large_sample_notices_new_topics_that_fit_the_old_subspaces(rng):
    centres = 0.35 * rng.normal(size=(6, 60))
    y = np.r_[rng.integers(3, size=6000), rng.integers(6, size=3000)]
    X = centres[y] * 2 + rng.normal(size=(9000, 60))
    model = StreamSC(6, seed=0)
    model.learn_many(X)
    assert accuracy(y[-1000:], model.predict_many(X[-1000:])) > 0.95


def test_a_blob_with_a_clump_in_it_is_not_joined_to_the_next(rng):
    centres = rng.normal(size=(3, 48))
    centres = np.vstack([centres, centres[0] + 0.35 * rng.normal(size=48)])
    y = rng.integers(4, size=1600)
    X = centres[y] + np.where(y == 3, 0.35, 0.5)[:, None] * rng.normal(size=(1600, 48))
    assert accuracy(y % 3, fitted(X).predict_many(X)) == 1


@pytest.mark.parametrize("seed", range(4))
def test_told_their_number_a_large_subspace_is_not_halved_at_the_cost_of_small_ones(seed):
    X, y = World(features=30, seed=seed).draw(900, shares=[0.9, 0.05, 0.05])
    assert accuracy(y, SketchSC(3, random_state=0).fit_predict(X)) > 0.99


@pytest.mark.parametrize("seed", range(3))
def test_a_rare_subspace_is_not_taken_for_the_noise_of_a_large_one(seed):
    X, y = World(features=30, seed=seed).draw(3000, shares=[0.68, 0.3, 0.02])
    assert accuracy(y, SketchSC(random_state=0).fit_predict(X)) > 0.995


@pytest.mark.parametrize("seed", range(3))
def test_tiny_blobs_that_can_only_name_each_other_stay_apart(seed):
    rng = np.random.default_rng(seed)
    X, y = shuffled([blob(size, 40, 0.1, rng) for size in (900, 8, 8, 8, 8)], rng)
    assert is_exact(y, fitted(X).predict_many(X))
