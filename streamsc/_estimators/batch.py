"""The scikit-learn estimator."""

from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from streamsc._arrays import Array
from streamsc._coding.coders import LRR, LSR, SSC
from streamsc._columns.features import Features
from streamsc._columns.table import Table, from_many
from streamsc._estimators.paper import fit_paper
from streamsc._insight.summary import choices
from streamsc._online.model import Labeller, Model
from streamsc._online.settings import Settings
from streamsc._online.warmup import WarmingUp
from streamsc._saved import archive, pickles
from streamsc._threads import one_blas_thread
from streamsc.errors import ParameterError


class SketchSC(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator):
    """Sketched subspace clustering of a whole data set, or of a stream through `partial_fit`.

    `fit` sketches all the rows and puts every one in the graph. `StreamSC` documents the
    parameters not listed here; `warmup` and `max_points` concern streaming alone.

    Parameters
    ----------
    method
        "tuned" has this library's improvements. "paper" is the method as published: unscaled
        rows, the plain sketch, a binary graph and the Laplacian D - W. It needs `n_clusters`,
        `n_atoms`, `n_neighbors` and a coder with its lambda, and does not stream.
    random_state
        A seed, a `RandomState` or None.

    Attributes
    ----------
    labels_
        The clusters of the rows last fitted; -1 for a row with no usable value.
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
        warmup: int = 2000,
        max_points: int = 10_000,
        method: str = "tuned",
        random_state: int | np.random.RandomState | None = None,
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

    def fit(self, X: Any, y: object = None) -> Self:
        """Cluster all the rows of X."""
        settings = self._settings()
        table = self._table(X, reset=True)
        count = table.values.shape[0]
        if self.method == "paper":
            features = Features(range(table.values.shape[1]))
            rows, rng = (
                features.align(table, keep_unknown=False),
                np.random.default_rng(settings.seed),
            )
            predictor, self.labels_ = fit_paper(rows, settings, rng)
            self._labeller, self.choices_ = Labeller(predictor, features), choices(predictor)
            self.__dict__.pop("_model", None)
            return self
        whole = {"warmup": count, "max_points": max(count, self.max_points)}
        self._model = Model.new(Settings(**vars(settings) | whole))
        self._model.learn(table)
        return self._publish(table)

    def partial_fit(self, X: Any, y: object = None) -> Self:
        """Learn one batch of a stream, and set `labels_` for it.

        Until `warmup` rows have come, the clusters are provisional and are refitted as the rows
        double. Their ids carry over.
        """
        if self.method == "paper":
            raise ParameterError("method='paper' needs all the rows at once: use fit")
        first = not hasattr(self, "_model")
        model = Model.new(self._settings()) if first else self._model
        table = self._table(X, reset=first)
        self._model = model
        model.learn(table)
        phase = model.phase
        if isinstance(phase, WarmingUp) and phase.held and phase.n_seen >= 2 * phase.previewed_at:
            with one_blas_thread():
                phase.preview()
        return self._publish(table)

    def predict(self, X: Any) -> Array:
        """The cluster whose subspace fits each row best."""
        check_is_fitted(self)
        return self._labeller.label(self._table(X, reset=False))

    def transform(self, X: Any) -> Array:
        """The codes, shape (rows, n_atoms). The tuned method scales rows to length one first."""
        check_is_fitted(self)
        table = self._table(X, reset=False)
        return self._labeller.transform(table).astype(table.values.dtype, copy=False)

    @property
    def _n_features_out(self) -> int:
        predictor = self._labeller.predictor
        return predictor.encoder.dictionary.rotation.shape[1] if predictor else 0

    def _publish(self, table: Table) -> Self:
        self._labeller = self._model.labeller
        self.labels_ = self._labeller.label(table)
        self.choices_ = choices(self._labeller.predictor)
        return self

    def _settings(self) -> Settings:
        given = self.get_params()
        if given.pop("method") not in ("tuned", "paper"):
            raise ParameterError(f"method must be 'tuned' or 'paper', not {self.method!r}")
        seed = given.pop("random_state")
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31)
        fixed: dict[str, Any] = {"refresh_dictionary": False, "label_outliers": False}
        return Settings(**given, **fixed, recluster_every=None, half_life=None, seed=seed)

    def _table(self, X: Any, *, reset: bool) -> Table:
        kinds = [np.float64, np.float32]
        return from_many(
            validate_data(
                self,
                X,
                reset=reset,
                accept_sparse="csr",
                dtype=kinds,
                ensure_all_finite="allow-nan",
            )
        )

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
        super().__setstate__(state)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
