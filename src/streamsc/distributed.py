"""Clustering data that is spread over many machines, with Dask (extra `dask`)."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from streamsc._columns.answers import as_column
from streamsc._columns.choice import Columns
from streamsc._columns.options import as_names
from streamsc._columns.table import from_many
from streamsc._dask.files import fit_files
from streamsc._dask.fitting import fit_partitions
from streamsc._estimators.stream import StreamSC
from streamsc._extras import require
from streamsc._online.labeller import Labeller
from streamsc._sources.addresses import open_source
from streamsc.errors import DataError, ParameterError, StateError

__all__ = ["fit", "predict"]


def fit(
    model: StreamSC, data: Any, *, exclude: Sequence[str] | None = None, client: Any = None
) -> StreamSC:
    """Fit a new model to all the rows, and return it. It can then go on learning a stream.

    Workers sample and sketch their own partitions, and this process clusters the merged sample.
    With a seed, the result depends on the rows alone, not on their order or their partitions.

    Parameters
    ----------
    data
        A Dask array or data frame, or a path or glob of files that every worker can read.
    exclude
        Columns of a frame or of files that are not features.
    client
        A `distributed.Client`. By default Dask's current scheduler is used.
    """
    _check(model)
    exclude = as_names(exclude or ())
    if isinstance(data, str | os.PathLike):
        fit_files(open_source(data), Columns(exclude=exclude), model, client, strict=True)
    elif _is_frame(data):
        frame = data.drop(columns=exclude)
        fit_partitions(frame.to_delayed(), list(frame.columns), model, client)
    else:
        fit_partitions(
            list(_whole_rows(data).to_delayed().ravel()), range(data.shape[1]), model, client
        )
    return model


def predict(model: StreamSC, data: Any, level: int | None = None) -> Any:
    """The cluster of each row of a Dask array or data frame, as a lazy array or series."""
    _check(model)
    if model._model.predictor is None:
        raise StateError("the model has no clusters yet; fit it first")
    dask: Any = require("dask", "dask")
    labeller = dask.delayed(model._model.labeller, traverse=False)
    if _is_frame(data):
        known = [name for name in data.columns if name in model._model.features.places]
        return data[known or list(data.columns)].map_partitions(
            _labels, labeller, level, meta=("cluster", np.int64)
        )
    return _whole_rows(data).map_blocks(
        _labels, labeller, level, drop_axis=1, meta=np.empty(0, np.int64)
    )


def _check(model: object) -> None:
    if not isinstance(model, StreamSC):
        raise ParameterError(f"model must be a StreamSC, not {type(model).__name__}")


def _labels(rows: Any, labeller: Labeller, level: int | None) -> Any:
    return as_column(rows, labeller.label(from_many(rows), level), "cluster")


def _is_frame(data: Any) -> bool:
    if not hasattr(data, "to_delayed") or data.ndim != 2:
        raise DataError(f"expected a 2-D Dask array or data frame, not {type(data).__name__}")
    return hasattr(data, "columns")


def _whole_rows(array: Any) -> Any:
    return array if len(array.chunks[1]) == 1 else array.rechunk({1: -1})
