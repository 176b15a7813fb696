"""Each kernel against sorting in NumPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamsc.algorithm.kernels import lists

CASES = (st.integers(2, 90), st.integers(1, 12), st.integers(0, 999))


def case(count, length, seed):
    """Distinct similarities of either sign, and empty lists."""
    rng = np.random.default_rng(seed)
    table = (
        rng.permutation(count**2).reshape(count, -1) * rng.choice([-1, 1], (count, count)) + 0.25
    )
    table = (np.tril(table) + np.tril(table, -1).T).astype(np.float32)
    floors = np.full(count, -np.inf, np.float32)
    nearness = np.full((count, length), -np.inf, np.float32)
    return table, (np.full((count, length), -1, np.int32), nearness, floors)


def check(table, arrays, rows):
    indices, nearness, floors = arrays
    table = np.where(np.eye(len(table), dtype=bool), -np.inf, table)
    table = np.pad(table, ((0, 0), (0, indices.shape[1])), constant_values=-np.inf)
    order = np.argsort(-table, axis=1)[:, : indices.shape[1]]
    values = np.take_along_axis(table, order, 1)
    np.testing.assert_array_equal(nearness[rows], values[rows])
    np.testing.assert_array_equal(indices[rows], np.where(values > -np.inf, order, -1)[rows])
    np.testing.assert_array_equal(floors[rows], values[rows, -1])


@given(*CASES, st.booleans(), st.integers(1, 50))
def test_pairs_in_tiles_of_any_size_give_the_nearest(count, length, seed, signed, tile):
    table, arrays = case(count, length, seed)
    for row in range(0, count, tile):
        for column in range(0, count, 2 * tile):
            part = table[row : row + tile, column : column + 2 * tile].copy()
            lists.enter_pairs(part, row, column, signed, *arrays)
    check(table if signed else np.abs(table), arrays, slice(None))


@given(*CASES, st.booleans())
def test_whole_rows_give_the_nearest(count, length, seed, signed):
    table, arrays = case(count, length, seed)
    rows = np.arange(0, count, 2)
    own = [each[rows] for each in arrays]
    lists.enter_queries(table[rows], rows, signed, *own)
    for each, found in zip(arrays, own, strict=True):
        each[rows] = found
    check(table if signed else np.abs(table), arrays, rows)


@given(*CASES)
def test_what_is_found_twice_is_entered_once(count, length, seed):
    table, arrays = case(count, length, seed)
    rows = np.arange(count)
    found = np.tile(np.arange(count, dtype=np.int32), (len(rows), 2))
    lists.enter_found(found, np.tile(table[rows], 2), rows, *arrays)
    check(table, arrays, rows)


@given(*CASES)
def test_renaming_closes_up_the_lists(count, length, seed):
    rng = np.random.default_rng(seed)
    indices = rng.integers(-1, count, (count, length), np.int32)
    nearness, names = rng.random(indices.shape, np.float32), rng.integers(-1, 3, count, np.int32)
    renamed = np.append(names, -1)[indices]
    order = np.argsort(renamed < 0, axis=1, kind="stable")
    expected = [
        np.take_along_axis(a, order, 1) for a in (renamed, np.where(renamed < 0, -np.inf, nearness))
    ]
    lists.rename(names, indices, nearness)
    np.testing.assert_array_equal([indices, nearness], expected)
