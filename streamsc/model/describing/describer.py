"""A cluster in a few words and examples, from the points that the model retains."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from streamsc.algorithm.arrays import Array, inner
from streamsc.algorithm.labelling.predictor import Predictor
from streamsc.algorithm.sample.points import Points
from streamsc.model.describing.features import Moments
from streamsc.model.describing.words import Vocabulary

_EXAMPLES = 3
# Words take many more rows to judge than means and spreads do.
_TEXTS_PER_ROW = 8
# A cluster with nearly all of the points has nothing to be compared with.
_ALL = 0.95


class Description(NamedTuple):
    words: list[str]  # or, for numbers, the telling features
    examples: Sequence[str | int]  # typical texts, or else the numbers of typical rows


@dataclass(frozen=True)
class Describer:
    predictor: Predictor
    points: Points
    names: Sequence[Hashable]  # of the features
    texts: Mapping[int, str]  # by the row's number; empty if the rows have none
    rows: int  # to look at for a cluster; twice as many for all together
    clean: Callable[[list[str]], list[str]]  # what texts go through before their words are counted

    def of(self, slots: Array) -> Description:
        """Of the points in these slots, beside all the points."""
        alone = len(slots) >= _ALL * len(self.points)
        slots = _some(slots, self.rows * (_TEXTS_PER_ROW if self.texts else 1))
        if not len(slots):
            return Description([], [])
        codes = self.points.codes[slots]
        along = np.square(inner(codes, codes[: self.rows].T)).sum(axis=1)
        typical = self.points.numbers[slots[np.argsort(-along, kind="stable")]].tolist()
        if not self.texts:
            moments = Moments.of(self.points.embedded.take(slots), self.predictor)
            return Description(
                moments.compared_with(self._moments, self.names), typical[:_EXAMPLES]
            )
        lines = [self.texts[number] for number in typical if number in self.texts]
        own = Vocabulary.of(self.clean(lines))
        words = own.commonest() if alone else own.compared_with(self._vocabulary)
        return Description(words, list(dict.fromkeys(lines))[:_EXAMPLES])

    @cached_property
    def _moments(self) -> Moments:
        slots = _some(np.arange(len(self.points)), 2 * self.rows)
        return Moments.of(self.points.embedded.take(slots), self.predictor)

    @cached_property
    def _vocabulary(self) -> Vocabulary:
        slots = _some(np.arange(len(self.points)), 2 * _TEXTS_PER_ROW * self.rows)
        numbers = self.points.numbers[slots].tolist()
        return Vocabulary.of(self.clean([self.texts[n] for n in numbers if n in self.texts]))


def _some(slots: Array, most: int) -> Array:
    return slots[:: -(-len(slots) // most) or 1]
