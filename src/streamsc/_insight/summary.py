"""Plain facts about a model, for people."""

from typing import Any

import numpy as np

from streamsc._insight.doubts import doubts
from streamsc._labelling.events import as_json
from streamsc._labelling.predictor import Predictor
from streamsc._online.model import Model


def shares(model: Model) -> dict[int, float]:
    """Each cluster's share of the rows, by id."""
    with model.lock:
        if (current := model.current) is None:
            return {}
        return dict(
            sorted(
                zip(current.predictor.ids.tolist(), current.sample.shares().tolist(), strict=True)
            )
        )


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
        "n_clusters": len(predictor.ids),
        "coder": encoder.coder,
        "n_atoms": encoder.dictionary.rotation.shape[1],
        "reduce_dim": reduction.width if reduction else None,
        "n_neighbors": predictor.clusters.recipe.n_neighbors,
        "graph_weights": predictor.clusters.recipe.weights,
        "affine": encoder.geometry.affine,
    }


def overview(model: Model) -> dict[str, Any]:
    """The model's side of `streamsc inspect --json`."""
    with model.lock:
        settled, current, weights = model.settled, model.current, shares(model)
        predictor, clusters = current.predictor if current else None, []
        if predictor:
            outlines = dict(zip(predictor.ids.tolist(), predictor.clusters.outlines, strict=True))
            clusters = [
                {
                    "id": cluster,
                    "share": share,
                    "rows": round(share * model.n_seen),
                    "dimension": outlines[cluster].axes.shape[1],
                    "unexplained": outlines[cluster].fit,
                }
                for cluster, share in weights.items()
            ]
        return {
            "rows": model.n_seen,
            "features": len(model.features.names),
            "warming_up": model.is_warming_up,
            "retained": int(current.sample.points.alive.sum()) if current else 0,
            "reclusters": model.history.reclusters,
            "clusters": clusters,
            "levels": predictor.clusters.levels.counts if predictor else [],
            "settings": _plain(vars(model.settings)),
            "choices": _plain(choices(model)),
            "drift": {
                "drifted": bool(settled and settled.detector.drifted),
                "refreshes": model.history.tally.get("refresh", 0),
            },
            "events": list(map(as_json, model.history.events)),
            "doubts": doubts(model),
        }


def _plain(settings: dict[str, Any]) -> dict[str, Any]:
    coder = {"coder": str(settings["coder"])} if settings else {}
    return {k: v.item() if isinstance(v, np.generic) else v for k, v in settings.items()} | coder
