"""Joining clusters that are parts of one subspace.

Any graph can be cut, also that of a single plane or a single blob. Such rows show themselves by
their spectrum: a few strong directions, a cliff, and then white noise.
"""

from typing import NamedTuple

import numpy as np

from streamsc.algorithm.arrays import (
    ENOUGH_ROWS,
    Array,
    groups,
    inverse_root,
    renumber,
    squared_lengths,
    thinned,
)
from streamsc.algorithm.clustering.graph import components
from streamsc.algorithm.clustering.supernodes import Nodes

# The weakest direction of a subspace has at least this multiple of the energy of the next.
_CLIFF = 4
# How far above the Marchenko-Pastur edge the strongest direction of white noise may lie.
_ABOVE_EDGE = 1.5
# A dimension cannot be told from fewer rows for each direction.
_ROWS_PER_DIRECTION = 4
_SMALL_DIMENSION = 4  # which is believed even if no part has as many
# The part of each cluster that is judged. The rest may be mostly noise, or from elsewhere.
_TYPICAL = 0.85
# Subspaces all meet at the origin, so a few edges join even those that are plainly apart.
_WEAK_LINK = 0.02
_PATIENCE = 2  # pairs that are tried in vain
# Energies below this part of the strongest are float32 rounding.
_ROUNDING = 1e-9


def join_flats(labels: Array, nodes: Nodes, lengths: Array) -> Array:
    """Whole groups of linked clusters first, and then pairs, the best linked first."""
    flats, count = _Flats(nodes, lengths), labels.max() + 1
    for parts in groups(components(_links(labels, nodes) > _WEAK_LINK)):
        if len(parts) > 2 and flats.are_one([labels == part for part in parts]):
            labels = np.where(np.isin(labels, parts), parts[0], labels)
    labels = renumber(labels)
    return _joined_in_pairs(labels, flats, _PATIENCE + count - (labels.max() + 1))


def above_noise(energies: Array, aspect: float, *, scaled: bool) -> int | None:
    """How many of these falling mean squares stand above white noise, if that is what the rest is.

    They are those of a matrix whose sides have the ratio `aspect`. If its rows were `scaled` to one
    length, the short ones have more noise, so under a high cliff it need not be as white.
    """
    energies = _floored(energies)
    counts = np.arange(len(energies) // 2 + 1)
    noise = np.cumsum(energies[::-1])[::-1][counts] / (len(energies) - counts)
    cliffs = np.append(_CLIFF, energies[counts[:-1]] / energies[counts[1:]]) / _CLIFF
    edge = _ABOVE_EDGE * noise * (1 + np.sqrt(aspect)) ** 2
    lenience = np.where(scaled & (counts > 1), cliffs, 1)
    found = counts[(cliffs >= 1) & (energies[counts] <= edge * lenience)]
    return int(found[0]) if len(found) else None


def _energies(rows: Array, *, affine: bool) -> Array:
    """Their mean squares along their principal directions, falling, and up to a factor."""
    z = rows - rows.mean(axis=0) if affine else rows
    gram = z @ z.T if len(z) < z.shape[1] else z.T @ z
    energies = np.linalg.eigvalsh(gram)[::-1]
    # Centring takes one direction from a few rows, and the constant's from many.
    return _floored(energies[: max(len(energies) - affine, 1)])


def _floored(energies: Array) -> Array:
    return np.maximum(energies, _ROUNDING * (energies[0] or 1))


def _typical(rows: Array, owners: Array) -> Array:
    """The rows of each owner that the others explain best, which are those of least leverage."""
    is_wide = len(rows) < rows.shape[1]
    gram = rows @ rows.T if is_wide else rows.T @ rows
    gram.flat[:: len(gram) + 1] += _ROUNDING * (gram.trace() or 1)
    root = inverse_root(gram).T
    leverages = -squared_lengths(root) if is_wide else squared_lengths(rows @ root)
    ranked = [own[np.argsort(leverages[own])] for own in groups(owners)]
    return rows[np.concatenate([own[: int(np.ceil(_TYPICAL * len(own)))] for own in ranked])]


class _Flats(NamedTuple):
    nodes: Nodes
    lengths: Array

    def are_one(self, parts: list[Array]) -> bool:
        """Whether together they are a flat, and one of the largest spans it."""
        if (whole := self.dimension(parts)) is None:
            return False
        largest = sorted(parts, key=np.sum)[:-3:-1]
        telling = [part for part in largest if part.sum() >= _ROWS_PER_DIRECTION * whole]
        if not (whole and telling):
            return whole <= _SMALL_DIMENSION
        # A patch of a linear subspace may hide one direction. A line hides none, nor does a blob.
        least = whole if self.nodes.signed else max(whole - 1, min(whole, 2))
        spectra = (_energies(self._rows([part]), affine=self.nodes.signed) for part in telling)
        return any(each[least - 1] >= _CLIFF * each[whole] for each in spectra)

    def dimension(self, parts: list[Array]) -> int | None:
        """That of the subspace that leaves only white noise of these points, if there is one."""
        # Rows that are repeated lie where they do for a reason, so their spread is not noise.
        if self.nodes.masses[np.logical_or.reduce(parts)].mean() > 2:
            return None
        rows, affine = self._rows(parts), self.nodes.signed
        aspect = min(rows.shape) / max(rows.shape)
        return above_noise(_energies(rows, affine=affine), aspect, scaled=not affine)

    def _rows(self, parts: list[Array]) -> Array:
        slots = thinned(np.flatnonzero(np.logical_or.reduce(parts)), ENOUGH_ROWS)
        rows = self.nodes.directions[slots].astype(np.float64)
        rows *= self.lengths[slots, None] if self.nodes.signed else 1
        return _typical(rows, np.argmax([part[slots] for part in parts], axis=0))


def _joined_in_pairs(labels: Array, flats: _Flats, patience: int) -> Array:
    """Each join earns one more try, so it soon gives up on most real rows."""
    links = flats.nodes.graph.flows(labels)
    while patience and (untried := np.triu(links, 1)).any():
        one, other = divmod(untried.argmax(), len(links))
        links[one, other] = links[other, one] = 0
        if not flats.are_one([labels == one, labels == other]):
            patience -= 1
            continue
        labels = np.where(labels == other, one, labels)
        links[one] = links[:, one] = links[one] + links[other]
        links[other] = links[:, other] = 0
        patience += 1
    return renumber(labels)


def _links(labels: Array, nodes: Nodes) -> Array:
    """For each pair of clusters, the share of the smaller one's edges that lead to the other."""
    flows = nodes.graph.flows(labels)
    volumes = flows.sum(axis=1)
    return np.triu(flows / np.minimum.outer(volumes, volumes), 1)
