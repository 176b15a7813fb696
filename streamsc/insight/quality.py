"""One number for how well a model's labels suit some rows."""

import numpy as np

from streamsc.algorithm.arrays import Array, renumber, thinned, unit
from streamsc.algorithm.clustering.cut import MOST_NEIGHBORS
from streamsc.algorithm.clustering.graph import GraphRecipe, masses_of
from streamsc.algorithm.clustering.objective import objective
from streamsc.algorithm.clustering.supernodes import Nodes, Supernodes
from streamsc.algorithm.coding.preparation import Rows
from streamsc.algorithm.labelling.predictor import Predictor
from streamsc.algorithm.sample.neighbors import neighbors_among

_MOST_ROWS = 5000


def quality(predictor: Predictor, rows: Rows, weights: Array | None) -> float:
    """The objective of the labels, on the graph of the rows' own codes."""
    weights = np.ones(rows.values.shape[0]) if weights is None else weights
    some = thinned(np.flatnonzero(weights), _MOST_ROWS)
    embedded = predictor.embed(predictor.preparation.apply(Rows(rows.values[some], rows.keys)))
    usable = embedded.lengths > 0
    if np.count_nonzero(usable) < 2:
        return -np.inf
    embedded, masses = embedded.take(usable), masses_of(weights[some][usable])
    codes = predictor.encoder.unit_codes(embedded)
    neighbors = neighbors_among(codes, MOST_NEIGHBORS, signed=predictor.encoder.geometry.affine)
    graph = GraphRecipe(MOST_NEIGHBORS, "local").build(neighbors, codes, masses)
    nodes = Nodes(graph, masses, codes, unit(embedded.coordinates), neighbors.signed)
    labels = renumber(predictor.clusters.mixture.likeliest(embedded.coordinates))
    return objective(labels, Supernodes.gather(nodes, len(predictor.ids)))
