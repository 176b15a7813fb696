"""Sketch-LSR: least-squares regression."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from streamsc.algorithm.coding.coders.base import LinearCoding, Option, ridges
from streamsc.algorithm.coding.dictionary import Dictionary
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.checks import check_positive


@dataclass(frozen=True)
class LSR:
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

    @property
    def _strength(self) -> float:
        return self.lam or 1.0

    def _options(self, dictionary: Dictionary, ranks: Sequence[int]) -> list[Option]:
        values = [self.lam] if self.lam else [1 / r for r in ridges(dictionary, ranks)]
        return [Option(LSR(lam), partial(_factorise, dictionary, lam)) for lam in values]


def _factorise(dictionary: Dictionary, lam: float, warmup: Embedded) -> LinearCoding:
    """With B = U S V^T, (lam B^T B + I)^-1 lam B^T = V S (S^2 + 1 / lam)^-1 U^T."""
    s = dictionary.singular_values
    gains = s / (s**2 + 1 / lam)
    return LinearCoding((gains[:, None] * dictionary.rotation).astype(np.float32))
