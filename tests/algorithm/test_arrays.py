import numpy as np
import pytest

from streamsc.algorithm.arrays import inverse_root


@pytest.mark.parametrize("n_rows", [0, 1, 4])
def test_an_inverse_root_makes_rows_orthonormal_and_prints_nothing(n_rows, capfd):
    rows = np.random.default_rng(0).normal(size=(n_rows, 9))
    basis = inverse_root(rows @ rows.T) @ rows
    np.testing.assert_allclose(basis @ basis.T, np.eye(n_rows), atol=1e-12)
    assert capfd.readouterr() == ("", "")
