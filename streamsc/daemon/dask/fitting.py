"""Two passes over the partitions, and one clustering."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from streamsc.algorithm.arrays import Array, magnitudes
from streamsc.algorithm.coding.geometry import Geometry
from streamsc.algorithm.coding.preparation import Rows
from streamsc.algorithm.coding.sketches import rademacher
from streamsc.algorithm.threads import one_blas_thread
from streamsc.checks import require
from streamsc.daemon.dask import sampling
from streamsc.errors import DataError, ParameterError
from streamsc.features.features import Features
from streamsc.model.background import attempt
from streamsc.model.fitting import WeightedRows, fit
from streamsc.model.model import Model
from streamsc.model.sketching import Sketcher, atom_count
from streamsc.model.tuning import Tuned, choose_affine, tune_fully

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
    drawn = WeightedRows.drawn(rows, numbers, sample.copies, sample.weights, total, setup)
    preparation, working, affine = drawn.preparation, drawn.rows, settings.affine
    if affine is None:
        with one_blas_thread():
            affine = choose_affine(
                working, Sketcher(settings, rademacher, setup.rng(0, "geometry"))
            )
    geometry = Geometry.fit(working, affine=affine)
    n_atoms = atom_count(settings, (len(working), working.shape[1] + affine))
    recipe = dask.delayed((features, preparation, geometry), traverse=False)
    atoms = reduce(_total, [sketch(part, recipe, n_atoms, seed) for part in partitions])

    def summed(rows: Array, n_atoms: int, rng: np.random.Generator) -> Array:
        return atoms[:n_atoms].astype(float)

    def tune(rows: Array, sketcher: Sketcher) -> Tuned:
        return tune_fully(rows, Sketcher(replace(settings, affine=affine), summed, sketcher.rng))

    with one_blas_thread():
        fitted = attempt(partial(fit, drawn, tune, None, setup, total))
        if fitted is None:
            raise DataError("the rows could not be clustered; the log says why")
        model.start_from(features, fitted)


def _total(*sketches: Any) -> Any:
    return sum(sketches)
