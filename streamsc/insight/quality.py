"""One number for how well a model's labels suit some rows."""

import numpy as np

from streamsc.algorithm.arrays import Array, renumber, thinned
from streamsc.algorithm.clustering.judging import count_merit
from streamsc.algorithm.clustering.partition import graph_recipes
from streamsc.algorithm.clustering.pieces import Pieces
from streamsc.algorithm.coding.preparation import Rows
from streamsc.algorithm.labelling.predictor import Predictor
from streamsc.algorithm.sample.neighbors import exact_neighbors

_MOST_ROWS = 5000


def quality(predictor: Predictor, rows: Rows, weights: Array | None) -> float:
    """The judge's merit of the labels, on the graph of the rows' own codes."""
    weights = np.ones(rows.values.shape[0]) if weights is None else weights
    some = thinned(np.flatnonzero(weights), _MOST_ROWS)
    embedded = predictor.embed(predictor.preparation.apply(Rows(rows.values[some], rows.keys)))
    usable = embedded.lengths > 0
    if np.count_nonzero(usable) < 2:
        return -np.inf
    embedded = embedded.take(usable)
    codes, labels = predictor.encoder.unit_codes(embedded), predictor.nearest(embedded)
    recipe = graph_recipes(len(codes), None, None, None)[0]
    neighbors = exact_neighbors(codes, recipe.n_neighbors, signed=predictor.encoder.geometry.affine)
    graph = recipe.build(neighbors, codes, weights[some][usable])
    return count_merit(renumber(labels), Pieces.gather(graph, len(predictor.ids)))
