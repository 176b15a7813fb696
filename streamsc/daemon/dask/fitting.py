"""Two passes over the partitions, and one clustering."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from streamsc.algorithm.arrays import Array, magnitudes
from streamsc.algorithm.coding.preparation import Rows
from streamsc.algorithm.sample.points import Records
from streamsc.algorithm.threads import one_blas_thread
from streamsc.checks import require
from streamsc.daemon.dask import sampling
from streamsc.errors import DataError, ParameterError
from streamsc.features.features import Features
from streamsc.model.admission import check_init
from streamsc.model.counting.tally import Tally
from streamsc.model.fitting import clustered, prepare, sketcher_of
from streamsc.model.model import Model
from streamsc.model.recluster import Request
from streamsc.model.sketching import atom_count, geometry_of
from streamsc.model.stream_learner import StreamLearner

# Results merged by one task.
_FAN_IN = 4


def fit_partitions(
    partitions: Sequence[Any], names: Sequence[Hashable], model: Model, client: Any
) -> None:
    """Make a new model the model of all these rows."""
    dask: Any = require("dask", "dask")
    setup, features = model.learner.setup, Features(names)
    settings, seed = setup.settings, setup.seed
    if model.n_seen:
        raise ParameterError("a distributed fit starts from nothing; give it a new model")
    check_init(settings, features.count)
    if settings.sketch != "rademacher":
        raise ParameterError("a distributed fit sums a Rademacher sketch; leave `sketch` as it is")

    def reduce(merge: Callable[..., Any], tasks: list[Any]) -> Any:
        while len(tasks) > 1:
            tasks = [
                dask.delayed(merge)(*tasks[i : i + _FAN_IN]) for i in range(0, len(tasks), _FAN_IN)
            ]
        return tasks[0].compute(scheduler=client)

    draw, sketch = dask.delayed(sampling.draw), dask.delayed(sampling.sketch)
    size, shared = settings.max_points, dask.delayed(features, traverse=False)
    draws = [draw(part, shared, n, size, seed) for n, part in enumerate(partitions)]
    sample = reduce(partial(sampling.merge, size), draws)
    if sample is None or not magnitudes(sample.rows).any():
        raise DataError("there are no rows to cluster, or all are blank")
    total, numbers = sum(sample.sizes.values()), sampling.stream_numbers(sample)
    rows = Rows(sample.rows, features.keys)
    preparation = prepare(rows, setup)
    working = preparation.apply(rows)
    masses = sample.copies * total / sample.copies.sum()
    records = Records.new(numbers, sample.weights, masses)
    records = replace(records, copies=sample.copies.astype(np.int64))
    sketcher = sketcher_of(setup, total, preparation, features.keys)
    with one_blas_thread():
        code = sketcher.best_trial(working, records).code
    geometry = geometry_of(working, code)
    n_atoms = atom_count(settings, (len(working), working.shape[1] + code.affine))
    recipe = dask.delayed((features, preparation, geometry), traverse=False)
    atoms = reduce(_total, [sketch(part, recipe, n_atoms, seed) for part in partitions])

    def summed(rows: Array, n_atoms: int, rng: np.random.Generator) -> Array:
        return atoms[:n_atoms].astype(float)

    with one_blas_thread():
        coded = replace(sketcher, sketch=summed).coded(code, working, records)
        change = clustered(coded, preparation, None, setup, Request(total))
    # It was clustered in the order of the rows' hashes, so that their own order plays no part.
    clustered_sample = change.after.sample
    in_order = clustered_sample.only(np.argsort(clustered_sample.points.numbers))
    change = change._replace(after=replace(change.after, sample=in_order))
    model.learner = StreamLearner.fitted(setup, change, features.keys, total)
    model.features, model.tally = features, Tally(total, total, total)
    model.history.reclusters = 1


def _total(*sketches: Any) -> Any:
    return sum(sketches)
