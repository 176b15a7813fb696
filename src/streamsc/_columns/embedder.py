"""Text to vectors, offline, by the weights in wordllama's wheel."""

import functools
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from streamsc._arrays import Array
from streamsc._extras import require

EMBEDDER, _WIDTH = "wordllama l2_supercat 256", 256
# Only the start of a long text is read. A batch is padded to its longest, so like goes with like.
_LONGEST, _TEXTS_AT_ONCE = 4000, 64


def embed(texts: Sequence[str | None]) -> Array:
    """Rows of length one. A text that is missing or blank is a row not observed."""
    heads = [(text or "")[:_LONGEST] for text in texts]
    order = sorted((i for i, head in enumerate(heads) if head.strip()), key=lambda i: len(heads[i]))
    rows = np.full((len(heads), _WIDTH), np.nan, np.float32)
    if order:
        ordered = [heads[place] for place in order]
        rows[order] = _model().embed(ordered, norm=True, batch_size=_TEXTS_AT_ONCE)
    return rows


@functools.cache
def _model() -> Any:
    root = logging.getLogger()
    handlers, level = list(root.handlers), root.level
    wordllama = require("wordllama", "text")
    root.handlers, root.level = handlers, level  # importing it sets up logging for the process
    folder = Path(str(wordllama.__file__)).parent
    return wordllama.WordLlama.load("l2_supercat", folder, dim=_WIDTH, disable_download=True)
