"""Each kernel against a plain version that keeps nothing from one step to the next."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster.hierarchy import linkage
from scipy.optimize import nnls
from scipy.spatial.distance import pdist, squareform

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


def some_distances(count, rng):
    distances = 0.1 + rng.random((count, count))
    return distances + distances.T


@given(st.integers(1, 40), st.integers(0, 999))
def test_the_cheapest_pair_joins_at_every_step(count, seed):
    rng = np.random.default_rng(seed)
    flows, masses, within = some_flows(count, rng), rng.random(count), rng.integers(2, size=count)
    tables = some_distances(count, rng), some_distances(count, rng)
    pairs = groups.agglomerate(flows.copy(), *map(np.copy, tables), masses.copy(), within, 0.1)
    for pair, members in zip(pairs, memberships(pairs), strict=False):
        between, shares = members.T @ flows @ members, (members.T * masses).T / (masses @ members)
        v, live = between.sum(axis=1), members.argmax(axis=0)
        costs = np.prod([shares.T @ table @ shares for table in tables], axis=0)
        costs *= (np.outer(v, v) / np.add.outer(v, v)) ** 0.75 / (0.1 + between / np.outer(v, v))
        costs *= np.where(within[live][:, None] == within[live], 1, 1e100)
        np.fill_diagonal(costs, np.inf)
        places = tuple(np.searchsorted(live, pair))
        assert costs[places] <= costs.min() * (1 + 1e-9)


@given(st.integers(1, 40), st.integers(0, 999))
def test_the_measures_of_every_level_of_a_tree(count, seed):
    rng = np.random.default_rng(seed)
    flows, sizes, distances = some_flows(count, rng), rng.random(count), some_distances(count, rng)
    copies = map(np.copy, (flows, distances, distances, sizes))
    pairs, expected = groups.agglomerate(*copies, np.zeros(count, np.intp), 0.1), []
    for members in memberships(pairs):
        between = members.T @ flows @ members
        v, means = between.sum(axis=1), distances @ (members.T * sizes).T / (sizes @ members)
        a, b = means[members], np.where(members, np.inf, means).min(axis=1)
        silhouette = sizes @ ((b - a) / np.maximum(a, b)) if len(v) > 1 else 0
        expected.append([between.trace(), v @ v, silhouette])
    found = groups.along_tree(flows, distances, sizes, pairs)
    np.testing.assert_allclose(found.T, expected[::-1], atol=1e-9)


@given(st.integers(1, 8), st.integers(0, 999))
def test_convex_shares_reach_non_negative_least_squares(k, seed):
    around = np.random.default_rng(seed).normal(size=(3, k, 12))
    grams = around @ around.transpose(0, 2, 1) + np.eye(k)
    roots = np.linalg.cholesky(grams)
    expected = [nnls(root.T, np.linalg.solve(root, np.ones(k)))[0] for root in roots]
    np.testing.assert_allclose(
        regression.convex_shares(grams.astype("f4"), 300), expected, atol=1e-4
    )


def test_the_links_are_those_of_single_linkage(rng):
    apart = pdist(rng.normal(size=(50, 3)))
    assert sorted(groups.link_lengths(squareform(apart))) == linkage(apart)[:, 2].tolist()
