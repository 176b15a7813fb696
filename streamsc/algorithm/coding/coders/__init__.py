"""The paper's three ways to write a row x as B a, each factorised once per dictionary."""

from streamsc.algorithm.coding.coders.base import Coder, Coding
from streamsc.algorithm.coding.coders.lrr import LRR
from streamsc.algorithm.coding.coders.lsr import LSR
from streamsc.algorithm.coding.coders.ssc import SSC

# By the name that `coder=`, `--coder` and saved files use.
CODERS: dict[str, Coder] = {"lsr": LSR(), "ssc": SSC(), "lrr": LRR()}

__all__ = ["CODERS", "LRR", "LSR", "SSC", "Coder", "Coding"]
