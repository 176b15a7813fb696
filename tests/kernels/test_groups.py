"""Each kernel against a plain version that keeps nothing from one step to the next."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls
from scipy.special import entr

from streamsc._kernels import groups, regression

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


@given(*CASES)
def test_the_cheapest_pair_joins_at_every_step(count, width, seed):
    rng = np.random.default_rng(seed)
    flows = rng.random((count, count)) * (rng.random((count, count)) < 0.3) + np.eye(count)
    flows, vectors = (flows + flows.T) / (2 * flows.sum()), rng.random((count, width + 1))
    alike, sizes, within = vectors @ vectors.T, 1 + rng.random(count), rng.integers(2, size=count)
    pairs, sums = groups.agglomerate(flows.copy(), alike.copy(), sizes.copy(), within, 0.1)
    owners = np.arange(count)
    for step in range(count):
        live = np.unique(owners)
        members = owners[:, None] == live
        between, like = members.T @ flows @ members, members.T @ alike @ members
        v, norms = between.sum(axis=1), np.sqrt(like.diagonal())
        expected = entr(v).sum(), entr(between).sum(), like.diagonal() @ (1 / (sizes @ members))
        np.testing.assert_allclose(sums[step], expected, atol=1e-9)
        if step < count - 1:
            costs = np.maximum(1 - like / np.outer(norms, norms), 1e-6) * np.outer(v, v)
            costs /= np.add.outer(v, v) * (0.1 + between / np.outer(v, v))
            costs *= np.where(within[live][:, None] == within[live], 1, 1e30)
            np.fill_diagonal(costs, np.inf)
            kept, gone = pairs[step]
            # A group looks for a partner only when it or its partner has changed.
            assert costs[tuple(np.searchsorted(live, [kept, gone]))] <= costs.min() * (1 + 1e-9)
            owners[owners == gone] = kept


@given(st.integers(1, 8), st.integers(0, 999))
def test_convex_shares_reach_non_negative_least_squares(k, seed):
    around = np.random.default_rng(seed).normal(size=(3, k, 12))
    grams = around @ around.transpose(0, 2, 1) + np.eye(k)
    roots = np.linalg.cholesky(grams)
    expected = [nnls(root.T, np.linalg.solve(root, np.ones(k)))[0] for root in roots]
    np.testing.assert_allclose(
        regression.convex_shares(grams.astype("f4"), 300), expected, atol=1e-4
    )
