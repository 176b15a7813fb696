"""Plain facts about a model, for people."""

from typing import Any

from streamsc._tables.model import Model


def shares(model: Model) -> dict[int, float]:
    """Each cluster's share of the rows, by id."""
    learner = model.engine.learner
    with model.lock:
        if learner.predictor is None or learner.sample is None:
            return {}
        ids, counts = learner.predictor.ids, learner.sample.counts[0, :-1].copy()
    return dict(sorted(zip(ids.tolist(), (counts / (counts.sum() or 1)).tolist(), strict=True)))


def choices(model: Model) -> dict[str, Any]:
    """The settings that None leaves to the data, as they were decided."""
    predictor = model.engine.predictor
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
