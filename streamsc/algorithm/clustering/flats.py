"""Joining clusters that are parts of one subspace.

Any graph can be cut, also that of a single plane or a single blob. Such rows show themselves by
their spectrum: a few strong directions, a cliff, and then white noise.
"""

from typing import NamedTuple, Self

import numpy as np

from streamsc.algorithm.arrays import (
    ENOUGH_ROWS,
    Array,
    groups,
    inverse_root,
    principal_axes,
    renumber,
    squared_lengths,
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
    flats, members = _Flats(nodes, lengths), groups(labels)
    for parts in groups(components(_links(labels, nodes) > _WEAK_LINK)):
        if len(parts) > 2 and flats.are_one([members[part] for part in parts]):
            labels = np.where(np.isin(labels, parts), parts[0], labels)
    labels = renumber(labels)
    return _joined_in_pairs(labels, flats, _PATIENCE + len(members) - (labels.max() + 1))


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


class Spread(NamedTuple):
    """Some rows about the origin, or about their mean if `affine`."""

    rows: Array
    energies: Array  # their mean squares along their principal directions, falling
    affine: bool

    @classmethod
    def of(cls, rows: Array, *, affine: bool) -> Self:
        z = rows - rows.mean(axis=0) if affine else rows
        gram = z @ z.T if len(z) < z.shape[1] else z.T @ z
        energies = np.linalg.eigvalsh(gram)[::-1] / len(z)
        # Centring takes one direction from a few rows, and the constant's from many.
        return cls(z, _floored(energies[: max(len(energies) - affine, 1)]), affine)

    @property
    def dimension(self) -> int | None:
        """That of the subspace that leaves only white noise, if there is one."""
        aspect = min(self.rows.shape) / max(self.rows.shape)
        return above_noise(self.energies, aspect, scaled=not self.affine)

    def axes(self, dimension: int) -> Array:
        return principal_axes(self.rows)[1][:, :dimension]

    def spans(self, axes: Array) -> bool:
        """Whether they are spread over the flat with these axes, and no further."""
        dimension = axes.shape[1]
        if self.affine or dimension < 2:
            return self.dimension == dimension
        # A patch of a linear subspace may hide one direction, and its noise need not be white.
        along = self.rows @ axes
        within, beyond = (
            Spread.of(rows, affine=False).energies for rows in (along, self.rows - along @ axes.T)
        )
        return bool(within[max(dimension - 2, 1)] >= _CLIFF * beyond[0])

    def lie_along(self, axes: Array, owners: Array) -> bool:
        """Whether the rows of every owner, however few, lie in the flat with these axes."""
        left = squared_lengths(self.rows) - squared_lengths(self.rows @ axes)
        worst = np.max(np.bincount(owners, left) / np.bincount(owners))
        return bool(worst < left.mean() + self.energies[: axes.shape[1]].min(initial=np.inf))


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
    return np.concatenate([own[: int(np.ceil(_TYPICAL * len(own)))] for own in ranked])


class _Flats(NamedTuple):
    nodes: Nodes
    lengths: Array

    def are_one(self, parts: list[Array]) -> bool:
        """Whether these groups of slots all lie in one flat, and one of the largest spans it."""
        # Rows that are repeated lie where they do for a reason, so their spread is not noise.
        if self.nodes.masses[np.concatenate(parts)].mean() > 2:
            return False
        whole, owners = self._spread(parts)
        if (dimension := whole.dimension) is None:
            return False
        axes, largest = whole.axes(dimension), sorted(parts, key=len)[:-3:-1]
        telling = [part for part in largest if len(part) >= _ROWS_PER_DIRECTION * dimension]
        if not whole.lie_along(axes, owners):
            return False
        if not telling:
            return dimension <= _SMALL_DIMENSION
        return any(self._spread([part])[0].spans(axes) for part in telling)

    def _spread(self, parts: list[Array]) -> tuple[Spread, Array]:
        """That of some typical points of each part, and each one's part."""
        step = -(-sum(map(len, parts)) // ENOUGH_ROWS)
        some, affine = [part[::step] for part in parts], self.nodes.signed
        slots, owners = np.concatenate(some), np.repeat(np.arange(len(some)), list(map(len, some)))
        rows = self.nodes.directions[slots].astype(np.float64)
        rows *= self.lengths[slots, None] if affine else 1
        typical = _typical(rows, owners)
        return Spread.of(rows[typical], affine=affine), owners[typical]


def _joined_in_pairs(labels: Array, flats: _Flats, patience: int) -> Array:
    """Each join earns one more try, so it soon gives up on most real rows."""
    links = flats.nodes.graph.flows(labels)
    while patience and (untried := np.triu(links, 1)).any():
        one, other = divmod(untried.argmax(), len(links))
        links[one, other] = links[other, one] = 0
        if not flats.are_one([np.flatnonzero(labels == each) for each in (one, other)]):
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
