"""A user's own coder. A file cannot hold it, so it holds what the coder was fitted to."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.coding.coders.base import AtFullLength, Coder, Coding
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.errors import ParameterError, StateError


@dataclass(frozen=True)
class OwnCoding:
    coder: Coder
    atoms: Array  # (n_atoms, rank)
    rows: Array  # (some, rank)

    def encode(self, rows: Embedded) -> Array:
        shape = len(rows.coordinates), len(self.atoms)
        codes, usable = np.zeros(shape, np.float32), rows.lengths > 0
        if usable.any():
            found = np.asarray(self._function(rows.coordinates[usable].astype(np.float64)))
            wanted = codes[usable].shape
            if found.shape != wanted or not np.isfinite(found).all():
                given = "NaN or infinity" if found.shape == wanted else f"shape {found.shape}"
                raise ParameterError(
                    f"the coder must give finite codes of shape {wanted}, a line for each row and "
                    f"a column for each atom; it gave {given}"
                )
            codes[usable] = found
        return codes

    @cached_property
    def _function(self) -> Callable[[Array], Array]:
        function = self.coder.fit(self.atoms.copy(), self.rows.astype(np.float64))
        if not callable(function):
            raise ParameterError("the coder's fit must return a function from rows to their codes")
        return function


@dataclass(frozen=True)
class Absent:
    """Stands for the coder of a model that was loaded without it."""

    name: str

    def fit(self, atoms: Array, rows: Array) -> Callable[[Array], Array]:
        raise self.error

    @property
    def error(self) -> StateError:
        return StateError(
            f"the model has a coder of your own, {self.name}, which a file cannot hold; "
            f"give it again, as in StreamSC.load(path, coder={self.name}())"
        )


def name_of(coder: Coder) -> str:
    return coder.name if isinstance(coder, Absent) else type(coder).__name__


def with_own(coding: Coding, coder: Coder) -> Coding:
    if isinstance(coding, AtFullLength):
        return replace(coding, coding=with_own(coding.coding, coder))
    return replace(coding, coder=coder) if isinstance(coding, OwnCoding) else coding
