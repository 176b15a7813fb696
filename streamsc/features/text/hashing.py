"""Masked log lines to vectors: counts of their words, hashed to a fixed width.

Two lines differ in kind when their words do, whatever those mean. A language model would put
"instance started" beside "instance stopped".
"""

import re
from collections.abc import Sequence

import numpy as np

from streamsc.algorithm.arrays import Array, unit

HASHED_WORDS, _WIDTH = "hashed words 256", 256


def embed(lines: Sequence[str]) -> Array:
    """Each word counts in two places, so that two words next to never look the same."""
    from sklearn.feature_extraction import FeatureHasher

    words = (re.findall(r"\w+", line) or [line] for line in lines)
    hasher = FeatureHasher(_WIDTH, input_type="string", dtype=np.float32)
    return unit(
        hasher.transform([*some, *(f"{word}'" for word in some)] for some in words).toarray()
    )
