from fractions import Fraction

import numpy as np
import pytest

from streamsc.algorithm.kernels.rows import read_dict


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
