"""The method's parts, in the user's features: the dictionary, the graph and the subspaces."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from streamsc.algorithm.arrays import Array, dense, widen
from streamsc.algorithm.coding.given import GivenAtoms
from streamsc.algorithm.labelling.subspaces import Outline
from streamsc.errors import DataError, StateError
from streamsc.features.answers import atom_names
from streamsc.features.table import Table
from streamsc.model.labeller import Labeller
from streamsc.model.model import Model


@dataclass(frozen=True, eq=False)
class Subspace:
    """A cluster, in the user's features and in the order of `StreamSC.feature_names`.

    Attributes
    ----------
    basis
        Orthonormal columns, shape (features, dimension). An affine subspace passes through the
        centroid, and a linear one through the origin.
    dimension
        Where the cluster's spectrum falls off a cliff, or else what holds 95% of its energy.
    centroid
        The mean row.
    weight
        The cluster's share of the rows, faded by `half_life`. The weights sum to 1.
    """

    __module__ = "streamsc"

    basis: Array
    dimension: int
    centroid: Array
    weight: float


def subspaces(
    labeller: Labeller, outlines: Mapping[int, Outline], weights: Mapping[int, float]
) -> dict[int, Subspace]:
    if not (predictor := labeller.predictor):
        return {}
    given, found = (predictor.encoder, predictor.preparation, labeller.features.count), {}
    for cluster, outline in outlines.items():
        basis = outline.basis(*given)
        found[cluster] = Subspace(basis, basis.shape[1], outline.centroid(*given), weights[cluster])
    return found


def dictionary(labeller: Labeller, init: GivenAtoms | None = None) -> Array:
    """The atoms, one to a row."""
    if init:
        return init.values.copy()
    if not (predictor := labeller.predictor):
        return np.empty((0, labeller.features.count))
    return widen(predictor.preparation.expand(predictor.encoder.atoms()), labeller.features.count)


def decoded(labeller: Labeller, codes: Table) -> Array:
    """The rows that codes stand for. Named columns may come in any order."""
    if not (predictor := labeller.predictor):
        raise StateError("the model has no dictionary yet; let it learn some rows first")
    values, atoms = dense(codes.values), atom_names(predictor.encoder.dictionary.rotation.shape[1])
    if values.shape[1] != len(atoms):
        raise DataError(f"the codes have {values.shape[1]} columns, for {len(atoms)} atoms")
    if codes.names and set(codes.names) == set(atoms):
        values = values[:, list(map(codes.names.index, atoms))]
    rows = predictor.preparation.expand(predictor.encoder.decode(values))
    return widen(rows, labeller.features.count)


def affinity(model: Model) -> tuple[sparse.csr_array, Array]:
    """The graph of the retained rows, with the links of the last cut, and their numbers."""
    with model.lock:
        if not model.clustering:
            return sparse.csr_array((0, 0)), np.empty(0, np.int64)
        sample, recipe = model.clustering.sample, model.clustering.predictor.clusters.recipe
        codes, numbers = sample.points.codes, sample.points.numbers.copy()
        if len(codes) == 1:
            return sparse.csr_array((1, 1)), numbers
        graph = recipe.build(sample.lists.updated(codes).neighbors(), codes, np.ones(len(codes)))
    return graph.matrix(), numbers


def among_rows(graph: sparse.csr_array, slots: Array) -> sparse.csr_array:
    """The graph of the rows that have these points, or -1. A copy is linked to its first alone."""
    rows = np.flatnonzero(slots >= 0)
    own, firsts, owners = np.unique(slots[rows], return_index=True, return_inverse=True)
    shape, originals = (len(slots), len(slots)), rows[firsts][owners]
    links = sparse.coo_array(graph[own][:, own])
    between = sparse.csr_array((links.data, tuple(rows[firsts][at] for at in links.coords)), shape)
    copies = sparse.csr_array((1.0 * (rows != originals), (rows, originals)), shape)
    return between + copies + copies.T
