"""Text as rows for `StreamSC`."""

import functools
import os
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from river import base

from streamsc.errors import DataError
from streamsc.features.answers import as_frame
from streamsc.features.text.embedder import Choice, Embedder

__all__ = ["TextEmbedder"]


class TextEmbedder(base.Transformer):
    """A river transformer from a text to its embedding: `TextEmbedder("body") | StreamSC()`.

    Texts are normalised to NFKC first, so an accent means the same however it was typed.

    Parameters
    ----------
    on
        The key or column that holds the text. None if a row is the text itself.
    embedder
        A sentence-transformers model's name or folder (extra `embedders`), or a function from a
        list of texts to their vectors. None uses wordllama (extra `text`).
    """

    __module__ = "streamsc"

    def __init__(self, on: Hashable | None = None, embedder: Choice = None) -> None:
        self.on = on
        self.embedder = embedder
        self._normalizes = True

    def transform_one(self, x: Any) -> dict[Any, float]:
        """The embedding, with the features 0, 1, 2, ..."""
        return dict(enumerate(self._embed([self._texts(x)])[0].tolist()))

    def transform_many(self, X: Any) -> Any:
        """The embeddings of a list, a series or a frame: a frame for pandas, or else an array."""
        if isinstance(column := self._texts(X), str):
            raise DataError("transform_many takes several texts; give one to transform_one")
        rows = self._embed(column.to_pylist() if hasattr(column, "to_pylist") else column)
        return as_frame(X, rows, list(range(rows.shape[1]))) if hasattr(X, "iloc") else rows

    def learn_many(self, X: Any) -> None:
        """There is nothing to learn."""

    def _texts(self, x: Any) -> Any:
        if self.on is None:
            if isinstance(x, Mapping) or hasattr(x, "columns"):
                raise DataError("say which feature holds the text, as in TextEmbedder('body')")
            return x
        try:
            return x[self.on]
        except (KeyError, TypeError):
            raise DataError(f"the text feature {self.on!r} is not there") from None

    def _embed(self, texts: Iterable[Any]) -> Any:
        listed = [text if isinstance(text, str) else "" for text in texts]
        if self._normalizes:
            listed = [unicodedata.normalize("NFKC", text) for text in listed]
        chosen = self.embedder
        if isinstance(chosen, str | os.PathLike | None):
            return _named(chosen if chosen is None else os.fspath(chosen))(listed)
        function: Any = Embedder.of(chosen).function
        return np.asarray(function(listed))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # One pickled by 0.2 or 0.3 took Unicode as it came, and the steps after it learned it so.
        vars(self).update({"_normalizes": False} | state)


@functools.cache
def _named(choice: str | None) -> Embedder:
    """It leaves Unicode to the `TextEmbedder`."""
    return replace(Embedder.of(choice), normalizes=False)
