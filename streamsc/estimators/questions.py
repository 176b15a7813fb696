"""What `StreamSC` says of rows. None of it changes the model."""

# Where pandas or Arrow is installed without its types, its overload takes in those that follow.
# mypy: disable-error-code="overload-cannot-match"

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, overload

import pyarrow as pa

from streamsc.algorithm.arrays import Array
from streamsc.features.answers import as_column, as_frame, atom_names
from streamsc.features.table import Table, from_many
from streamsc.features.texts import read_many, read_one
from streamsc.insight.parts import decoded
from streamsc.model.model import Model

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl


class _Sparse(Protocol):
    def toarray(self) -> Any: ...


Plain: TypeAlias = Array | _Sparse | Sequence[Any]
Arrow: TypeAlias = pa.Table | pa.RecordBatch | pa.Array | pa.ChunkedArray


class Questions:
    """The `*_many` methods answer in the caller's kind of container."""

    _model: Model

    def predict_one(self, x: Any, level: int | None = None) -> int:
        """The row's cluster id, or its id at one of the `levels`.

        It is -1 before there are any clusters, and for a row with no usable value.
        """
        if level is None and (label := self._model.label_plain_row(x)) is not None:
            return label
        return int(self._model.labeller.label(self._one(x), level)[0])

    @overload
    def predict_many(self, X: Plain, level: int | None = None) -> Array: ...
    @overload
    def predict_many(self, X: pl.DataFrame | pl.Series, level: int | None = None) -> pl.Series: ...
    @overload
    def predict_many(self, X: pd.DataFrame | pd.Series, level: int | None = None) -> pd.Series: ...
    @overload
    def predict_many(self, X: Arrow, level: int | None = None) -> pa.Array: ...
    def predict_many(self, X: Any, level: int | None = None) -> Any:
        """Each row's cluster id, in the same kind of container as X."""
        return as_column(X, self._model.labeller.label(self._many(X), level), "cluster")

    def predict_proba_one(self, x: Any) -> dict[int, float]:
        """The chance of each cluster, by id. It is empty where the row has no cluster at all."""
        labeller = self._model.labeller
        chances = zip(labeller.ids, labeller.probabilities(self._one(x))[0].tolist(), strict=True)
        return {cluster: chance for cluster, chance in chances if not math.isnan(chance)}

    @overload
    def predict_proba_many(self, X: Plain) -> Array: ...
    @overload
    def predict_proba_many(self, X: pl.DataFrame | pl.Series) -> pl.DataFrame: ...
    @overload
    def predict_proba_many(self, X: pd.DataFrame | pd.Series) -> pd.DataFrame: ...
    @overload
    def predict_proba_many(self, X: Arrow) -> pa.Table | pa.RecordBatch: ...
    def predict_proba_many(self, X: Any) -> Any:
        """A column for each cluster, in the order of the ids. NaN for a blank row."""
        labeller = self._model.labeller
        return as_frame(X, labeller.probabilities(self._many(X)), labeller.ids)

    def score_one(self, x: Any) -> float:
        """How many times farther the row is from its best subspace than a typical row is.

        As with river's detectors, it is 0 until it can tell: before there are any clusters, and
        for a row with no usable value.
        """
        score = float(self._model.labeller.predict(self._one(x)).scores[0])
        return 0.0 if math.isnan(score) else score

    @overload
    def score_many(self, X: Plain) -> Array: ...
    @overload
    def score_many(self, X: pl.DataFrame | pl.Series) -> pl.Series: ...
    @overload
    def score_many(self, X: pd.DataFrame | pd.Series) -> pd.Series: ...
    @overload
    def score_many(self, X: Arrow) -> pa.Array: ...
    def score_many(self, X: Any) -> Any:
        """Each row's score, in the same kind of container as X. NaN where it cannot tell."""
        return as_column(X, self._model.labeller.predict(self._many(X)).scores, "score")

    def transform_one(self, x: Any) -> dict[str, float]:
        """The row's code, whose length is about one. It is empty until there are clusters."""
        code = self._model.transformer.transform(self._one(x))[0]
        return dict(zip(atom_names(len(code)), code.tolist(), strict=True))

    @overload
    def transform_many(self, X: Plain) -> Array: ...
    @overload
    def transform_many(self, X: pl.DataFrame | pl.Series) -> pl.DataFrame: ...
    @overload
    def transform_many(self, X: pd.DataFrame | pd.Series) -> pd.DataFrame: ...
    @overload
    def transform_many(self, X: Arrow) -> pa.Table | pa.RecordBatch: ...
    def transform_many(self, X: Any) -> Any:
        """Each row's code, in the same kind of container as X."""
        codes = self._model.transformer.transform(self._many(X))
        return as_frame(X, codes, atom_names(codes.shape[1]))

    @overload
    def inverse_transform_many(self, codes: Plain) -> Array: ...
    @overload
    def inverse_transform_many(self, codes: pl.DataFrame | pl.Series) -> pl.DataFrame: ...
    @overload
    def inverse_transform_many(self, codes: pd.DataFrame | pd.Series) -> pd.DataFrame: ...
    @overload
    def inverse_transform_many(self, codes: Arrow) -> pa.Table | pa.RecordBatch: ...
    def inverse_transform_many(self, codes: Any) -> Any:
        """The rows that codes stand for, up to their length, as far as the atoms span them."""
        transformer = self._model.transformer
        return as_frame(codes, decoded(transformer, from_many(codes)), transformer.features.names)

    def _one(self, x: Any) -> Table:
        return read_one(x, self._model.text).table

    def _many(self, X: Any) -> Table:
        return read_many(X, self._model.text).table
