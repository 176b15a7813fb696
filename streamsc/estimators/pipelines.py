"""`StreamSC` before another step of a river pipeline.

river learns through a step only if it is a `Transformer`. `StreamSC` cannot be one itself: as the
last step it would then be passed over under `learn_during_predict`.
"""

from typing import Any, Self

import numpy as np
from river import base

from streamsc.algorithm.arrays import Array
from streamsc.features.answers import as_frame, atom_names
from streamsc.features.table import Table

_WEIGHT_OF_CHANCES = 3


class Codes(base.Transformer):
    """A model as a transformer. It has all the model's members.

    The next step gets the codes, and the chance of each cluster as `cluster_0` and so on: no linear
    model of codes alone can tell x and -x from the rows of another subspace. The codes have a mean
    square of about one for each atom, as river's learners expect of a scaler's features.
    """

    __module__ = "streamsc"

    def __init__(self, model: Any) -> None:
        self.model = model

    def learn_one(self, x: Any, w: float = 1.0, t: Any = None, group: Any = None) -> None:
        self.model.learn_one(x, w, t, group=group)

    def learn_many(self, X: Any, w: Any = None, t: Any = None, group: Any = None) -> None:
        self.model.learn_many(X, w, t, group=group)

    def transform_one(self, x: Any) -> Any:
        values, names = self._features(self.model._one(x))
        return dict(zip(names, values[0].tolist(), strict=True))

    def transform_many(self, X: Any) -> Any:
        return as_frame(X, *self._features(self.model._many(X)))

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """It takes the model's own parameters."""
        given = new_params or {}
        given = given["model"][1] if "model" in given else given
        return type(self)(self.model.clone(given, include_attributes))

    def mutate(self, new_attrs: dict[str, Any]) -> None:
        self.model.mutate(new_attrs)

    def _features(self, table: Table) -> tuple[Array, list[str]]:
        transformer, labeller = self.model._model.transformer, self.model._model.labeller
        if not transformer.predictor:  # an Arrow or Polars frame with no columns has no rows
            return np.zeros((table.n_rows, 1)), atom_names(1)
        codes = transformer.transform(table).astype(np.float64)
        names = atom_names(codes.shape[1])
        if not transformer.predictor.encoder.gain:  # stored, and the next step has learned from it
            return codes, names
        chances = np.nan_to_num(labeller.probabilities(table))
        values = np.hstack([codes * np.sqrt(len(names)), _WEIGHT_OF_CHANCES * chances])
        return values, [*names, *(f"cluster_{id}" for id in labeller.ids)]

    def __getattr__(self, name: str) -> Any:
        if name == "model" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.model, name)
