import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from streamsc._arrays import unit
from streamsc._sample.neighbors import Index, exact_neighbors, insertion_order
from tests.support import planted


def brute_force(codes, signed):
    distances = cdist(codes, codes, "sqeuclidean")
    if not signed:
        distances = np.minimum(distances, cdist(codes, -codes, "sqeuclidean"))
    np.fill_diagonal(distances, np.inf)
    return distances


def recall(found, codes, signed):
    truth = np.argsort(brute_force(codes, signed), axis=1)[:, : found.indices.shape[1]]
    return (found.indices[:, :, None] == truth[:, None]).any(axis=2).mean()


@given(st.integers(2, 300), st.integers(1, 30), st.booleans())
def test_exact_search_equals_brute_force(count, k, signed):
    codes = np.random.default_rng(count).normal(size=(count, 5))
    expected = np.sort(brute_force(codes, signed), axis=1)[:, : min(k, count - 1)]
    np.testing.assert_allclose(exact_neighbors(codes, k, signed=signed).distances, expected, 1e-6)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("order", ["shuffled", "sorted"])
@pytest.mark.parametrize("exact_pairs", [0, 10**9])
def test_index_recall_with_a_third_evicted(signed, order, exact_pairs, rng, monkeypatch):
    monkeypatch.setattr("streamsc._sample.neighbors._EXACT_PAIRS", exact_pairs)
    X, y = planted(3000, count=10, dimension=6, features=64, noise=0.05)
    codes = unit(X[np.argsort(y)] if order == "sorted" else X).astype(np.float32)
    alive = rng.random(len(codes)) > 1 / 3
    found = Index(64).neighbors(codes, alive, 12, signed=signed)
    assert recall(found, codes[alive], signed) > 0.97


def test_index_depends_only_on_its_codes(rng):
    codes = unit(rng.normal(size=(1500, 32))).astype(np.float32)
    alive, gradual = np.ones(1500, bool), Index(32)
    gradual.neighbors(codes[:700], rng.random(700) > 0.5, 5, signed=False)
    one, other = (index.neighbors(codes, alive, 8, signed=False) for index in (gradual, Index(32)))
    np.testing.assert_array_equal(one.indices, other.indices)


def test_index_answers_when_nearly_all_is_evicted(rng):
    codes = unit(rng.normal(size=(500, 8))).astype(np.float32)
    found = Index(8).neighbors(codes, np.arange(500) % 100 == 0, 12, signed=True)
    assert recall(found, codes[::100], True) == 1


@pytest.mark.parametrize("count", [0, 40, 41, 999])
def test_the_insertion_order_moves_codes_only_within_short_runs(count, rng, monkeypatch):
    monkeypatch.setattr("streamsc._sample.neighbors._CACHED_CODES", 40)
    order = insertion_order(rng.normal(size=(count, 8)))
    assert sorted(order) == list(range(count))
    assert (np.abs(order - np.arange(count)) <= np.arange(count) / 4).all()
