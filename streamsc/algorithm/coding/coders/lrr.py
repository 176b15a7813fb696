"""Sketch-LRR: low-rank codes, solved by ALM on the warm-up and then continued row by row."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from streamsc.algorithm.arrays import Array, squared_lengths
from streamsc.algorithm.coding.coders.base import BuiltIn, LinearCoding
from streamsc.algorithm.coding.dictionary import Dictionary
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.checks import check_positive
from streamsc.errors import ParameterError

# The ALM stops when its residuals fall to this part of the codes' size.
_TOLERANCE = 1e-4
_MAX_ITERATIONS = 300
# Halvings that pin a row's own lambda to float32 precision within 18 orders of magnitude.
_BISECTIONS = 28


@dataclass(frozen=True)
class RobustCoding:
    """The l2,1 loss: a = matrix^T (p / (g + t)), with p = axes^T z and each row's own t.

    t = 2 |x - B a| / lam, which is the root of sum p^2 / (g + t)^2 + outside / t^2 = (lam / 2)^2.
    """

    axes: Array
    gains: Array
    matrix: Array
    lam: float

    def encode(self, rows: Embedded) -> Array:
        p = rows.coordinates @ self.axes
        high = 2 / self.lam * np.sqrt(squared_lengths(p) + rows.outside + 1e-30)
        low = high * 1e-18
        for _ in range(_BISECTIONS):
            t = np.sqrt(low * high)
            pull = squared_lengths(p / (self.gains + t[:, None])) + rows.outside / t**2
            too_small = pull > (self.lam / 2) ** 2
            low, high = np.where(too_small, t, low), np.where(too_small, high, t)
        return ((p / (self.gains + high[:, None])) @ self.matrix).astype(np.float32)


@dataclass(frozen=True)
class LRR(BuiltIn):
    """Codes that minimise the nuclear norm |A|_* + lam loss(X - B A) / 2.

    Parameters
    ----------
    lam
        The paper's lambda. None chooses it from the warm-up.
    loss
        "frobenius" sums the squared lengths of the rows' residuals; "l21" sums their lengths,
        which gives corrupt rows less say.
    """

    __module__ = "streamsc"

    lam: float | None = None
    loss: Literal["frobenius", "l21"] = "frobenius"

    def __post_init__(self) -> None:
        check_positive("lam", self.lam)
        if self.loss not in ("frobenius", "l21"):
            raise ParameterError(f"loss must be 'frobenius' or 'l21', not {self.loss!r}")

    def _settled(self, dictionary: Dictionary, ridge: float) -> "LRR":
        ridge /= 4  # LRR drops a direction at the ridge, where LSR only halves it
        energies = dictionary.singular_values**2
        # Under the l2,1 loss, a row with residual r sees the Frobenius loss with lam / (2 r).
        residual = np.sqrt(np.minimum(energies, ridge).sum() / energies.sum())
        factor = 2 * float(residual) if self.loss == "l21" else 1
        return LRR(self.lam or factor / ridge, self.loss)

    def _factorise(self, dictionary: Dictionary, rows: Embedded) -> LinearCoding | RobustCoding:
        return _factorise(dictionary, self.lam or 1, self.loss, rows)


def _factorise(
    dictionary: Dictionary, lam: float, loss: str, warmup: Embedded
) -> LinearCoding | RobustCoding:
    """With W = (A A^T)^(1/2), a = W B^T (B W B^T + I / lam)^-1 x for every row, old or new."""
    s = dictionary.singular_values
    codes = _solve(s, lam, loss, warmup)
    energies, vectors = np.linalg.eigh(codes.T @ codes)
    weight = (vectors * np.sqrt(np.maximum(energies, 0))) @ vectors.T
    gains, axes = np.linalg.eigh(s[:, None] * weight * s)
    gains = np.maximum(gains, 0)
    matrix = (axes.T * s) @ weight @ dictionary.rotation
    if loss == "l21":
        return RobustCoding(axes, gains, matrix, lam)
    return LinearCoding(((axes / (gains + 1 / lam)) @ matrix).astype(np.float32))


def _solve(s: Array, lam: float, loss: str, warmup: Embedded) -> Array:
    """The ALM for B = diag(s), where the factorisation of lam B^T B + nu I is a division.

    A = (lam B^T B + nu I)^-1 (lam B^T X + nu (C - Delta)); the paper prints the last term
    with the wrong sign. Under the l2,1 loss each row has its own lam, lam / (2 |residual|).
    """
    z = warmup.coordinates.astype(np.float64)
    c, delta = np.zeros_like(z), np.zeros_like(z)
    own: float | Array = lam
    nu = 1.0
    for _ in range(_MAX_ITERATIONS):
        a = (own * s * z + nu * (c - delta)) / (own * s**2 + nu)
        if loss == "l21":
            residuals = np.sqrt(squared_lengths(z - a * s) + warmup.outside)
            own = lam / (2 * np.maximum(residuals, 1e-9 * np.abs(z).max()))[:, None]
        previous, c = c, _shrink_singular_values(a + delta, 1 / nu)
        delta += a - c
        change = max(np.linalg.norm(a - c), np.linalg.norm(c - previous))
        if change <= _TOLERANCE * np.linalg.norm(a):
            break
    return c


def _shrink_singular_values(matrix: Array, amount: float) -> Array:
    energies, vectors = np.linalg.eigh(matrix.T @ matrix)
    kept = 1 - amount / np.sqrt(np.maximum(energies, amount**2))
    return matrix @ ((vectors * kept) @ vectors.T)
