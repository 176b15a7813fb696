"""The paper's Algorithms 1 to 3 as published, with none of this library's additions."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from streamsc.algorithm.arrays import Array, groups, magnitudes
from streamsc.algorithm.clustering.graph import GraphRecipe
from streamsc.algorithm.coding.coders import Coder, factorise, settled
from streamsc.algorithm.coding.coders.base import AtFullLength, restored
from streamsc.algorithm.coding.dictionary import Dictionary, given_dictionary, plain_dictionary
from streamsc.algorithm.coding.embedding import Embedded, embed
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.coding.geometry import Geometry
from streamsc.algorithm.coding.preparation import Preparation, Rows
from streamsc.algorithm.coding.sketches import SKETCHES
from streamsc.algorithm.coding.units import column_scales
from streamsc.algorithm.labelling.clusters import Clusters, Details, Lazy
from streamsc.algorithm.labelling.estimation import fit_mixture
from streamsc.algorithm.labelling.levels import Levels
from streamsc.algorithm.labelling.predictor import Predictor
from streamsc.algorithm.labelling.subspaces import Outline
from streamsc.algorithm.paper.laplacian import spectral_cut
from streamsc.algorithm.paper.neighbors import nearest
from streamsc.algorithm.threads import one_blas_thread
from streamsc.errors import DataError, ParameterError
from streamsc.model.admission import check_init
from streamsc.model.settings import Settings


@one_blas_thread()
def fit_paper(
    rows: Rows, settings: Settings, rng: np.random.Generator, *, normalized: bool
) -> tuple[Predictor, Array, sparse.csr_array]:
    """A predictor for new rows, which the paper does not have; the rows' labels; their graph."""
    count, k = settings.n_clusters, settings.n_neighbors
    if not (count and (settings.n_atoms or settings.init) and k):
        raise ParameterError("method='paper' tunes nothing: give n_clusters, n_atoms, n_neighbors")
    check_init(settings, len(rows.keys))
    preparation = _as_asked(rows, settings, rng)
    working = preparation.apply(rows)
    if len(working) < 2 or not magnitudes(working).any():
        raise DataError("method='paper' needs at least two rows, not all of them zero")
    geometry = Geometry.fit(working, affine=bool(settings.affine))
    lifted, lengths, _ = geometry.lift(working)
    if settings.init:
        dictionary = given_dictionary(settings.init.prepared(preparation, rows.keys), geometry)
    else:
        dictionary = plain_dictionary(lifted, SKETCHES[settings.sketch], settings.n_atoms or 0, rng)
    embedded = embed(lifted, lengths, dictionary)
    encoder = _at_own_scale(geometry, dictionary, settings.base_coder, embedded)
    codes = encoder.codes(embedded)
    # One scale for all leaves the neighbours as they are, and keeps float32 in range.
    codes = codes / (np.abs(codes).max() or 1)
    recipe = GraphRecipe(k, settings.graph_weights or "binary")
    graph = recipe.build(nearest(codes, k), codes, np.ones(len(codes))).matrix()
    labels, eigenvalues = spectral_cut(graph, count, rng, normalized=normalized)
    outlines = [Outline.of(embedded.take(r), np.ones(len(r)), encoder) for r in groups(labels)]
    mixture, details = fit_mixture(embedded, labels)[0], Lazy(Details(outlines, eigenvalues))
    clusters = Clusters(mixture, np.inf, Levels.alike(len(outlines)), recipe, 0.0, details)
    ids = [np.arange(len(outlines))]
    return Predictor(preparation, encoder, clusters, ids, False), labels, graph


def _as_asked(rows: Rows, settings: Settings, rng: np.random.Generator) -> Preparation:
    """However wide the rows are, and whatever their units."""
    scaling = Preparation(column_scales(rows.values) if settings.must_standardize else None, None)
    return scaling.hashed(rows, settings.reduce_dim, rng) if settings.reduce_dim else scaling


def _at_own_scale(
    geometry: Geometry, dictionary: Dictionary, coder: Coder, rows: Embedded
) -> Encoder:
    """Lambda is for the rows as they came, so the geometry's scale is undone before coding."""
    if settled(coder, dictionary, 1.0) != coder:
        raise ParameterError("method='paper' tunes nothing: give a coder such as LSR(lam=100)")
    atoms = replace(dictionary, singular_values=dictionary.singular_values * geometry.scale)
    coding = factorise(coder, atoms, restored(rows, geometry.scale))
    return Encoder(geometry, dictionary, coder, AtFullLength(coding, geometry.scale))
