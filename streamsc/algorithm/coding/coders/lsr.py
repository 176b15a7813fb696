"""Sketch-LSR: least-squares regression."""

from dataclasses import dataclass

import numpy as np

from streamsc.algorithm.coding.coders.base import BuiltIn, LinearCoding
from streamsc.algorithm.coding.dictionary import Dictionary
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.checks import check_positive


@dataclass(frozen=True)
class LSR(BuiltIn):
    """Codes that minimise |a|^2 / 2 + lam |x - B a|^2 / 2: one matrix product per batch.

    Parameters
    ----------
    lam
        The paper's lambda. None chooses it from the warm-up.
    """

    __module__ = "streamsc"

    lam: float | None = None

    def __post_init__(self) -> None:
        check_positive("lam", self.lam)

    def _settled(self, dictionary: Dictionary, ridge: float) -> "LSR":
        return LSR(self.lam or 1 / ridge)

    def _factorise(self, dictionary: Dictionary, rows: Embedded) -> LinearCoding:
        """With B = U S V^T, (lam B^T B + I)^-1 lam B^T = V S (S^2 + 1 / lam)^-1 U^T."""
        s = dictionary.singular_values
        gains = s / (s**2 + 1 / (self.lam or 1))
        return LinearCoding((gains[:, None] * dictionary.rotation).astype(np.float32))
