"""Text to vectors, offline, by the weights in wordllama's wheel."""

import functools
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.checks import require

WORDLLAMA, _WIDTH = "wordllama l2_supercat 256", 256
# A batch is padded to its longest text, so like goes with like.
_TEXTS_AT_ONCE = 64
# Each byte may be a token, which takes a kilobyte.
_BYTES_AT_ONCE = 1 << 15


def embed(texts: Sequence[str]) -> Array:
    """Rows of length one, for texts that are not empty."""
    sizes = [len(text.encode()) for text in texts]
    order = sorted(range(len(texts)), key=sizes.__getitem__)
    rows = np.empty((len(texts), _WIDTH), np.float32)
    while order:
        count = min(max(_BYTES_AT_ONCE // sizes[order[-1]], 1), _TEXTS_AT_ONCE)
        some = order[-count:]
        rows[some] = _model().embed([texts[i] for i in some], norm=True, batch_size=count)
        del order[-count:]
    return rows


@functools.cache
def _model() -> Any:
    root = logging.getLogger()
    handlers, level = list(root.handlers), root.level
    wordllama = require("wordllama", "text")
    root.handlers, root.level = handlers, level  # importing it sets up logging for the process
    folder = Path(str(wordllama.__file__)).parent
    return wordllama.WordLlama.load("l2_supercat", folder, dim=_WIDTH, disable_download=True)
