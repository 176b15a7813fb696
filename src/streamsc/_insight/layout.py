"""The retained rows in two dimensions."""

import numpy as np

from streamsc._arrays import Array

# Rows of one cluster count as this share as far apart, so that the clusters can be told apart.
_TOGETHER = 0.8


def layout(codes: Array, labels: Array | None = None, *, signed: bool) -> Array:
    """By t-SNE of the codes."""
    from sklearn.manifold import TSNE

    if len(codes) <= 10:
        angles = np.linspace(0, 2 * np.pi, len(codes), endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)])
    similarity = codes @ codes.T if signed else np.abs(codes @ codes.T)
    distances = np.sqrt(np.maximum(2 - 2 * similarity, 0))
    if labels is not None:
        distances[labels[:, None] == labels] *= _TOGETHER
    perplexity = min(30, len(codes) / 4)
    tsne = TSNE(
        metric="precomputed", init="random", perplexity=perplexity, max_iter=400, random_state=0
    )
    return tsne.fit_transform(distances)
