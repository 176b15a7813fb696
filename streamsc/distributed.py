"""Clustering data that is spread over many machines, with Dask (extra `dask`)."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from streamsc.checks import require
from streamsc.connectors.addresses import open_source
from streamsc.daemon.dask.files import fit_files
from streamsc.daemon.dask.fitting import fit_partitions
from streamsc.errors import DataError, ParameterError, StateError
from streamsc.estimators.stream import StreamSC, model_of
from streamsc.features.answers import as_column
from streamsc.features.extraction import Extractor
from streamsc.features.features import Features
from streamsc.features.table import from_many, not_features
from streamsc.features.text.embedder import TextInput
from streamsc.features.texts import read_many
from streamsc.features.wanted import Wanted, as_names
from streamsc.model.labeller import Labeller
from streamsc.model.model import Model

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
    inner, exclude = _checked(model), as_names(exclude or ())
    if inner.text:
        raise ParameterError(
            "distributed.fit takes numbers: embed the texts first with TextEmbedder, or use "
            "`streamsc run --dask --text`"
        )
    if isinstance(data, str | os.PathLike):
        fit_files(open_source(data), Extractor(Wanted(exclude=exclude)), inner, client, strict=True)
    elif _is_frame(data):
        frame = data.drop(columns=exclude)
        first = from_many(frame.partitions[0].compute(scheduler=client))
        left_out = frozenset(not_features(first))
        names = Features(left_out=left_out).unknown(first)
        fit_partitions(frame.to_delayed(), names, inner, client)
        inner.features = Features(names, left_out=left_out)
    else:
        parts = list(data.rechunk({1: -1}).to_delayed().ravel())
        fit_partitions(parts, range(data.shape[1]), inner, client)
    return model


def predict(model: StreamSC, data: Any, level: int | None = None) -> Any:
    """The cluster of each row of a Dask array or data frame, as a lazy array or series."""
    inner = _checked(model)
    if inner.predictor is None:
        raise StateError("the model has no clusters yet; fit it first")
    shared = require("dask", "dask").delayed((inner.labeller, inner.text), traverse=False)
    if not _is_frame(data):
        rows = data.rechunk({1: -1})
        return rows.map_blocks(_labels, shared, level, drop_axis=1, meta=np.empty(0, np.int64))
    known = [name for name in data.columns if name in inner.features]
    frame = data[known] if known and not inner.text else data
    return frame.map_partitions(_labels, shared, level, meta=("cluster", np.int64))


def _checked(model: object) -> Model:
    if not isinstance(model, StreamSC):
        raise ParameterError(f"model must be a StreamSC, not {type(model).__name__}")
    return model_of(model)


def _labels(rows: Any, shared: tuple[Labeller, TextInput | None], level: int | None) -> Any:
    labeller, text = shared
    return as_column(rows, labeller.label(read_many(rows, text).table, level), "cluster")


def _is_frame(data: Any) -> bool:
    if not hasattr(data, "to_delayed") or data.ndim != 2:
        raise DataError(f"expected a 2-D Dask array or data frame, not {type(data).__name__}")
    return hasattr(data, "columns")
