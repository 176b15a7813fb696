import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from streamsc.algorithm.arrays import unit
from streamsc.algorithm.sample.neighbors import NeighborLists, nearest_to, neighbors_among
from tests.support import planted


def random_codes(rng, count, width):
    return unit(rng.standard_normal((count, width), np.float32))


def brute_force(codes, signed):
    distances = cdist(codes, codes, "sqeuclidean")
    if not signed:
        distances = np.minimum(distances, cdist(codes, -codes, "sqeuclidean"))
    np.fill_diagonal(distances, np.inf)
    return distances


def check_exact(found, codes, k, signed):
    distances = brute_force(codes, signed)
    expected = np.sort(distances, axis=1)[:, : min(k, len(codes) - 1)]
    np.testing.assert_allclose(found.distances, expected, atol=1e-5)
    np.testing.assert_allclose(np.take_along_axis(distances, found.indices, 1), expected, atol=1e-5)


def recall(found, codes, signed):
    truth = np.argsort(brute_force(codes, signed), axis=1)[:, : found.indices.shape[1]]
    return (found.indices[:, :, None] == truth[:, None]).any(axis=2).mean()


@given(st.integers(2, 300), st.integers(1, 30), st.booleans())
def test_exact_search_equals_brute_force(count, k, signed):
    codes = random_codes(np.random.default_rng(count), count, 5)
    check_exact(neighbors_among(codes, k, signed=signed), codes, k, signed)


STEPS = st.tuples(st.integers(0, 150), st.sampled_from([0, 0.05, 0.5, 0.97]), st.booleans())


@given(st.lists(STEPS, min_size=1, max_size=6), st.integers(1, 12), st.booleans())
def test_lists_stay_exact_as_points_enter_and_leave(steps, k, signed):
    rng, lists = np.random.default_rng(k), NeighborLists.empty(k, signed=signed)
    codes = random_codes(rng, 2, 4)
    for entering, leaving, link in steps:
        codes = np.vstack([codes, random_codes(rng, entering, 4)])
        slots = np.flatnonzero((rng.random(len(codes)) >= leaving) | (np.arange(len(codes)) < 2))
        lists, codes = lists.take(slots[slots < len(lists)]), codes[slots]
        if link:
            lists = lists.updated(codes)
    check_exact(lists.updated(codes).neighbors(), codes, k, signed)


@pytest.fixture
def indexed(monkeypatch):
    monkeypatch.setattr("streamsc.algorithm.sample.neighbors._WORTH_AN_INDEX", 0)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("order", ["shuffled", "sorted"])
def test_recall_through_an_index_as_points_enter_and_leave(signed, order, rng, indexed):
    X, y = planted(3000, count=10, dimension=6, features=64, noise=0.05)
    rows = unit(X[np.argsort(y)] if order == "sorted" else X).astype(np.float32)
    lists, codes = NeighborLists.empty(12, signed=signed), rows[:0]
    for part in np.split(rows, 3):
        slots = np.flatnonzero(rng.random(len(codes)) > 0.15)
        codes = np.vstack([codes[slots], part])
        lists = lists.take(slots).updated(codes)
    assert recall(lists.neighbors(), codes, signed) > 0.97


def test_an_index_depends_only_on_its_codes(rng, indexed):
    codes = random_codes(rng, 1500, 32)
    one, other = (neighbors_among(codes, 8, signed=False) for _ in range(2))
    np.testing.assert_array_equal(one.indices, other.indices)
    assert recall(one, codes, False) < 1  # so it was the index that answered


def test_points_that_the_index_cannot_answer_for_are_searched_exactly(rng, indexed):
    codes = random_codes(rng, 5, 8)
    check_exact(neighbors_among(codes, 12, signed=True), codes, 12, True)


def test_a_few_points_find_their_nearest_among_the_earlier_ones(rng):
    codes, asked = random_codes(rng, 200, 6), np.array([3, 150, 199])
    expected = np.argsort(brute_force(codes, True)[asked, :100], axis=1)[:, :7]
    np.testing.assert_array_equal(
        nearest_to(codes, asked, 7, signed=True, before=100).indices, expected
    )
