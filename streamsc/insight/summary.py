"""Plain facts about a model, for people."""

from typing import Any

import numpy as np

from streamsc.algorithm.labelling.events import as_json
from streamsc.algorithm.labelling.predictor import Predictor
from streamsc.algorithm.labelling.subspaces import Outline
from streamsc.insight.census import Census, retained
from streamsc.insight.descriptions import descriptions
from streamsc.insight.doubts import IN_PYTHON, Wording, doubts
from streamsc.model.model import Model


def shares(model: Model) -> dict[int, float]:
    """Each cluster's share of the rows, by id."""
    with model.lock:
        if not ((current := model.current) and (predictor := model.predictor)):
            return {}
        ids, places = np.unique(predictor.ids, return_inverse=True)
        totals = np.bincount(places, current.sample.shares())
        return dict(zip(ids.tolist(), totals.tolist(), strict=True))


def outlines(model: Model) -> dict[int, Outline]:
    """Each cluster's subspace, by id. Those that a person merged have the one of all their rows."""
    with model.lock:
        if not (predictor := model.predictor):
            return {}
        found = dict(zip(predictor.ids.tolist(), predictor.clusters.outlines, strict=True))
        for cluster in set(model.edits.merged.values()):
            points = retained(model)[1]
            own = points.take(predictor.ids_at(points.positions) == cluster)
            if len(own):
                found[cluster] = Outline.of(own.embedded, own.copies, predictor.encoder)
        return dict(sorted(found.items()))


def choices(model: Model) -> dict[str, Any]:
    """What was decided from the data, and the memory in force."""
    decided, settings = decisions(model.predictor), model.settings
    if decided:
        since = model.history.remembered_from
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
        "n_neighbors": predictor.clusters.recipe.n_neighbors,
        "graph_weights": predictor.clusters.recipe.weights,
        "affine": encoder.geometry.affine,
    }


def overview(model: Model, level: int | None = None, how: Wording = IN_PYTHON) -> dict[str, Any]:
    """The model's side of `streamsc inspect --json`."""
    with model.lock:
        settled, current, predictor = model.settled, model.current, model.predictor
        clusters = descriptions(Census.of(model), level) if current else []
        shapes, text = outlines(model), model.text
        for cluster in clusters:
            if shape := shapes.get(cluster["id"]):
                cluster |= {"dimension": shape.axes.shape[1], "unexplained": shape.fit}
        return {
            "rows": model.n_seen,
            "features": len(model.features.names),
            "warming_up": model.is_warming_up,
            "retained": int(current.sample.points.alive.sum()) if current else 0,
            "reclusters": model.history.reclusters,
            "clusters": clusters,
            "embeds_text": bool(text and text.embeds),
            "levels": predictor.counts if predictor else [],
            "settings": _plain(vars(model.settings)),
            "choices": _plain(choices(model)),
            "drift": {
                "drifted": bool(settled and settled.detector.drifted),
                "refreshes": model.history.event_counts.get("refresh", 0),
            },
            "events": list(map(as_json, model.history.events)),
            "doubts": doubts(model, how),
        } | ({"embedder": text.embedder.name if text.embeds else None} if text else {})


def _plain(settings: dict[str, Any]) -> dict[str, Any]:
    coder = {"coder": str(settings["coder"])} if settings else {}
    return {k: v.item() if isinstance(v, np.generic) else v for k, v in settings.items()} | coder
