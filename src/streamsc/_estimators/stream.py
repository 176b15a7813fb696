"""The river estimator."""

import copy
import math
import os
import sys
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal, Self

from river import base, compose

from streamsc._arrays import NO_CLUSTER, Array
from streamsc._coding.coders import LRR, LSR, SSC
from streamsc._columns.answers import as_column, as_frame, atom_names
from streamsc._columns.table import as_weights, from_dict, from_many
from streamsc._disk import write_atomically
from streamsc._estimators.pipelines import Codes, refuse_if_unwrapped
from streamsc._insight.doubts import doubts
from streamsc._insight.summary import choices, overview, shares
from streamsc._insight.text import as_html
from streamsc._labelling.events import Event
from streamsc._labelling.predictor import Predictor
from streamsc._labelling.subspaces import in_user_features
from streamsc._online.model import Model
from streamsc._online.settings import USUAL_WARMUP, Settings
from streamsc._saved import archive
from streamsc.errors import ParameterError


@dataclass(frozen=True, eq=False)
class Subspace:
    """A cluster, in the user's features and in the order of `StreamSC.feature_names`.

    Attributes
    ----------
    basis
        Orthonormal columns, shape (features, dimension). An affine subspace passes through the
        centroid, and a linear one through the origin.
    dimension
        Where the cluster's spectrum falls off a cliff, or else what holds 95% of its energy.
    centroid
        The mean row.
    weight
        The cluster's share of the rows, faded by `half_life`. The weights sum to 1.
    """

    basis: Array
    dimension: int
    centroid: Array
    weight: float


class StreamSC(base.Clusterer):
    """Cluster an endless stream of rows by the subspace that they lie in.

    A dictionary is sketched from the first rows. Every row is coded against it, a bounded sample
    of the codes is kept in a nearest-neighbour index, and now and then that sample is clustered
    spectrally. New rows go to the subspace that fits them best. It helps where k-means does not:
    on faces, motions, spectra and embeddings, whose clusters are flat rather than round.

    Parameters
    ----------
    n_clusters
        None finds the number from the data, and lets it change with the stream.
    coder
        "lsr", "ssc" or "lrr", with lambda chosen from the warm-up; or an `LSR`, `SSC` or `LRR`.
    sketch
        "rademacher", "gaussian", "sparse" or "hadamard".
    n_atoms
        The size of the dictionary. None takes 6 per cluster, from 128 to 256.
    reduce_dim
        Hash the features down to this many first, which also admits an open vocabulary. None
        does so, to 1024, only for more than 4096 features.
    n_neighbors
        Edges per row in the graph. None takes 20, or fewer where clusters are small.
    graph_weights
        "local", "regression", "heat" or "binary". None chooses between the first two.
    affine
        Whether subspaces may miss the origin. None decides from the warm-up.
    standardize
        Divide each feature by its standard deviation in the warm-up.
    warmup
        Rows sketched before the dictionary is fixed. Left out, it is 2,000, and a provisional
        model labels from row 25 on. A stated number gives no labels until that row.
    max_points
        Rows retained for reclustering: the bound on memory.
    recluster_every
        Rows between reclusters. None thins them out as the model settles.
    half_life
        Rows after which an old row counts half. None counts old and new alike. "auto" does so too
        while the stream is steady, and forgets the rows that it has moved away from.
    refresh_dictionary
        Sketch a new dictionary when the stream leaves the span of the old one. With "auto" the
        labels come from the new one, and `transform_*` keeps to the first.
    label_outliers
        Label -1 the rows that fit no cluster, rather than with the nearest.
    seed
        The same seed and rows give the same results, however the rows are batched.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> planes = rng.normal(size=(2, 2, 30))
    >>> rows = np.vstack([rng.normal(size=(1500, 2)) @ plane for plane in planes])
    >>> model = StreamSC(seed=0)
    >>> model.learn_many(rng.permutation(rows))
    >>> [subspace.dimension for subspace in model.subspaces.values()]
    [2, 2]
    >>> np.unique(model.predict_many(rows), return_counts=True)[1].tolist()
    [1500, 1500]
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        coder: str | LSR | SSC | LRR = "lsr",
        sketch: str = "rademacher",
        n_atoms: int | None = None,
        reduce_dim: int | None = None,
        n_neighbors: int | None = None,
        graph_weights: str | None = None,
        affine: bool | None = None,
        standardize: bool = False,
        warmup: int = USUAL_WARMUP,
        max_points: int = 10_000,
        recluster_every: int | None = None,
        half_life: float | Literal["auto"] | None = "auto",
        refresh_dictionary: bool | Literal["auto"] = "auto",
        label_outliers: bool = False,
        seed: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.coder = coder
        self.sketch = sketch
        self.n_atoms = n_atoms
        self.reduce_dim = reduce_dim
        self.n_neighbors = n_neighbors
        self.graph_weights = graph_weights
        self.affine = affine
        self.standardize = standardize
        self.warmup = warmup
        self.max_points = max_points
        self.recluster_every = recluster_every
        self.half_life = half_life
        self.refresh_dictionary = refresh_dictionary
        self.label_outliers = label_outliers
        self.seed = seed
        self._model = Model.new(
            Settings(**{f.name: getattr(self, f.name) for f in fields(Settings)})
        )
        self._geometry: tuple[Predictor, list[tuple[Array, Array]]] | None = None

    def learn_one(self, x: Mapping[Any, Any], w: float = 1.0) -> None:
        """Learn a row, as if `w` times. An absent feature is zero; None and NaN are unknown."""
        if type(w) is not float or w != 1:
            self._model.learn(from_dict(x), as_weights(w, 1))
        elif not self._model.learn_plain_row(x):
            self._model.learn(from_dict(x))

    def learn_many(self, X: Any, w: Any = None) -> None:
        """Learn an Arrow batch or table, an array, a sparse matrix, or a pandas or Polars frame."""
        table = from_many(X)
        self._model.learn(table, as_weights(w, table.n_rows))

    def predict_one(self, x: Mapping[Any, Any], level: int | None = None) -> int:
        """The row's cluster id, or its id at one of the `levels`.

        It is -1 before there are any clusters, and for a row with no usable value.
        """
        if level is None and (label := self._model.label_plain_row(x)) != NO_CLUSTER:
            return label
        return int(self._model.labeller.label(from_dict(x), level)[0])

    def predict_many(self, X: Any, level: int | None = None) -> Any:
        """Each row's cluster id, in the same kind of container as X."""
        return as_column(X, self._model.labeller.label(from_many(X), level), "cluster")

    def predict_proba_one(self, x: Mapping[Any, Any]) -> dict[int, float]:
        """The chance of each cluster, by id. It is empty where the row has no cluster at all."""
        labeller = self._model.labeller
        chances = zip(labeller.ids, labeller.probabilities(from_dict(x))[0].tolist(), strict=True)
        return {cluster: chance for cluster, chance in chances if not math.isnan(chance)}

    def predict_proba_many(self, X: Any) -> Any:
        """A column for each cluster, in the order of the ids. NaN for a blank row."""
        labeller = self._model.labeller
        return as_frame(X, labeller.probabilities(from_many(X)), labeller.ids)

    def score_one(self, x: Mapping[Any, Any]) -> float:
        """How many times farther the row is from its best subspace than a typical row is.

        It is NaN before there are any clusters, and for a row with no usable value.
        """
        return float(self._model.labeller.predict(from_dict(x)).scores[0])

    def score_many(self, X: Any) -> Any:
        """Each row's score, in the same kind of container as X."""
        return as_column(X, self._model.labeller.predict(from_many(X)).scores, "score")

    def transform_one(self, x: Mapping[Any, Any]) -> dict[str, float]:
        """The code of the row scaled to length one. It is empty during the warm-up."""
        refuse_if_unwrapped(sys._getframe(1))
        code = self._model.transformer.transform(from_dict(x))[0]
        return dict(zip(atom_names(len(code)), code.tolist(), strict=True))

    def transform_many(self, X: Any) -> Any:
        """Each row's code, in the same kind of container as X."""
        codes = self._model.transformer.transform(from_many(X))
        return as_frame(X, codes, atom_names(codes.shape[1]))

    def recluster(self) -> None:
        """Recluster now. During the warm-up, first fix the dictionary from what has arrived."""
        self._model.recluster()

    @property
    def n_seen(self) -> int:
        """Rows learned."""
        return self._model.n_seen

    @property
    def feature_names(self) -> list[Hashable]:
        """The features in the order that `subspaces` uses. Unnamed ones are 0, 1, 2, ..."""
        return list(self._model.features.names)

    @property
    def levels(self) -> list[int]:
        """The number of clusters at each nested level, from coarse to fine."""
        predictor = self._model.predictor
        return predictor.clusters.levels.counts if predictor else []

    @property
    def doubts(self) -> list[str]:
        """Sentences on why the result may be poor, and what to try."""
        return doubts(self._model)

    @property
    def subspaces(self) -> dict[int, Subspace]:
        """Each cluster by its id, as of the last recluster."""
        with self._model.lock:
            predictor, weights = self._model.predictor, shares(self._model)
        if predictor is None:
            return {}
        cached, width = self._geometry, len(self._model.features.names)
        if cached is None or cached[0] is not predictor or len(cached[1][0][0]) != width:
            outlines = predictor.clusters.outlines
            shapes = in_user_features(outlines, predictor.encoder, predictor.preparation, width)
            cached = self._geometry = (predictor, shapes)
        by_id = dict(zip(predictor.ids.tolist(), cached[1], strict=True))
        return {
            cluster: Subspace(basis, basis.shape[1], centroid, weights[cluster])
            for cluster, (centroid, basis) in sorted(by_id.items())
        }

    @property
    def centers(self) -> dict[int, dict[Hashable, float]]:
        """The centroids as dicts, as river's `Silhouette` takes them."""
        names = self._model.features.names
        return {
            cluster: dict(zip(names, subspace.centroid.tolist(), strict=False))
            for cluster, subspace in self.subspaces.items()
        }

    @property
    def choices(self) -> dict[str, Any]:
        """The settings in force, as arguments of `StreamSC`. It is empty with no clusters."""
        return choices(self._model)

    @property
    def events(self) -> list[Event]:
        """The latest 1000 changes to the clusters, the memory and the dictionary, oldest first."""
        return list(self._model.history.events)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole model to one file, replacing it atomically."""
        write_atomically(Path(path), archive.pack(self._model))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Continue from a saved model, or from the state folder of `streamsc run`."""
        return cls._around(archive.read(archive.file_of(Path(path))).model)

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """A new model with these settings. One that keeps what was learned cannot change them."""
        changes = dict(new_params or {})
        if isinstance(coder := changes.get("coder"), tuple):  # as in river's parameter grids
            changes["coder"] = coder[0](**coder[1])
        fresh: Self = super().clone(changes)
        if not (include_attributes and self.n_seen):
            return fresh
        if changed := [name for name in changes if getattr(fresh, name) != getattr(self, name)]:
            raise ParameterError(
                f"{changed[0]} cannot change in a model that has learned; "
                "clone it without include_attributes"
            )
        return copy.deepcopy(self)

    def __or__(self, other: Any) -> Any:
        """A pipeline in which the next step learns from the codes."""
        return compose.Pipeline((type(self).__name__, Codes(self))) | other

    @classmethod
    def _around(cls, model: Model) -> Self:
        estimator = cls(**vars(model.settings))
        estimator._model = model
        return estimator

    def _become(self, model: Model) -> None:
        vars(self).update(vars(model.settings), _model=model)

    def _repr_html_(self) -> str:
        return as_html(overview(self._model))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_model": archive.pack(self._model), "_geometry": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _model=archive.unpack(state["_model"], "the pickle").model)
