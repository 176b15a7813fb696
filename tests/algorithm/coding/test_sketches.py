import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import hadamard, subspace_angles
from scipy.spatial.distance import pdist

from streamsc import LSR
from streamsc.algorithm.arrays import unit
from streamsc.algorithm.coding.blanks import Blanks
from streamsc.algorithm.coding.dictionary import plain_dictionary, sketch_dictionary
from streamsc.algorithm.coding.embedding import embed
from streamsc.algorithm.coding.preparation import Preparation, Rows
from streamsc.algorithm.coding.sketches import SKETCHES, walsh_hadamard
from tests.support import planted

each_sketch = pytest.mark.parametrize("sketch", SKETCHES.values(), ids=SKETCHES)


def test_fast_transform_equals_the_hadamard_matrix(rng):
    rows = rng.normal(size=(64, 5))
    np.testing.assert_allclose(walsh_hadamard(rows), hadamard(64) @ rows, atol=1e-12)


@each_sketch
def test_transform_is_an_isometry_on_average(sketch, rng):
    transforms = [sketch(np.eye(20), 8, rng) for _ in range(1500)]
    np.testing.assert_allclose(np.mean([R.T @ R for R in transforms], 0), np.eye(20), atol=0.06)


@each_sketch
def test_plain_dictionary_is_the_papers_product(sketch):
    X = unit(planted(100)[0])
    R = sketch(np.eye(100), 8, np.random.default_rng(1)).T
    dictionary = plain_dictionary(X, sketch, 8, np.random.default_rng(1))
    np.testing.assert_allclose(dictionary.basis @ dictionary.atoms, X.T @ R, atol=1e-5)


@each_sketch
@pytest.mark.parametrize("make", [plain_dictionary, sketch_dictionary])
def test_proposition_1_the_range_is_preserved(sketch, make, rng):
    X = unit(planted(500, count=4, features=80, noise=0)[0])
    dictionary = make(X, sketch, 30, rng)
    assert dictionary.basis.shape[1] == np.linalg.matrix_rank(X) == 12
    assert subspace_angles(dictionary.basis, np.linalg.svd(X.T)[0][:, :12]).max() < 1e-5


@each_sketch
def test_proposition_3_distances_between_representations_are_preserved(sketch, rng):
    X = unit(planted(1000, features=40, noise=0)[0])
    unsketched = X[:60] @ np.linalg.pinv(X, rcond=1e-8)
    dictionary = plain_dictionary(X, sketch, 500, rng)
    rows = embed(X[:60], np.ones(60), dictionary)
    codes = LSR(1e8)._factorise(dictionary, rows).encode(rows)
    ratios = pdist(codes) / pdist(unsketched)
    epsilon = 0.35
    assert 1 / np.sqrt(1 + epsilon) < ratios.min() < ratios.max() < 1 / np.sqrt(1 - epsilon)


def test_reduction_keeps_distances_and_treats_sparse_as_dense(rng):
    X = sparse.random_array((40, 5000), density=0.02, format="csr", random_state=rng)
    keys = np.arange(5000, dtype=np.uint64)
    preparation = Preparation.fit(
        Rows(X, keys), Blanks.none(), standardize=False, reduce_dim=600, rng=rng
    )
    reduced = preparation.apply(Rows(X, keys))
    np.testing.assert_allclose(preparation.apply(Rows(X.toarray(), keys)), reduced, atol=1e-12)
    np.testing.assert_allclose(pdist(reduced), pdist(X.toarray()), rtol=0.15)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_gap_in_a_hashed_row_is_its_column_s_mean(form, rng):
    X, keys = 20 + rng.normal(size=(50, 30)), np.arange(30, dtype=np.uint64)
    X[rng.random(X.shape) < 0.1] = np.nan
    whole = np.where(np.isnan(X), np.nanmean(X, axis=0), X)
    preparation = Preparation.fit(
        Rows(form(X), keys), Blanks.none(), standardize=False, reduce_dim=8, rng=rng
    )
    found, expected = (preparation.apply(Rows(rows, keys)) for rows in (form(X), whole))
    np.testing.assert_allclose(found, expected, atol=1e-3)
