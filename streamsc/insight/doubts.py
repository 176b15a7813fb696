"""What looks doubtful about a model, in plain words, and what to try."""

from collections.abc import Iterator

import numpy as np

from streamsc.algorithm.labelling.clusters import Clusters
from streamsc.features.text.masks import look_like_logs
from streamsc.model.clustering import Clustering
from streamsc.model.log_learner import MOST_KINDS, LogLearner
from streamsc.model.model import Model
from streamsc.model.sketching import usual_atoms

# Clusters overlap if their conductance is high, and no eigenvalue leads the one before by much.
_HIGH_CONDUCTANCE = 0.06
_CLEAR_GAP = 1.15
_TOO_MUCH_OUTSIDE = 0.15
_GIANT = 0.8
_FEW_ROWS_EACH = 8
_LOOKED_AT = 200  # of the texts


class Wording:
    """How to follow advice in Python. The command line has its own words."""

    def level(self, level: int) -> str:
        return f"predict with level={level}"

    def restart(self, setting: str, value: int | bool | str) -> str:
        """A model's settings are fixed, so another value takes a new one."""
        return f"make a new model with {setting}={value}"

    def probabilities(self) -> str:
        return "see predict_proba_many"


IN_PYTHON = Wording()


def doubts(model: Model, how: Wording = IN_PYTHON) -> list[str]:
    with model.lock:
        if clustering := model.clustering:
            if isinstance(model.learner, LogLearner):
                return list(_of_the_lines(clustering))
            return [
                *_of_the_texts(model, how),
                *_of_the_clusters(model, clustering, how),
                *_of_the_rows(model, clustering, how),
            ]
        return [f"There are no clusters yet, after {model.n_seen:,} rows: the model is warming up."]


def _of_the_lines(clustering: Clustering) -> Iterator[str]:
    if (count := clustering.predictor.counts[0]) >= MOST_KINDS:
        yield (
            f"{count} kinds of line is about the limit, so unlike lines share clusters and new "
            "kinds may go unannounced. Look for words that vary, such as names, and remove them."
        )


def _of_the_texts(model: Model, how: Wording) -> Iterator[str]:
    if model.text and model.text.embeds and not model.reads_logs:
        some = list(model.texts.values())[:: len(model.texts) // _LOOKED_AT + 1]
        if look_like_logs(some):
            yield (
                "The texts look like log lines, whose times and ids hide what they say. "
                f"To mask those, {how.restart('logs', True)}."
            )


def _of_the_clusters(model: Model, clustering: Clustering, how: Wording) -> Iterator[str]:
    clusters, told = clustering.predictor.clusters, model.settings.n_clusters
    shares, levels = clustering.sample.shares(np.unique(clustering.predictor.ids)), clusters.levels
    counts = model.as_shown(clustering.predictor).counts
    count, give = counts[levels.usual], f"If you know the number, {how.restart('n_clusters', 'N')}."
    if _overlap(clusters):
        yield (
            f"These {count} clusters overlap, so the borders between them are rough. "
            f"To keep only the surer rows, {how.probabilities()}."
        )
    if count > 1 and shares.max() > _GIANT:
        finer = f", or {how.level(levels.usual + 1)}" * (levels.usual + 1 < len(levels.counts))
        yield (
            f"One cluster has {shares.max():.0%} of the rows. If you did not expect that, look for "
            f"a flood of one kind of row{finer}."
        )
    if told and count < told and not model.edits.ids:
        yield (
            f"There are only {count} of the {told} clusters that were asked for. The rows so far "
            "show no more; others may yet come."
        )
    if len(clusters) == 1 and not told:
        yield f"Only one cluster was found, but there may be several that overlap. {give}"
    if clustering.sample.points.copies.sum() < _FEW_ROWS_EACH * count:
        most = model.settings.max_points
        full = clustering.sample.threshold > 0
        more = how.restart("max_points", max(2 * most, 30 * count)) if full else "feed more rows"
        yield f"Under {_FEW_ROWS_EACH} rows for each cluster is little to go on: {more}."


def _overlap(clusters: Clusters) -> bool:
    count, values = len(clusters), clusters.eigenvalues
    gapless = 1 < count < len(values) and values[count] < _CLEAR_GAP * values[count - 1]
    return bool(gapless and clusters.conductance > _HIGH_CONDUCTANCE)


def _of_the_rows(model: Model, clustering: Clustering, how: Wording) -> Iterator[str]:
    settings, predictor = model.settings, clustering.predictor
    outside, usual = predictor.clusters.mixture.usual_outside, usual_atoms(settings)
    # What the usual dictionary leaves out is mostly noise, and more atoms do not help.
    if outside > _TOO_MUCH_OUTSIDE and (settings.n_atoms or usual) < usual:
        yield (
            f"The dictionary leaves out {outside:.0%} of a typical row. Unless that is noise, it "
            f"is too small: {how.restart('n_atoms', usual)}."
        )
    could_follow = not (model.is_warming_up or settings.refresh_dictionary or settings.init)
    if model.learner.has_drifted and could_follow:
        yield (
            "The stream has changed so much that new kinds of row are seen only in part. To "
            f"follow such changes, {how.restart('refresh_dictionary', True)}."
        )
