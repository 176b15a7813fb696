"""The paper's three ways to write a row x as B a, each factorised once per dictionary."""

from typing import TypeGuard

from streamsc.algorithm.arrays import ENOUGH_ROWS, thinned
from streamsc.algorithm.coding.coders.base import BuiltIn, Coder, Coding
from streamsc.algorithm.coding.coders.lrr import LRR
from streamsc.algorithm.coding.coders.lsr import LSR
from streamsc.algorithm.coding.coders.own import OwnCoding
from streamsc.algorithm.coding.coders.ssc import SSC
from streamsc.algorithm.coding.dictionary import Dictionary
from streamsc.algorithm.coding.embedding import Embedded

# By the name that `coder=`, `--coder` and saved files use.
CODERS: dict[str, Coder] = {"lsr": LSR(), "ssc": SSC(), "lrr": LRR()}

__all__ = ["CODERS", "LRR", "LSR", "SSC", "Coder", "Coding", "factorise", "is_built_in", "settled"]


def is_built_in(coder: object) -> TypeGuard[BuiltIn]:
    return isinstance(coder, BuiltIn) and type(coder).fit is BuiltIn.fit


def settled(coder: Coder, dictionary: Dictionary, ridge: float) -> Coder:
    return coder._settled(dictionary, ridge) if is_built_in(coder) else coder


def factorise(coder: Coder, dictionary: Dictionary, rows: Embedded) -> Coding:
    if is_built_in(coder):
        return coder._factorise(dictionary, rows)
    return OwnCoding(coder, dictionary.atoms.T, thinned(rows.coordinates, ENOUGH_ROWS).copy())
