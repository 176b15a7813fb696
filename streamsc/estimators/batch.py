"""The scikit-learn estimator."""

import warnings
from dataclasses import is_dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any, Literal, Self

import numpy as np
from scipy import sparse
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.coding.coders import CODERS, Coder, is_built_in
from streamsc.algorithm.coding.fingerprints import fingerprints
from streamsc.algorithm.labelling.predictor import PROBABILITY, Predictor
from streamsc.checks import check_choice
from streamsc.errors import DataError, ParameterError
from streamsc.features.distinct import distinct_rows
from streamsc.features.features import Features
from streamsc.features.table import Table, as_weights, from_many, has_vectors, not_features
from streamsc.insight import parts
from streamsc.insight.parts import Subspace
from streamsc.insight.quality import quality
from streamsc.insight.summary import decisions, outlines, shares
from streamsc.model.labeller import Labeller
from streamsc.model.model import Model
from streamsc.model.paper import fit_paper
from streamsc.model.settings import Settings, Setup
from streamsc.model.stream_learner import StreamLearner
from streamsc.storage import archive
from streamsc.storage.migrations import pickles

_ACCEPTED = {
    "accept_sparse": "csr",
    "dtype": [np.float64, np.float32],
    "ensure_all_finite": "allow-nan",
}
_SET_BY_FIT = ("warmup", "max_points")


class SketchSC(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator):
    """Sketched subspace clustering of a whole data set, or of a stream through `partial_fit`.

    `fit` sketches all the rows and puts every one in the graph. `StreamSC` documents the
    parameters not listed here; `warmup` and `max_points` concern streaming alone.

    Parameters
    ----------
    method
        "tuned" has this library's improvements. "paper" is the method as published: the rows as
        they are, the plain sketch, a binary graph and a spectral cut. It needs `n_clusters`,
        `n_atoms`, `n_neighbors` and a coder with its lambda, and does not stream.
    laplacian
        For "paper". "normalized" gives the published figures. "unnormalized" is D - W, as printed.
    random_state
        A seed, a `RandomState` or None.

    Attributes
    ----------
    labels_
        The clusters of the rows last fitted; -1 for a row with no usable value.
    probabilities_
        For each of those rows, the chance of its likeliest cluster.
    n_clusters_, cluster_centers_
        The number of clusters, and their mean rows in the order of their labels.
    components_, subspaces_
        As `StreamSC.dictionary` and `StreamSC.subspaces`.
    affinity_matrix_
        The graph of the rows given to `fit`, or after `partial_fit` of those that are retained.
    choices_
        The settings in force, as `StreamSC.choices`.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from sklearn.metrics import adjusted_rand_score
    >>> X, y = load_digits(return_X_y=True)
    >>> adjusted_rand_score(y, SketchSC(10, random_state=0).fit_predict(X)) > 0.8
    True
    """

    __module__ = "streamsc"

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        coder: str | Coder = "lsr",
        sketch: str = "rademacher",
        n_atoms: int | None = None,
        reduce_dim: int | None = None,
        n_neighbors: int | None = None,
        graph_weights: str | None = None,
        affine: bool | None = None,
        standardize: bool | Literal["auto"] = "auto",
        warmup: int = 2000,
        max_points: int = 10_000,
        method: str = "tuned",
        random_state: int | np.random.RandomState | None = None,
        init: Any = None,
        laplacian: str = "normalized",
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
        self.method = method
        self.random_state = random_state
        self.init = init
        self.laplacian = laplacian

    def fit(self, X: Any, y: object = None, sample_weight: Any = None) -> Self:
        """Cluster all the rows of X. Their order does not matter."""
        settings = self._settings()
        settings.check_limits()
        table = self._table(X, reset=True)
        weights = as_weights(sample_weight, table.n_rows)
        if weights is not None and not weights.any():
            raise DataError("sample_weight must have at least one non-zero weight")
        if self.method == "paper":
            return self._fit_paper(table, settings, weights)
        distinct, weights = distinct_rows(table, weights)
        whole: dict[str, Any] = {
            "warmup": distinct.n_rows,
            "max_points": max(distinct.n_rows, self.max_points),
        }
        setup = Setup.of(Settings(**vars(settings) | whole))
        model = Model(StreamLearner.new(setup, first_sketch=distinct.n_rows))
        model.learn(distinct, weights)
        self._model, self._slots = model, _slots_of(table, model)
        return self._publish(model.labeller, table)

    def partial_fit(self, X: Any, y: object = None, sample_weight: Any = None) -> Self:
        """Learn one batch of a stream, and set `labels_` for it.

        Until `warmup` rows have come, the clusters are provisional and are refitted as the rows
        grow. Their ids carry over.
        """
        if self.method == "paper":
            raise ParameterError("method='paper' needs all the rows at once: use fit")
        first = not hasattr(self, "_model")
        model = Model.new(self._settings()) if first else self._model
        if not first and (stale := self._changed_since(model)):
            warnings.warn(f"the new {stale} takes effect at the next fit, not here", stacklevel=2)
        table = self._table(X, reset=first)
        weights = as_weights(sample_weight, table.n_rows)
        model.learn(table, weights)
        if not model.clustering:
            model.recluster()
        self._model, self._slots = model, None
        return self._publish(model.labeller, table)

    def predict(self, X: Any) -> Array:
        """The cluster whose subspace fits each row best."""
        table = self._asked(X)
        return self._labeller.label(table)

    def predict_proba(self, X: Any) -> Array:
        """Each row's chance of each cluster, in the order of their labels."""
        table = self._asked(X)
        return self._labeller.probabilities(table)

    def score(self, X: Any, y: object = None, sample_weight: Any = None) -> float:
        """How well X's labels keep neighbours together and clusters apart. Higher is better.

        It is the measure by which the model itself chooses, on the graph of the codes of X. So it
        can compare settings, the number of clusters among them.
        """
        table = self._asked(X)
        weights = as_weights(sample_weight, table.n_rows)
        predictor, rows = self._labeller.predictor, self._labeller.rows(table)
        return quality(predictor, rows, weights) if predictor else -np.inf

    def transform(self, X: Any) -> Array:
        """The codes, shape (rows, n_atoms). The tuned method scales rows to length one first."""
        table = self._asked(X)
        return self._labeller.transform(table).astype(table.values.dtype, copy=False)

    def inverse_transform(self, X: Any) -> Array:
        """The rows that these codes stand for, up to their length."""
        check_is_fitted(self)
        return parts.decoded(self._labeller, from_many(X))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """With `deep`, also those of a coder object, as `coder__lam` and so on."""
        inner: dict[str, Any] = vars(self.coder) if deep and is_dataclass(self.coder) else {}
        return super().get_params(deep) | {f"coder__{name}": v for name, v in inner.items()}

    def set_params(self, **params: Any) -> Self:
        """They take effect at the next `fit`. `coder__lam` and the like replace the coder."""
        own = {name: value for name, value in params.items() if not name.startswith("coder__")}
        super().set_params(**own)
        if inner := {n.removeprefix("coder__"): v for n, v in params.items() if n not in own}:
            try:
                coder: Any = CODERS.get(self.coder) if isinstance(self.coder, str) else self.coder
                self.coder = replace(coder, **inner)
            except TypeError:
                raise ParameterError(f"coder={self.coder!r} lacks one of {list(inner)}") from None
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_labeller")

    def _changed_since(self, model: Model) -> str | None:
        given = self.get_params(deep=False).items()
        fixed = {name: v for name, v in vars(model.settings).items() if name not in _SET_BY_FIT}
        return next(
            (name for name, value in given if name in fixed and np.any(fixed[name] != value)), None
        )

    @property
    def n_clusters_(self) -> int:
        check_is_fitted(self)
        return len(self._labeller.ids)

    @property
    def cluster_centers_(self) -> Array:
        check_is_fitted(self)
        predictor, width = self._labeller.predictor, self.n_features_in_
        if predictor is None or not predictor.clusters.outlines:
            return np.empty((0, width))
        outlines = [predictor.clusters.outlines[place] for place in np.argsort(predictor.ids)]
        given = predictor.encoder, predictor.preparation, width
        return np.array([each.centroid(*given) for each in outlines])

    @property
    def components_(self) -> Array:
        check_is_fitted(self)
        return parts.dictionary(self._labeller)

    @property
    def subspaces_(self) -> dict[int, Subspace]:
        check_is_fitted(self)
        if model := vars(self).get("_model"):
            return parts.subspaces(self._labeller, outlines(model), shares(model))
        own = self._labeller.predictor.clusters.outlines if self._labeller.predictor else []
        weights = np.bincount(self.labels_) / len(self.labels_)
        return parts.subspaces(self._labeller, dict(enumerate(own)), dict(enumerate(weights)))

    @property
    def affinity_matrix_(self) -> sparse.csr_array:
        check_is_fitted(self)
        if "_model" not in vars(self):
            return sparse.csr_array(self._graph, (len(self.labels_),) * 2, copy=True)
        graph = parts.affinity(self._model)[0]
        return graph if self._slots is None else parts.among_rows(graph, self._slots)

    @property
    def _n_features_out(self) -> int:
        predictor = self._labeller.predictor
        return predictor.encoder.dictionary.rotation.shape[1] if predictor else 0

    def _fit_paper(self, table: Table, settings: Settings, weights: Array | None) -> Self:
        if weights is not None and np.ptp(weights):
            raise ParameterError("method='paper' has no row weights")
        features = Features(range(table.values.shape[1]))
        rows, rng = features.align(table, keep_unknown=False), np.random.default_rng(settings.seed)
        normalized = self.laplacian == "normalized"
        predictor, labels, graph = fit_paper(rows, settings, rng, normalized=normalized)
        self._graph = graph.data, graph.indices, graph.indptr
        self.__dict__.pop("_model", None)
        return self._publish(Labeller(predictor, features), table, labels)

    def _publish(self, labeller: Labeller, table: Table, labels: Array | None = None) -> Self:
        self._labeller, self.choices_ = labeller, decisions(labeller.predictor)
        prediction = labeller.predict(table, partial(Predictor.predict, details=[PROBABILITY]))
        self.labels_ = prediction.labels if labels is None else labels
        self.probabilities_ = np.nan_to_num(prediction.detail(PROBABILITY))
        return self

    def _settings(self) -> Settings:
        given = self.get_params(deep=False)
        if given.pop("method") not in ("tuned", "paper"):
            raise ParameterError(f"method must be 'tuned' or 'paper', not {self.method!r}")
        check_choice("laplacian", given.pop("laplacian"), ("normalized", "unnormalized"))
        seed = given.pop("random_state")
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31)
        fixed: dict[str, Any] = {
            "refresh_dictionary": False,
            "label_outliers": False,
            "target_clusters": None,
            "redact": True,
        }
        return Settings(**given, **fixed, recluster_every=None, half_life=None, seed=seed)

    def _asked(self, X: Any) -> Table:
        check_is_fitted(self)
        return self._table(X, reset=False)

    def _table(self, X: Any, *, reset: bool) -> Table:
        X = from_many(X).values if has_vectors(X) or np.ma.isMaskedArray(X) else X
        table = from_many(validate_data(self, X, reset=reset, **_ACCEPTED))
        if reset:
            names = list(getattr(self, "feature_names_in_", ()) if self.method == "tuned" else ())
            found = not_features(table._replace(names=names or None))
            self._left_out = [names.index(name) for name in found]
        if self._left_out:  # scikit-learn counts on every column, so they stay as zeros
            table = table._replace(values=table.values.copy())
            table.values[:, self._left_out] = 0
        return table

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        labeller = state.pop("_labeller", None)
        if "_model" in state:
            state["_model"] = archive.pack(self._model)
        elif labeller:
            state["_labeller"] = archive.pack_frozen(labeller)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_model" in state:
            state["_model"] = archive.unpack(state["_model"], "the pickle").model
            state["_labeller"] = state["_model"].labeller
        elif isinstance(saved := state.get("_labeller"), bytes):
            state["_labeller"] = archive.unpack_frozen(saved, "the pickle")
        elif saved:
            state["_labeller"] = pickles.labeller(saved)
        is_paper = state.get("method") == "paper"
        added = {"init": None, "laplacian": "unnormalized" if is_paper else "normalized"}
        fitted: dict[str, Any] = {"_left_out": [], "_slots": None} if "_labeller" in state else {}
        super().__setstate__(added | fitted | state)
        if own := vars(self).get("choices_", {}).get("coder"):
            self._take_coder(own)

    def _take_coder(self, coder: Coder) -> None:
        if is_built_in(coder):
            return
        if "_model" in vars(self):
            self._model.learner.take_coder(coder)
        if predictor := self._labeller.predictor:
            self._labeller = replace(self._labeller, predictor=predictor.with_coder(coder))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _slots_of(table: Table, model: Model) -> Array | None:
    """Each row's point. `fit` takes the distinct rows, in an order of its own."""
    if not (clustering := model.clustering):
        return None
    working = clustering.predictor.preparation.apply(model.labeller.rows(table))
    return clustering.sample.slots_of(fingerprints(working, clustering.predictor.encoder.geometry))
