"""The paper's Algorithms 1 to 3 as published, with none of this library's additions."""

import numpy as np

from streamsc.algorithm.arrays import Array, groups, magnitudes
from streamsc.algorithm.clustering.graph import GraphRecipe
from streamsc.algorithm.coding.blanks import Blanks
from streamsc.algorithm.coding.coders.base import AtFullLength, factorise, restored, settled
from streamsc.algorithm.coding.dictionary import plain_dictionary
from streamsc.algorithm.coding.embedding import embed
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.coding.geometry import Geometry
from streamsc.algorithm.coding.preparation import Preparation, Rows
from streamsc.algorithm.coding.sketches import SKETCHES
from streamsc.algorithm.labelling.clusters import Clusters, Details, Lazy
from streamsc.algorithm.labelling.estimation import fit_mixture
from streamsc.algorithm.labelling.levels import Levels
from streamsc.algorithm.labelling.predictor import Predictor
from streamsc.algorithm.labelling.subspaces import Outline
from streamsc.algorithm.paper.laplacian import spectral_cut
from streamsc.algorithm.paper.neighbors import nearest
from streamsc.algorithm.threads import one_blas_thread
from streamsc.errors import DataError, ParameterError
from streamsc.model.settings import Settings


@one_blas_thread()
def fit_paper(rows: Rows, settings: Settings, rng: np.random.Generator) -> tuple[Predictor, Array]:
    """The labels of the rows, and a predictor for new ones, which the paper does not have."""
    count, n_atoms, k = settings.n_clusters, settings.n_atoms, settings.n_neighbors
    if not (count and n_atoms and k):
        raise ParameterError("method='paper' tunes nothing: give n_clusters, n_atoms, n_neighbors")
    preparation = Preparation.fit(
        rows,
        Blanks.none(),
        standardize=settings.must_standardize,
        reduce_dim=settings.reduce_dim,
        rng=rng,
    )
    working = preparation.apply(rows)
    if len(working) < 2 or not magnitudes(working).any():
        raise DataError("method='paper' needs at least two rows, not all of them zero")
    geometry = Geometry.fit(working, affine=bool(settings.affine))
    lifted, lengths, _ = geometry.lift(working)
    sketch = SKETCHES[settings.sketch]
    dictionary = plain_dictionary(lifted, sketch, n_atoms, rng)
    coder = settled(settings.base_coder, dictionary, 1.0)
    if coder != settings.base_coder:
        raise ParameterError("method='paper' tunes nothing: give a coder such as LSR(lam=100)")
    embedded = embed(lifted, lengths, dictionary)
    coding = AtFullLength(factorise(coder, dictionary, restored(embedded)))
    encoder = Encoder(geometry, dictionary, coder, coding)
    codes = encoder.coding.encode(embedded)
    # One scale for all leaves the neighbours as they are, and keeps float32 in range.
    codes = codes / (np.abs(codes).max() or 1)
    recipe = GraphRecipe(k, settings.graph_weights or "binary")
    graph = recipe.build(nearest(codes, k), codes, np.ones(len(codes))).matrix()
    labels, eigenvalues = spectral_cut(graph, count, rng)
    outlines = [Outline.of(embedded.take(r), np.ones(len(r)), encoder) for r in groups(labels)]
    mixture, details = fit_mixture(embedded, labels)[0], Lazy(Details(outlines, eigenvalues))
    clusters = Clusters(mixture, np.inf, Levels.alike(len(outlines)), recipe, 0.0, details)
    return Predictor(preparation, encoder, clusters, [np.arange(len(outlines))], False), labels
