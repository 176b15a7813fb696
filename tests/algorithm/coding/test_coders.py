import numpy as np
import pytest
from scipy.optimize import minimize
from sklearn.linear_model import Lasso, Ridge

from streamsc import LRR, LSR, SSC
from streamsc.algorithm.arrays import unit
from streamsc.algorithm.coding.dictionary import plain_dictionary
from streamsc.algorithm.coding.embedding import embed
from streamsc.algorithm.coding.sketches import rademacher
from streamsc.errors import ParameterError
from tests.support import planted


def coding_of(coder, dictionary, rows):
    return coder._factorise(dictionary, rows)


@pytest.fixture(params=[12, 40], ids=["few atoms", "more atoms than features"])
def problem(request, rng):
    X = unit(planted(150, features=25, noise=0.05)[0]).astype(np.float32)
    dictionary = plain_dictionary(X, rademacher, request.param, rng)
    rows = embed(X, np.ones(len(X), np.float32), dictionary)
    return X.astype(float), dictionary.basis @ dictionary.atoms, dictionary, rows


def test_lsr_equals_ridge_regression(problem):
    X, B, dictionary, rows = problem
    expected = Ridge(alpha=1 / 3.0, fit_intercept=False).fit(B, X.T).coef_
    np.testing.assert_allclose(
        coding_of(LSR(3.0), dictionary, rows).encode(rows), expected, atol=1e-5
    )


@pytest.mark.parametrize("alpha", [3, 30, 300])
def test_ssc_reaches_the_lassos_optimum(problem, alpha):
    X, B, dictionary, rows = problem
    lam = alpha / np.abs(X @ B).max(axis=1).min()
    lasso = Lasso(1 / (lam * len(B)), fit_intercept=False, tol=1e-7, max_iter=100_000)

    def objective(A):
        return np.abs(A).sum() + lam / 2 * ((X - A @ B.T) ** 2).sum()

    codes = coding_of(SSC(alpha=alpha), dictionary, rows).encode(rows)
    assert objective(codes) == pytest.approx(objective(lasso.fit(B, X.T).coef_), rel=1e-3)


def test_alpha_one_is_where_a_code_first_vanishes(problem):
    _, _, dictionary, rows = problem
    above, below = (coding_of(SSC(alpha=a), dictionary, rows).encode(rows) for a in (1.3, 0.8))
    assert above.any(axis=1).all()
    assert not below.any(axis=1).all()


@pytest.mark.parametrize("coder", [LRR(0.5), LRR(5.0), LRR(0.3, "l21"), LRR(0.8, "l21")])
def test_lrr_row_by_row_meets_the_batch_optimality_conditions(problem, coder):
    """The gradient of the loss must be a subgradient of the nuclear norm."""
    X, B, dictionary, rows = problem
    A = coding_of(coder, dictionary, rows).encode(rows).astype(float)
    residuals = X - A @ B.T
    if coder.loss == "l21":
        residuals = unit(residuals) / 2
    pull = coder.lam * residuals @ B
    assert np.linalg.norm(pull, 2) < 1.02
    assert (pull * A).sum() == pytest.approx(np.linalg.norm(A, "nuc"), rel=0.01)


def test_robust_lrr_codes_a_new_row_as_a_general_solver_does(problem, rng):
    X, B, dictionary, rows = problem
    coding = coding_of(LRR(0.3, "l21"), dictionary, rows)
    _, values, axes = np.linalg.svd(coding.encode(rows).astype(float), full_matrices=False)
    root = axes.T * np.sqrt(values)
    x = unit(X[:1] + 0.1 * rng.normal(size=X.shape[1]))
    best = minimize(lambda u: u @ u / 2 + 0.15 * np.linalg.norm(x[0] - B @ root @ u), 0 * values)
    code = coding.encode(embed(x.astype(np.float32), np.ones(1), dictionary))[0]
    np.testing.assert_allclose(code, root @ best.x, atol=2e-3)


@pytest.mark.parametrize("coder", [LSR(1.0), SSC(alpha=50), LRR(2.0), LRR(0.5, "l21")])
def test_a_code_does_not_depend_on_its_batch(problem, coder):
    _, _, dictionary, rows = problem
    coding = coding_of(coder, dictionary, rows)
    alone = coding.encode(rows.take(slice(7, 8)))
    np.testing.assert_allclose(alone[0], coding.encode(rows)[7], atol=1e-5)


@pytest.mark.parametrize(
    ("make", "word"),
    [
        (lambda: LSR(0), "lam"),
        (lambda: SSC(alpha=np.nan), "alpha"),
        (lambda: SSC(1, 1), "not both"),
        (lambda: LRR(loss="l1"), "loss"),
    ],
)
def test_bad_coder_arguments_are_named(make, word):
    with pytest.raises(ParameterError, match=word):
        make()
