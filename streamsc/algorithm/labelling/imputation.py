"""Filling in a row's unobserved entries from the cluster that it is in."""

import numpy as np

from streamsc.algorithm.arrays import Array, groups, squared_lengths
from streamsc.algorithm.coding.dictionary import Dictionary
from streamsc.algorithm.coding.embedding import embed
from streamsc.algorithm.coding.imputation import fill, fill_globally
from streamsc.algorithm.labelling.mixture import Mixture

# Clusters tried for each row, out of those that fit it best after the global filling.
_SHORTLIST = 4


def fill_by_cluster(rows: Array, missing: Array, dictionary: Dictionary, mixture: Mixture) -> Array:
    """Fill each row from the cluster that best explains its observed entries."""
    best = fill_globally(rows, missing, dictionary)
    guess = embed(best, np.sqrt(squared_lengths(best)), dictionary)
    shortlist = np.argsort(mixture.residuals(guess.coordinates) * mixture.volumes)[:, :_SHORTLIST]
    lowest = np.full(len(rows), np.inf)
    for places in groups(shortlist.ravel()):
        cluster, which = shortlist.flat[places[0]], places // shortlist.shape[1]
        directions = dictionary.basis @ mixture.directions[:, cluster].astype(np.float64)
        filled = fill(rows[which], missing[which], directions)
        misfit = squared_lengths(filled.astype(np.float64)) - squared_lengths(filled @ directions)
        cost = misfit * mixture.volumes[cluster]
        better = cost < lowest[which]
        best[which[better]], lowest[which[better]] = filled[better], cost[better]
    return best
