from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsc.algorithm.kernels.rows import RowLabeller, read_dict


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


@given(st.integers(1, 30), st.integers(2, 6), *[st.booleans()] * 3, st.integers(0, 999))
def test_a_row_goes_where_numpy_sends_it(width, count, affine, screened, marked, seed):
    rng = np.random.default_rng(seed)
    centre, rows = rng.normal(size=width * affine), rng.normal(size=(20, width))
    basis, volumes = rng.standard_normal((width + affine, 7), "f4"), 1 + rng.random(count)
    scoring = rng.standard_normal((width + affine, count * screened), "f4")
    directions = 0.1 * rng.normal(size=(7, count * 3))
    landmarks, gains = rng.random((7, 2 * count * marked), "f4") / 5, 1 + rng.random(7, "f4")
    mixture = (directions, volumes, landmarks, 2 * np.arange(count + 1), gains, 1e-6)
    labeller = RowLabeller(centre, 3.0, 1e-6, 1e6, scoring, 0.5, basis, *mixture)

    lifted = np.c_[(rows - centre) / 3, np.ones(20)] if affine else rows
    lifted = lifted / np.linalg.norm(lifted, axis=1)[:, None]
    z = lifted @ basis
    along = ((z @ directions).reshape(20, count, 3) ** 2).sum(axis=2)
    costs = np.maximum((z**2).sum(axis=1)[:, None] - along, 1e-12) * volumes
    if marked:
        cosines = z @ landmarks / np.linalg.norm(z * gains, axis=1)[:, None]
        costs *= np.sqrt(1 - (cosines if affine else abs(cosines)).reshape(20, -1, 2).max(axis=2))
    expected = costs.argmin(axis=1)
    if screened:
        sure = np.ptp(np.sort(lifted @ scoring)[:, -2:], axis=1) > 0.5
        expected[sure] = (lifted @ scoring).argmax(axis=1)[sure]
    assert list(map(labeller.position, rows)) == expected.tolist()
    assert labeller.position(np.full(width, 1e9)) == labeller.position(np.ones(width + 1)) == -1
