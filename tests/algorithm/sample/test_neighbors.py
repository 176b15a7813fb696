import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from streamsc.algorithm.arrays import unit
from streamsc.algorithm.sample.index import Index, insertion_order
from streamsc.algorithm.sample.neighbors import NeighborLists, exact_neighbors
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
    check_exact(exact_neighbors(codes, k, signed=signed), codes, k, signed)


STEPS = st.tuples(st.integers(0, 150), st.sampled_from([0, 0.05, 0.5, 0.97]), st.booleans())


@given(st.lists(STEPS, min_size=1, max_size=6), st.integers(1, 12), st.booleans())
def test_lists_stay_exact_as_points_enter_and_leave(steps, k, signed):
    rng, lists = np.random.default_rng(k), NeighborLists.empty(k, signed=signed)
    codes, alive = random_codes(rng, 2, 4), np.ones(2, bool)
    for entering, leaving, clear_out in steps:
        codes = np.vstack([codes, random_codes(rng, entering, 4)])
        alive = np.append(alive, np.ones(entering, bool))
        alive[2:] &= rng.random(len(alive) - 2) >= leaving
        if clear_out:
            slots = np.flatnonzero(alive)
            lists, codes, alive = lists.take(slots[slots < len(lists)]), codes[slots], alive[slots]
        lists = lists.updated(codes, alive)
        check_exact(lists.neighbors(), codes[alive], k, signed)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("order", ["shuffled", "sorted"])
def test_recall_through_an_index_as_points_enter_and_leave(signed, order, rng):
    X, y = planted(3000, count=10, dimension=6, features=64, noise=0.05)
    codes = unit(X[np.argsort(y)] if order == "sorted" else X).astype(np.float32)
    lists, index, alive = NeighborLists.empty(12, signed=signed), Index(64), np.ones(3000, bool)
    for end in (1500, 2000, 2500, 3000):
        alive[:end] &= rng.random(end) > 0.15
        lists = lists.updated(codes[:end], alive[:end], index)
    assert recall(lists.neighbors(), codes[alive], signed) > 0.97


def test_an_index_depends_only_on_its_codes(rng):
    codes, gradual = random_codes(rng, 1500, 32), Index(32)
    none, alive = NeighborLists.empty(8, signed=False), np.ones(1500, bool)
    none.updated(codes[:700], rng.random(700) > 0.5, gradual)
    one, other = (none.updated(codes, alive, index) for index in (gradual, Index(32)))
    np.testing.assert_array_equal(one.indices, other.indices)


def test_an_index_answers_when_nearly_all_is_evicted(rng):
    codes, alive = random_codes(rng, 500, 8), np.arange(500) % 100 == 0
    found = NeighborLists.empty(12, signed=True).updated(codes, alive, Index(8)).neighbors()
    check_exact(found, codes[alive], 12, True)


@pytest.mark.parametrize("count", [0, 40, 41, 999])
def test_the_insertion_order_moves_codes_only_within_short_runs(count, rng, monkeypatch):
    monkeypatch.setattr("streamsc.algorithm.sample.index._CACHED_CODES", 40)
    order = insertion_order(rng.normal(size=(count, 8)))
    assert sorted(order) == list(range(count))
    assert (np.abs(order - np.arange(count)) <= np.arange(count) / 4).all()


def test_points_that_the_index_misses_are_searched_for_harder(rng, monkeypatch):
    """Tight clumps in sorted order leave it corners that a narrow search does not reach."""
    monkeypatch.setattr("streamsc.algorithm.sample.neighbors._FEW_LOST", 0)
    centres = np.repeat(random_codes(rng, 60, 48), 50, axis=0)
    codes, alive = unit(centres + 0.05 * random_codes(rng, 3000, 48)), np.ones(3000, bool)

    def found():
        lists = NeighborLists.empty(5, signed=True).updated(codes, alive, Index(48))
        return recall(lists.neighbors(), codes, True)

    harder = found()
    monkeypatch.setattr("streamsc.algorithm.sample.neighbors._WIDER", 1)
    assert harder > found()
