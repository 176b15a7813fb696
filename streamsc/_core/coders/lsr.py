"""Sketch-LSR: least-squares regression."""

from dataclasses import dataclass

import numpy as np

from streamsc._core.coders.base import LinearCoding, check_positive, ridges
from streamsc._core.dictionary import Dictionary
from streamsc._core.embedding import Embedded


@dataclass(frozen=True)
class LSR:
    """Codes that minimise |a|^2 / 2 + lam |x - B a|^2 / 2: one matrix product per batch.

    Parameters
    ----------
    lam
        The paper's lambda. None chooses it from the warm-up.
    """

    lam: float | None = None

    def __post_init__(self) -> None:
        check_positive("lam", self.lam)

    def _candidates(self, dictionary: Dictionary, *, fine: bool) -> list["LSR"]:
        return [self] if self.lam else [LSR(1 / ridge) for ridge in ridges(dictionary, fine=fine)]

    def _factorise(self, dictionary: Dictionary, warmup: Embedded) -> LinearCoding:
        """With B = U S V^T, (lam B^T B + I)^-1 lam B^T = V S (S^2 + 1 / lam)^-1 U^T."""
        assert self.lam
        s = dictionary.singular_values
        gains = s / (s**2 + 1 / self.lam)
        return LinearCoding((gains[:, None] * dictionary.rotation).astype(np.float32))
