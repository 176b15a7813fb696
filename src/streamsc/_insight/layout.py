"""The retained rows in two dimensions."""

import numpy as np
from sklearn.manifold import TSNE

from streamsc._arrays import Array


def layout(codes: Array, *, signed: bool) -> Array:
    """By t-SNE of the codes."""
    if len(codes) <= 10:
        return np.pad(codes, ((0, 0), (0, 1)))[:, :2]
    similarity = codes @ codes.T if signed else np.abs(codes @ codes.T)
    perplexity = min(30, len(codes) / 4)
    tsne = TSNE(
        metric="precomputed", init="random", perplexity=perplexity, max_iter=400, random_state=0
    )
    return tsne.fit_transform(np.sqrt(np.maximum(2 - 2 * similarity, 0)))
