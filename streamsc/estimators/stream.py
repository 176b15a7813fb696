"""The river estimator."""

import copy
import logging
import os
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

import numpy as np
import pyarrow as pa
from river import base, compose
from scipy import sparse

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.coding.coders import Coder
from streamsc.algorithm.coding.coders.own import Absent
from streamsc.errors import DataError, ParameterError
from streamsc.estimators.pipelines import Codes
from streamsc.estimators.questions import Questions
from streamsc.features.features import Features
from streamsc.features.groups import group_names
from streamsc.features.table import as_weights, library, not_features
from streamsc.features.text.embedder import Choice, Embedder
from streamsc.features.texts import Read, read_many, read_one
from streamsc.features.times import UNREADABLE, Calendar, Times
from streamsc.features.wanted import text_input
from streamsc.insight import parts
from streamsc.insight.descriptions import describe
from streamsc.insight.doubts import doubts
from streamsc.insight.formatting import as_html
from streamsc.insight.parts import Subspace
from streamsc.insight.similar import similar_to
from streamsc.insight.summary import choices, outlines, overview, shares
from streamsc.insight.trends import trend_table
from streamsc.model.events import Event
from streamsc.model.labeller import Labeller
from streamsc.model.model import Model
from streamsc.model.settings import Settings
from streamsc.storage import archive
from streamsc.storage.disk import PRIVATE, write_atomically

logger = logging.getLogger("streamsc")

_ONE = np.ones(1)


class StreamSC(Questions, base.Clusterer):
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
        "lsr", "ssc" or "lrr", with lambda chosen from the warm-up; or any `Coder`.
    sketch
        "rademacher", "gaussian", "sparse" or "hadamard".
    n_atoms
        The size of the dictionary. None takes 6 per cluster, from 128 to 256.
    reduce_dim
        Hash the features down to this number first, which also admits an open vocabulary. None
        does so, to 1024, only for more than 4096 features.
    n_neighbors
        Edges per row in the graph. None takes 15, or fewer where clusters are small.
    graph_weights
        "local", "regression", "heat" or "binary". None chooses between the first two.
    affine
        Whether subspaces may miss the origin. None decides from the warm-up.
    standardize
        Divide each feature by its standard deviation in the warm-up. "auto" does so if they are
        plainly in different units.
    warmup
        Rows sketched before the dictionary is fixed. Provisional labels start at row 25.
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
    text
        The key or column that holds a text, or a list of them to join. The text is embedded and
        clustered, and describes the clusters. Beside a column of vectors it only describes them.
        A row may also be the text itself.
    embedder
        A model's name or folder (extra `onnx` or `embedders`), or a function from a
        list of texts to their vectors. None uses wordllama (extra `text`), which works offline.
    logs
        The texts are log lines: mask their times, ids, numbers and addresses, and give each kind
        of line a cluster.
    target_clusters
        Aim for about this number of clusters. Unlike `n_clusters`, it lets new kinds be born, and
        river's `mutate` can change it on a live model.
    redact
        Hide passwords, tokens, keys, card numbers and e-mail addresses wherever a text is shown.
    init
        A fixed dictionary in place of a sketch: an array with an atom in each row.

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
        recluster_every: int | None = None,
        half_life: float | Literal["auto"] | None = "auto",
        refresh_dictionary: bool | Literal["auto"] = "auto",
        label_outliers: bool = False,
        seed: int | None = None,
        text: str | Sequence[str] | None = None,
        embedder: Choice = None,
        logs: bool = False,
        target_clusters: int | None = None,
        redact: bool = True,
        init: Any = None,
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
        self.text = text
        self.embedder = embedder
        self.logs = logs
        self.redact = redact
        self.init = init
        given: dict[str, Any] = vars(self) | {"target_clusters": target_clusters}
        settings = Settings(**{each.name: given[each.name] for each in fields(Settings)})
        self._model = Model.new(settings, text_input(text, embedder, logs))
        self._geometry: tuple[Labeller, dict[int, Subspace]] | None = None

    def learn_one(self, x: Any, w: float = 1.0, t: Any = None, *, group: Any = None) -> None:
        """Learn a row, as if `w` times. None and NaN are unknown.

        So is an absent key that most rows have, unless it is a count: then it is zero.
        `t` is the row's own time, for `trends`: a datetime, ISO text or a Unix time in any unit.
        `group` says whose row it is, such as a tenant's. The clusters are shared.
        """
        model = self._model
        weight = _ONE if type(w) is float and w == 1 else as_weights(w, 1)
        times = None if t is None else self._times([t], 1)
        groups = () if group is None else group_names([group], 1)
        if not model.learn_plain_row(x, weight, times, groups):
            self._learn(read_one(x, model.text), weight, times, groups)

    def learn_many(self, X: Any, w: Any = None, t: Any = None, *, group: Any = None) -> None:
        """Learn an Arrow batch or table, an array, a sparse matrix, or a pandas or Polars frame.

        `w`, `t` and `group` have a value for each row, or one for all.
        """
        read = read_many(X, self._model.text)
        count = read.table.n_rows
        weights, times = as_weights(w, count), None if t is None else self._times(t, count)
        self._learn(read, weights, times, () if group is None else group_names(group, count))

    def recluster(self) -> None:
        """Recluster now. During the warm-up, first sketch a dictionary from what has arrived."""
        self._model.recluster()

    def describe(self, level: int | None = None) -> pa.Table:
        """A line for each cluster, or for each at one of the `levels`.

        The columns are `id`, `name`, `rows`, `share`, `first_row`, `last_row`, `words`,
        `examples`, `parent` and `first_time`, and for logs `template`.
        For numbers, the words are the telling features and
        the examples are the numbers of typical rows.
        """
        return describe(self._model, level)

    def trends(
        self, by: str = "day", *, level: int | None = None, as_given: bool = False
    ) -> pa.Table:
        """The `rows` that each of today's clusters had in each `period`, and its `trend`.

        `by` is "hour", "day" or "week", in UTC, or "rows". Without times it is always by rows, and
        a period is the number of its first row. New and growing clusters come first, and rows of
        none are under -1. If rows have had groups, each `group` has its own lines and trends.
        `as_given` counts the labels that the rows got when they came.
        """
        return trend_table(self._model, by, level, as_given=as_given)

    def similar(self, x: Any, n: int = 10) -> pa.Table:
        """The retained rows nearest to this one: `row`, `cluster`, `similarity` and `text`.

        `x` is a dict, a text, or one row of an array or a frame.
        """
        if isinstance(x, str | Mapping) or (library(x) == "pandas" and x.ndim == 1):
            return similar_to(self._model, self._one(x), n)
        row = self._many([x] if library(x) == "numpy" and np.ndim(x) == 1 else x)
        if row.n_rows != 1:
            raise DataError(f"similar takes one row, not {row.n_rows}")
        return similar_to(self._model, row, n)

    def rename(self, id: int, name: str | None) -> None:
        """Name a cluster, or with None remove its name. The model keeps a named one for good."""
        self._model.edit([], {id: name})

    def merge(self, ids: Iterable[int]) -> None:
        """Make clusters one, for good. The first id lives on."""
        self._model.edit([ids], {})

    @property
    def target_clusters(self) -> int | None:
        """The number of clusters that it aims for. Setting it reclusters at once."""
        return self._model.settings.target_clusters

    @target_clusters.setter
    def target_clusters(self, count: int | None) -> None:
        self._model.aim_at(count)

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"target_clusters"}

    @property
    def names(self) -> dict[int, str]:
        """The names that `rename` gave, by id."""
        return dict(self._model.edits.names)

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
        return predictor.counts if predictor else []

    @property
    def doubts(self) -> list[str]:
        """Sentences on why the result may be poor, and what to try."""
        return doubts(self._model)

    @property
    def subspaces(self) -> dict[int, Subspace]:
        """Each cluster by its id, as of the last recluster."""
        with self._model.lock:
            labeller, weights, cached = self._model.labeller, shares(self._model), self._geometry
            is_current = cached and cached[0].predictor is labeller.predictor
            if not (cached and is_current and cached[0].features is labeller.features):
                found = parts.subspaces(labeller, outlines(self._model), weights)
                cached = self._geometry = (labeller, found)
        return {id: replace(each, weight=weights[id]) for id, each in cached[1].items()}

    @property
    def dictionary(self) -> Array:
        """The atoms that codes refer to, one to a row, in the order of `feature_names`."""
        return parts.dictionary(self._model.transformer, self._model.settings.init)

    @property
    def affinity(self) -> tuple[sparse.csr_array, Array]:
        """The graph of the retained rows, and those rows' numbers in the stream."""
        return parts.affinity(self._model)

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
        return self._model.events

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole model to one file, replacing it atomically."""
        write_atomically(Path(path), archive.pack(self._model), PRIVATE)

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], embedder: Choice = None, *, coder: Coder | None = None
    ) -> Self:
        """Continue from a saved model, or from the state folder of `streamsc run`.

        `embedder` is needed only if it was a function, or if its folder has moved, and
        `coder` only if it was your own.
        """
        model = archive.read(archive.file_of(Path(path))).model
        if embedder is not None and model.text:
            model.text.embedder.continue_with(Embedder.of(embedder))
        if coder is not None:
            model.learner.take_coder(coder)
        return set_model(cls(), model)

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
        ours, theirs = (vars(each) | vars(each._model.settings) for each in (self, fresh))
        if changed := [name for name in changes if ours[name] != theirs[name]]:
            raise ParameterError(
                f"{changed[0]} cannot change in a model that has learned; "
                "clone it without include_attributes"
            )
        return copy.deepcopy(self)

    def __or__(self, other: Any) -> Any:
        """A pipeline in which the next step learns from the codes."""
        return compose.Pipeline(self._as_step) | other

    def __add__(self, other: Any) -> Any:
        """A union, in which the codes stand beside the other's features."""
        return compose.TransformerUnion(
            self._as_step, other._as_step if isinstance(other, StreamSC) else other
        )

    @property
    def _as_step(self) -> tuple[str, Codes]:
        return type(self).__name__, Codes(self)

    def _times(self, t: Any, count: int) -> Times:
        times = Calendar(None, self._model.day_first, self._model.reads_logs).read_any(t, count)
        if np.count_nonzero(np.isnan(times.seconds)):
            warnings.warn(UNREADABLE, stacklevel=3)
        return times

    def _learn(
        self, read: Read, weights: Array, times: Times | None, groups: Sequence[str | None]
    ) -> None:
        model = self._model
        with model.lock:
            if read.table.n_rows and not model.n_seen:
                self._begin_with(read)
            model.learn(
                read.table, weights, texts=read.texts, times=times and times.seconds, groups=groups
            )
            model.day_first = times.day_first if times else model.day_first

    def _begin_with(self, read: Read) -> None:
        model, left_out = self._model, not_features(read.table)
        model.features = Features(left_out=frozenset(left_out))
        model.take_text(read.text or model.text)
        if left_out:
            logger.info("left out, as classes, times or ids: %s", ", ".join(map(str, left_out)))

    def _repr_html_(self) -> str:
        return as_html(overview(self._model))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_model": archive.pack(self._model), "_geometry": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        model = archive.unpack(state["_model"], "the pickle").model
        added = {"text": None, "embedder": None, "logs": False, "redact": True, "init": None}
        vars(self).update(added | state, _model=model)
        if isinstance(model.settings.coder, Absent) and not isinstance(self.coder, str):
            model.learner.take_coder(self.coder)
        if model.text and callable(self.embedder):
            model.text.embedder.continue_with(Embedder.of(self.embedder))


_Estimator = TypeVar("_Estimator", bound=StreamSC)


def model_of(estimator: StreamSC) -> Model:
    """For the daemon and the other fronts. Users see only the estimator."""
    return estimator._model


def estimator_of(model: Model) -> StreamSC:
    return set_model(StreamSC(), model)


def set_model(estimator: _Estimator, model: Model) -> _Estimator:
    """The estimator, with this model and its settings."""
    vars(estimator).update(vars(model.settings), _model=model)
    del vars(estimator)["target_clusters"]  # the model's own is read
    estimator.init = model.settings.init and model.settings.init.values
    if text := model.text:
        estimator.text = text.columns[0] if len(text.columns) == 1 else list(text.columns)
        estimator.embedder, estimator.logs = text.embedder.choice, text.embedder.logs
    return estimator
