"""Plain facts about a model, for people."""

from typing import Any

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER
from streamsc.algorithm.labelling.merging import shown
from streamsc.algorithm.labelling.predictor import Predictor
from streamsc.algorithm.labelling.subspaces import Outline
from streamsc.insight.census import Census, as_given
from streamsc.insight.descriptions import descriptions
from streamsc.insight.doubts import IN_PYTHON, Wording, doubts
from streamsc.model.events import as_json
from streamsc.model.model import Model


def shares(model: Model) -> dict[int, float]:
    """Each cluster's share of the weight of the rows that the model remembers, by id."""
    with model.lock:
        if not (clustering := model.clustering):
            return {}
        own = np.unique(clustering.predictor.ids)
        ids, places = np.unique(shown(own, model.edits.merged), return_inverse=True)
        totals = np.bincount(places, clustering.sample.shares(own))
        return dict(zip(ids.tolist(), totals.tolist(), strict=True))


def outlines(model: Model) -> dict[int, Outline]:
    """Each cluster's subspace, by id. One in several parts has that of all their rows."""
    with model.lock:
        if not (model.clustering and (predictor := model.predictor)):
            return {}
        found = dict(zip(predictor.ids.tolist(), predictor.clusters.outlines, strict=True))
        sample, (ids, parts) = model.clustering.sample, np.unique(predictor.ids, return_counts=True)
        labels = shown(sample.ids, model.edits.merged)
        for cluster in ids[parts > 1].tolist():
            if len(own := sample.points.take(labels == cluster)):
                found[cluster] = Outline.of(own.embedded, own.copies, predictor.encoder)
        return dict(sorted(found.items()))


def choices(model: Model) -> dict[str, Any]:
    """What was decided from the data, and the memory in force."""
    decided, settings = decisions(model.predictor), model.settings
    if model.clustering:
        since = model.clustering.remembered_from
        # The median age of the rows that it remembers.
        own = max((model.n_seen - since) // 2, 1) if since else None
        decided["half_life"] = settings.fading or own
    return decided


def decisions(predictor: Predictor | None) -> dict[str, Any]:
    """The settings that None leaves to the data, as they were decided."""
    if predictor is None:
        return {}
    encoder, reduction = predictor.encoder, predictor.preparation.reduction
    return {
        "n_clusters": len(set(predictor.ids.tolist())),
        "coder": encoder.coder,
        "n_atoms": encoder.dictionary.rotation.shape[1],
        "reduce_dim": reduction.width if reduction else None,
        "standardize": predictor.preparation.scales is not None,
        "n_neighbors": predictor.clusters.recipe.n_neighbors,
        "graph_weights": predictor.clusters.recipe.weights,
        "affine": encoder.geometry.affine,
    }


def overview(model: Model, level: int | None = None, how: Wording = IN_PYTHON) -> dict[str, Any]:
    """The model's side of `streamsc inspect --json`."""
    with model.lock:
        clustering, predictor = model.clustering, model.predictor
        census = Census.of(model) if clustering else None
        clusters = descriptions(census, level) if census else []
        shapes, text = outlines(model), model.text
        for cluster in clusters:
            if shape := shapes.get(cluster["id"]):
                cluster |= {"dimension": shape.axes.shape[1], "unexplained": shape.fit}
        return {
            "rows": model.n_seen,
            **(left_over(census, level) if census else {}),
            "features": model.features.count,
            "warming_up": model.is_warming_up,
            "retained": len(clustering.sample) if clustering else 0,
            "reclusters": model.history.reclusters,
            "failed_reclusters": model.history.failures,
            "clusters": clusters,
            "embeds_text": bool(text and text.embeds),
            "levels": predictor.counts if predictor else [],
            "settings": _plain(vars(model.settings)),
            "choices": _plain(choices(model)),
            "drift": {
                "drifted": model.learner.has_drifted,
                "refreshes": model.history.event_counts.get("refresh", 0),
            },
            "events": list(map(as_json, model.events)),
            "doubts": doubts(model, how),
        } | ({"embedder": text.embedder.name if text.embeds else None} if text else {})


def left_over(census: Census, level: int | None) -> dict[str, int]:
    """The rows that got no label, those that no cluster of today holds, and those with no time."""
    counted = census.counted("rows", census.predictor.checked_level(level))
    in_none = counted.sizes().get(NO_CLUSTER, 0)
    blank = min(as_given(census.model, census.tally, "rows").sizes().get(NO_CLUSTER, 0), in_none)
    undated = int(as_given(census.model, census.tally, "week").undated.rows.sum())
    return {
        "blank": blank,
        "unplaced": in_none - blank,
        "undated": undated,
    }


def counted_shares(model: Model) -> dict[int, float]:
    """Each cluster's share of the rows in all clusters, as `describe` has it."""
    if not model.clustering:
        return {}
    census = Census.of(model)
    sizes = census.sizes(census.usual)
    return {id: rows / (sum(sizes.values()) or 1) for id, rows in sizes.items()}


def _plain(settings: dict[str, Any]) -> dict[str, Any]:
    named = {name: str(settings[name]) for name in ("coder", "init") if settings.get(name)}
    return {k: v.item() if isinstance(v, np.generic) else v for k, v in settings.items()} | named
