"""Each kernel against a plain version that keeps nothing from one step to the next."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls
from scipy.special import entr

from streamsc.algorithm.kernels import groups, regression

CASES = (st.integers(1, 40), st.integers(1, 20), st.integers(0, 999))


@given(*CASES)
def test_sums_by_label(count, width, seed):
    rng = np.random.default_rng(seed)
    rows, labels = rng.standard_normal((count, width), "f4"), rng.integers(4, size=count)
    weights, aligned = rng.random(count, "f4"), np.zeros((4, width))
    for row, label in zip(rows, labels, strict=True):
        aligned[label] += row if aligned[label] @ row >= 0 else -row
    weighted = (np.eye(4)[labels].T * weights) @ rows
    np.testing.assert_allclose(groups.weighted_sums(rows, labels, weights, 4), weighted, atol=1e-5)
    np.testing.assert_allclose(groups.aligned_sums(rows, labels, 4), aligned, atol=1e-5)


@given(*CASES, st.booleans())
def test_maxima_of_runs_of_rows(count, width, seed, signed):
    rng = np.random.default_rng(seed)
    rows = rng.standard_normal((count, width), "f4")
    starts = np.unique([0, *rng.integers(count, size=3)])
    expected = np.maximum.reduceat(rows if signed else abs(rows), starts)
    np.testing.assert_array_equal(groups.maxima(rows, starts, signed), expected)


def some_flows(count, rng):
    flows = rng.random((count, count)) * (rng.random((count, count)) < 0.3) + np.eye(count)
    return (flows + flows.T) / (2 * flows.sum())


def memberships(pairs):
    """(first groups, groups left), before each join and after the last."""
    owners = np.arange(len(pairs) + 1)
    for kept, gone in pairs:
        yield owners[:, None] == np.unique(owners)
        owners[owners == gone] = kept
    yield np.ones((len(owners), 1), bool)


@given(*CASES)
def test_the_cheapest_pair_joins_at_every_step(count, width, seed):
    rng = np.random.default_rng(seed)
    flows, vectors = some_flows(count, rng), rng.random((count, width + 1))
    alike, within = vectors @ vectors.T, rng.integers(2, size=(count, 2))
    pairs = groups.agglomerate(flows.copy(), alike.copy(), within, 0.1)
    for pair, members in zip(pairs, memberships(pairs), strict=False):
        between, like = members.T @ flows @ members, members.T @ alike @ members
        v, norms, live = between.sum(axis=1), np.sqrt(like.diagonal()), members.argmax(axis=0)
        costs = np.maximum(1 - like / np.outer(norms, norms), 1e-6) * np.outer(v, v)
        costs /= np.add.outer(v, v) * (0.1 + between / np.outer(v, v))
        costs *= np.where(within[live][:, None] == within[live], 1, [1e160, 1e80]).prod(axis=2)
        np.fill_diagonal(costs, np.inf)
        # A group looks for a partner only when it or its partner has changed.
        assert costs[tuple(np.searchsorted(live, pair))] <= costs.min() * (1 + 1e-9)


@given(*CASES)
def test_the_measures_of_every_level_of_a_tree(count, width, seed):
    rng = np.random.default_rng(seed)
    flows, sizes, distances = some_flows(count, rng), rng.random(count), rng.random((count, count))
    pairs = groups.agglomerate(flows.copy(), np.eye(count), np.empty((count, 0), np.intp), 0.1)
    distances += distances.T
    expected = []
    for members in memberships(pairs):
        between = members.T @ flows @ members
        v, means = between.sum(axis=1), distances @ (members.T * sizes).T / (sizes @ members)
        a, b = means[members], np.where(members, np.inf, means).min(axis=1)
        silhouette = sizes @ ((b - a) / np.maximum(a, b)) if len(v) > 1 else 0
        expected.append([entr(between).sum() - entr(v).sum(), between.trace() - v @ v, silhouette])
    found = [
        *groups.entropy_and_modularity(flows, pairs),
        groups.silhouettes(distances, sizes, pairs),
    ]
    np.testing.assert_allclose(np.transpose(found), expected[::-1], atol=1e-9)


@given(st.integers(1, 8), st.integers(0, 999))
def test_convex_shares_reach_non_negative_least_squares(k, seed):
    around = np.random.default_rng(seed).normal(size=(3, k, 12))
    grams = around @ around.transpose(0, 2, 1) + np.eye(k)
    roots = np.linalg.cholesky(grams)
    expected = [nnls(root.T, np.linalg.solve(root, np.ones(k)))[0] for root in roots]
    np.testing.assert_allclose(
        regression.convex_shares(grams.astype("f4"), 300), expected, atol=1e-4
    )
