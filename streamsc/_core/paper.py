"""The paper's Algorithms 1 to 3 as published, with none of this library's additions."""

from dataclasses import dataclass

import numpy as np

from streamsc._core.arrays import Array, magnitudes, renumber
from streamsc._core.clustering import Clusters, fit_mixture
from streamsc._core.coders import Coding
from streamsc._core.dictionary import sketch_dictionary
from streamsc._core.embedding import Embedded, embed
from streamsc._core.encoder import Encoder
from streamsc._core.geometry import Geometry
from streamsc._core.neighbors import Index, exact_neighbors
from streamsc._core.partition import GraphRecipe
from streamsc._core.predictor import Predictor
from streamsc._core.preparation import Preparation, Rows
from streamsc._core.settings import Settings
from streamsc._core.sketches import SKETCHES
from streamsc._core.spectral import laplacian_spectrum, spectral_labels
from streamsc._core.threads import one_blas_thread
from streamsc.errors import DataError, ParameterError

# The paper searches exactly on its small data sets and approximately on its large ones.
_EXACT_POINTS = 20_000


@dataclass(frozen=True)
class _AtFullLength:
    """The paper codes rows as they are, so its lambda depends on their scale."""

    coding: Coding

    def encode(self, rows: Embedded) -> Array:
        return self.coding.encode(_restored(rows))


def _restored(rows: Embedded) -> Embedded:
    lengths = rows.lengths
    return Embedded(rows.coordinates * lengths[:, None], rows.outside * lengths**2, lengths)


@one_blas_thread()
def fit_paper(rows: Rows, settings: Settings, rng: np.random.Generator) -> tuple[Predictor, Array]:
    """The labels of the rows, and a predictor for new ones, which the paper does not have."""
    count, n_atoms, k = settings.n_clusters, settings.n_atoms, settings.n_neighbors
    if not (count and n_atoms and k):
        raise ParameterError("method='paper' tunes nothing: give n_clusters, n_atoms, n_neighbors")
    preparation = Preparation.fit(
        rows, standardize=settings.standardize, reduce_dim=settings.reduce_dim, rng=rng
    )
    working = preparation.apply(rows)
    if len(working) < 2 or not magnitudes(working).any():
        raise DataError("method='paper' needs at least two rows, not all of them zero")
    geometry = Geometry.fit(working, affine=bool(settings.affine))
    lifted, lengths, _ = geometry.lift(working)
    sketch = SKETCHES[settings.sketch]
    dictionary = sketch_dictionary(lifted, sketch, n_atoms, rng, sharpen=False)
    coder = settings.base_coder
    if list(coder._candidates(dictionary, fine=False)) != [coder]:
        raise ParameterError("method='paper' tunes nothing: give a coder such as LSR(lam=100)")
    embedded = embed(lifted, lengths, dictionary)
    coding = _AtFullLength(coder._factorise(dictionary, _restored(embedded)))
    encoder = Encoder(geometry, dictionary, coder, coding)
    codes = encoder.coding.encode(embedded)
    # One scale for all leaves the neighbours as they are, and keeps float32 in range.
    codes = codes / (np.abs(codes).max() or 1)
    if len(codes) <= _EXACT_POINTS:
        neighbors = exact_neighbors(codes.astype(np.float64), k, signed=True)
    else:
        neighbors = Index(n_atoms).neighbors(codes, np.ones(len(codes), bool), k, signed=True)
    recipe = GraphRecipe(k, settings.graph_weights or "binary")
    spectrum = laplacian_spectrum(recipe.build(neighbors, codes).edges, count, rng, normalise=False)
    labels = spectral_labels(spectrum, min(count, len(codes)), normalise=False)
    # With more components than clusters any grouping is optimal; the small ones share the last.
    labels = renumber(np.minimum(labels, count - 1))
    clusters = Clusters(fit_mixture(embedded, labels), np.inf, [], spectrum.values, 0.0, recipe)
    return Predictor(preparation, encoder, clusters, np.arange(labels.max() + 1), False), labels
