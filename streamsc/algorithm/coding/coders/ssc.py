"""Sketch-SSC: sparse codes by ADMM, a whole batch at a time."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from streamsc.algorithm.arrays import Array, chunks, squared_lengths
from streamsc.algorithm.coding.coders.base import BuiltIn
from streamsc.algorithm.coding.dictionary import Dictionary
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.checks import check_positive
from streamsc.errors import ParameterError

# The middle of the paper's tuned values. Far lower ones give codes of an atom or two.
_ALPHA = 300.0
# The customary over-relaxation, which saves about a third of the iterations.
_RELAXATION = 1.7
# The penalty nu and the number of iterations are settled once, on a few warm-up rows, so
# that a row's code does not depend on the batch it came in.
_TRIAL_ROWS = 64
_TRIAL_ITERATIONS = 200
_PENALTY_STEPS = 3.0 ** np.arange(-3, 3)
# How close to the best objective of the trial is close enough.
_TOLERANCE = 5e-4
# If ADMM takes most of the iterations, a few rows check that it gets near the optimum.
_SLOW = 0.9
_CHECKED_ROWS = 4
_FAR = 0.02


@dataclass(frozen=True)
class SparseCoding:
    """ADMM with (lam B^T B + nu I)^-1 folded into two matrices."""

    drive: Array  # (rank, n_atoms): z -> relaxation * (lam B^T B + nu I)^-1 lam B^T x
    feedback: Array  # (n_atoms, n_atoms): relaxation * nu (lam B^T B + nu I)^-1
    pull: Array  # (rank, n_atoms): z -> lam B^T x / nu, the delta at which c = 0 would rest
    threshold: float  # 1 / nu
    iterations: int

    def encode(self, rows: Embedded) -> Array:
        codes = np.empty((len(rows.coordinates), len(self.feedback)), dtype=np.float32)
        for part in chunks(len(codes)):
            codes[part] = next(islice(self.iterate(rows.coordinates[part]), self.iterations, None))
        return codes

    def iterate(self, z: Array) -> Iterator[Array]:
        """Yield c after each step. v = c + delta holds the state: delta is v clipped.

        It starts from the ridge code, plus the pull scaled down to a feasible delta.
        """
        limit, drive, v = self.threshold, z @ self.drive, z @ self.pull
        v *= limit / np.abs(v).max(axis=1, keepdims=True, initial=limit)
        v += drive / _RELAXATION
        spare, product = np.empty_like(v), np.empty_like(v)
        while True:
            delta = np.clip(v, -limit, limit, out=spare)
            c = v - delta
            yield c
            v += np.matmul(np.subtract(c, delta, out=spare), self.feedback, out=product)
            v += drive
            v -= np.multiply(c, _RELAXATION, out=spare)


@dataclass(frozen=True)
class ExactCoding:
    """Least-angle regression, a row at a time: for atoms so alike that ADMM would crawl."""

    atoms: Array  # (rank, n_atoms)
    lam: float

    def encode(self, rows: Embedded) -> Array:
        from sklearn.linear_model import lars_path_gram

        gram, codes = (
            self.atoms.T @ self.atoms,
            np.zeros((len(rows.lengths), self.atoms.shape[1]), np.float32),
        )
        with warnings.catch_warnings(action="ignore"):  # of atoms that it drops as degenerate
            for code, pull in zip(codes, rows.coordinates @ self.atoms, strict=True):
                # Its tolerances are absolute, so the problem is scaled to a penalty of one.
                options = {"n_samples": 1, "alpha_min": 1, "method": "lasso", "return_path": False}
                code[:] = lars_path_gram(self.lam * pull, self.lam * gram, **options)[2]
        return codes


@dataclass(frozen=True)
class SSC(BuiltIn):
    """Codes that minimise |a|_1 + lam |x - B a|^2 / 2.

    Parameters
    ----------
    lam
        The paper's lambda, given directly.
    alpha
        Sets lam = alpha / min_i max_j |b_j . x_i| over the warm-up rows, so that above 1 none of
        them has a zero code. With neither given, alpha is 300.
    """

    __module__ = "streamsc"

    lam: float | None = None
    alpha: float | None = None

    def __post_init__(self) -> None:
        check_positive("lam", self.lam)
        check_positive("alpha", self.alpha)
        if self.lam and self.alpha:
            raise ParameterError("give SSC either lam or alpha, not both: alpha sets lam")

    def _settled(self, dictionary: Dictionary, ridge: float) -> "SSC":
        return self if self.lam or self.alpha else SSC(alpha=_ALPHA)

    def _factorise(self, dictionary: Dictionary, rows: Embedded) -> SparseCoding | ExactCoding:
        lam = self.lam or lambda_for(dictionary, self.alpha or _ALPHA, rows)
        return _factorise(dictionary, lam, rows)


def lambda_for(dictionary: Dictionary, alpha: float, warmup: Embedded) -> float:
    """The paper's alpha rule."""
    reach = np.abs(warmup.coordinates @ dictionary.atoms).max(axis=1)
    # A row at right angles to every atom has a zero code whatever lambda is.
    return alpha / float(reach[reach > 1e-6 * reach.max()].min())


def _factorise(dictionary: Dictionary, lam: float, warmup: Embedded) -> SparseCoding | ExactCoding:
    """Try a few penalties on some warm-up rows, and keep the one that converges first."""
    z = warmup.coordinates[:: max(1, len(warmup.coordinates) // _TRIAL_ROWS)]
    s = dictionary.singular_values
    # Halfway, in ratio, between the curvature of the fit and the size of the threshold.
    middle = np.sqrt(lam * len(s) / np.sqrt(squared_lengths(z).mean())) * np.median(s) ** 1.5
    trials = [_admm(dictionary, lam, middle * step) for step in _PENALTY_STEPS]
    curves = np.array([_objectives(trial, z, dictionary.atoms, lam) for trial in trials])
    steps = (curves > curves.min() * (1 + _TOLERANCE)).sum(axis=1)
    best = int(np.lexsort((curves[:, -1], steps))[0])
    admm, exact = (
        replace(trials[best], iterations=int(steps[best])),
        ExactCoding(dictionary.atoms, lam),
    )
    if steps[best] < _SLOW * _TRIAL_ITERATIONS:
        return admm
    few = warmup.take(slice(None, None, max(1, len(warmup.coordinates) // _CHECKED_ROWS)))
    reached, least = (
        _objective(each.encode(few), few.coordinates, dictionary.atoms, lam)
        for each in (admm, exact)
    )
    return admm if reached < (1 + _FAR) * least else exact


def _admm(dictionary: Dictionary, lam: float, nu: float) -> SparseCoding:
    s, rotation = dictionary.singular_values, dictionary.rotation
    gains = lam * s / (lam * s**2 + nu)
    feedback = np.eye(rotation.shape[1]) - rotation.T @ ((gains * s)[:, None] * rotation)
    return SparseCoding(
        (_RELAXATION * gains[:, None] * rotation).astype(np.float32),
        (_RELAXATION * feedback).astype(np.float32),
        (lam / nu * dictionary.atoms).astype(np.float32),
        float(1 / nu),
        _TRIAL_ITERATIONS,
    )


def _objectives(coding: SparseCoding, z: Array, atoms: Array, lam: float) -> Array:
    codes = np.array(list(islice(coding.iterate(z), _TRIAL_ITERATIONS)))
    return _objective(codes, z, atoms.astype(np.float32), lam)


def _objective(codes: Array, z: Array, atoms: Array, lam: float) -> Array:
    misfit = squared_lengths(codes @ atoms.T - z)
    return (np.abs(codes).sum(axis=-1) + lam / 2 * misfit).sum(axis=-1, dtype=np.float64)
