"""Plain facts about a model, for people."""

from typing import Any

import numpy as np

from streamsc._insight.doubts import doubts
from streamsc._labelling.predictor import Predictor
from streamsc._online.model import Model


def shares(model: Model) -> dict[int, float]:
    """Each cluster's share of the rows, by id."""
    with model.lock:
        if (running := model.running) is None:
            return {}
        ids, counts = running.predictor.ids, running.sample.counts[0, :-1].copy()
    return dict(sorted(zip(ids.tolist(), (counts / (counts.sum() or 1)).tolist(), strict=True)))


def choices(predictor: Predictor | None) -> dict[str, Any]:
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
        running, weights = model.running, shares(model)
        predictor, clusters = running.predictor if running else None, []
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
            "warming_up": not running,
            "retained": int(running.sample.points.alive.sum()) if running else 0,
            "reclusters": model.history.reclusters,
            "clusters": clusters,
            "settings": _plain(vars(model.settings)),
            "choices": _plain(choices(predictor)),
            "drift": {
                "drifted": bool(running and running.detector.drifted),
                "refreshes": model.history.tally.get("refresh", 0),
            },
            "events": [vars(event) for event in model.history.events],
            "doubts": doubts(model, list(weights.values())),
        }


def _plain(settings: dict[str, Any]) -> dict[str, Any]:
    coder = {"coder": str(settings["coder"])} if settings else {}
    return {k: v.item() if isinstance(v, np.generic) else v for k, v in settings.items()} | coder
