"""The paper's three ways to write a row x as B a, each factorised once per dictionary."""

from streamsc._core.coders.base import Coder, Coding
from streamsc._core.coders.lrr import LRR
from streamsc._core.coders.lsr import LSR
from streamsc._core.coders.ssc import SSC

CODERS: dict[str, Coder] = {"lsr": LSR(), "ssc": SSC(), "lrr": LRR()}

__all__ = ["CODERS", "LRR", "LSR", "SSC", "Coder", "Coding"]
