"""Filling in a row's unobserved entries from the cluster that it is in."""

from typing import NamedTuple

import numpy as np

from streamsc.algorithm.arrays import Array, groups, inner, squared_lengths
from streamsc.algorithm.coding.dictionary import Dictionary
from streamsc.algorithm.coding.embedding import embed
from streamsc.algorithm.coding.imputation import fill_globally, unobserved_of
from streamsc.algorithm.labelling.mixture import Mixture

# Clusters tried for each row, out of those that fit it best after the global filling.
_SHORTLIST = 4
# The global filling will do for gaps that usually hold under this part of a cluster's misfit.
_SLIGHT = 0.25


def fill_by_cluster(rows: Array, missing: Array, dictionary: Dictionary, mixture: Mixture) -> Array:
    """Fill each row from the cluster that best explains its observed entries."""
    filled, shares = fill_globally(rows, missing, dictionary), missing @ dictionary.energy_shares
    if len(some := (shares > _SLIGHT * mixture.typical.min()).nonzero()[0]):
        lacking = np.nonzero(missing.any(axis=0))[0]
        basis = dictionary.basis[lacking]
        guess = embed(filled[some], np.sqrt(squared_lengths(filled[some])), dictionary)
        costs = mixture.judge(guess.coordinates)[0] * mixture.volumes
        observed, cells = rows[some], np.ix_(some, lacking)
        gaps = _Gaps(inner(observed, dictionary.basis), squared_lengths(observed), missing[cells])
        filled[cells] = rows[cells] + gaps.values(basis, mixture, np.argsort(costs)[:, :_SHORTLIST])
    return filled


class _Gaps(NamedTuple):
    """Rows with zeros in their gaps."""

    coordinates: Array
    energies: Array
    missing: Array  # (rows, the features that some lack)

    def values(self, basis: Array, mixture: Mixture, shortlist: Array) -> Array:
        """From the best of each row's clusters. `basis` has only those features."""
        best, lowest = np.zeros(self.missing.shape, np.float32), np.full(len(shortlist), np.inf)
        for places in groups(shortlist.ravel()):
            cluster, which = shortlist.flat[places[0]], places // shortlist.shape[1]
            axes = mixture.directions[:, cluster]
            directions, along = basis @ axes, self.coordinates[which] @ axes
            values = unobserved_of(along, self.missing[which], directions)
            misfit = self.energies[which] - squared_lengths(along + values @ directions)
            cost = (misfit + squared_lengths(values)) * mixture.volumes[cluster]
            better = cost < lowest[which]
            best[which[better]], lowest[which[better]] = values[better], cost[better]
        return best
