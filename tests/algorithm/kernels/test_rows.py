from fractions import Fraction

import numpy as np
import pytest

from streamsc.algorithm.kernels.rows import has_any, unobserved
from streamsc.algorithm.kernels.rows import read_dict as read_all_but


def read_dict(x, names):
    return read_all_but(
        x, names, len(names), {name: at for at, name in enumerate(names)}, frozenset(["label"])
    )


@pytest.mark.parametrize(
    "value", [2.0, 2, True, np.float32(2), np.int8(2), Fraction(1, 2)], ids=repr
)
def test_a_dict_of_numbers_is_read(value):
    assert read_dict({"a": 1.5, (0, 1): value}, ["a", (0, 1)]).tolist() == [1.5, value]


@pytest.mark.parametrize(
    "x",
    [
        *({"a": 1, "b": value} for value in ("1", np.inf, 10**400, 1j, [1])),
        {"a": 1},
        {"a": 1, "b": 1, "c": 1},
    ],
)
def test_any_other_dict_is_left_to_the_long_way(x):
    assert read_dict(x, ["a", "b"]) is None


def test_keys_may_come_in_any_order_and_values_may_be_unknown():
    found = read_dict({"c": None, "b": 2, "d": np.nan, "a": 1}, ["a", "b", "c", "d"])
    np.testing.assert_array_equal(found, [1, 2, np.nan, np.nan])


def test_two_keys_for_one_place_leave_no_other_place_unread():
    assert read_all_but({1: 5, "1": 6}, [1, 2], 2, {1: 0, "1": 0, 2: 1}, frozenset()) is None


def test_gaps_are_solved_for_as_numpy_would(rng):
    directions = 0.9 * np.linalg.qr(rng.normal(size=(40, 5)))[0]
    missing = rng.random((9, 40)) < 0.3
    projections = (rng.normal(size=(9, 40)) * ~missing) @ directions
    found = unobserved(projections, missing.view(np.uint8), directions, 8)
    for values, gaps, given in zip(found, missing, projections, strict=True):
        y = np.linalg.solve(np.eye(5) - directions[gaps].T @ directions[gaps], given)
        np.testing.assert_allclose(values, gaps * (directions @ y), atol=1e-4)


def test_keys_that_are_left_out_are_passed_over():
    assert read_dict({"a": 1, "label": "x", "b": 2}, ["a", "b"]).tolist() == [1, 2]
    assert read_dict({"a": 1, "label": 2}, ["a", "b"]) is None


def test_marks_are_found_as_float32():
    marks = np.float32([-99.9, 999])
    assert has_any(np.array([1, -99.9]), marks)
    assert not has_any(np.array([1, -100, 1e300, np.nan]), marks)
