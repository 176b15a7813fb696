from fractions import Fraction

import numpy as np
import pytest

from streamsc.algorithm.kernels.rows import has_any
from streamsc.algorithm.kernels.rows import read_dict as read_all_but


def read_dict(x, names):
    return read_all_but(x, names, frozenset(["label"]))


@pytest.mark.parametrize(
    "value", [2.0, 2, True, np.float32(2), np.int8(2), Fraction(1, 2)], ids=repr
)
def test_a_dict_of_numbers_is_read(value):
    assert read_dict({"a": 1.5, (0, 1): value}, ["a", (0, 1)]).tolist() == [1.5, value]


@pytest.mark.parametrize(
    "x",
    [
        *({"a": 1, "b": value} for value in (None, "1", np.nan, np.inf, 10**400, 1j, [1])),
        {"b": 1, "a": 1},
        {"a": 1},
        {"a": 1, "b": 1, "c": 1},
    ],
)
def test_any_other_dict_is_left_to_the_long_way(x):
    assert read_dict(x, ["a", "b"]) is None


def test_keys_that_are_left_out_are_passed_over():
    assert read_dict({"a": 1, "label": "x", "b": 2}, ["a", "b"]).tolist() == [1, 2]
    assert read_dict({"a": 1, "label": 2}, ["a", "b"]) is None


def test_marks_are_found_as_float32():
    marks = np.float32([-99.9, 999])
    assert has_any(np.array([1, -99.9]), marks)
    assert not has_any(np.array([1, -100, 1e300, np.nan]), marks)
