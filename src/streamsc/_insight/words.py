"""Each cluster in words, from the texts of the rows that the model retains."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.feature_extraction.text import CountVectorizer

from streamsc._arrays import Array
from streamsc._insight.exemplars import retained
from streamsc._online.model import Model

_WORDS, _EXAMPLES = 8, 3
# Two or more letters or digits, the first a letter.
_WORD = r"(?u)\b[^\W\d_]\w+\b"


def descriptions(model: Model, texts: Mapping[int, str]) -> list[dict[int, dict[str, Any]]]:
    """For each level, the `words` and `examples` of each cluster by its id."""
    predictor, points = retained(model)
    points = points.take(np.isin(points.numbers, list(texts)))
    lines = [texts[number] for number in points.numbers.tolist()]
    counter = CountVectorizer(binary=True, stop_words="english", token_pattern=_WORD)
    try:
        counts, vocabulary = counter.fit_transform(lines), counter.get_feature_names_out()
    except ValueError:  # there is no word at all
        counts, vocabulary = np.zeros((len(lines), 0)), np.empty(0, str)
    overall, levels = np.asarray(counts.sum(axis=0)).ravel() / max(len(lines), 1), []
    by_level = predictor.positions_by_level(predictor.nearest(points.embedded), points.codes)
    for ids, positions in zip(predictor.ids_by_level, by_level, strict=True):
        level = {}
        for position, cluster in enumerate(ids.tolist()):
            members = np.flatnonzero(positions == position)
            shares = np.asarray(counts[members].sum(axis=0)).ravel() / max(len(members), 1)
            typical = (lines[i] for i in members[_most_typical(points.codes[members])])
            level[cluster] = {
                "words": vocabulary[_distinctive(shares, overall, len(ids))].tolist(),
                "examples": list(dict.fromkeys(typical))[:_EXAMPLES],
            }
        levels.append(level)
    return levels


def _distinctive(shares: Array, overall: Array, n_clusters: int) -> Array:
    """The words that add most to the divergence of the cluster's texts from all the texts."""
    gains = shares * np.log(np.maximum(shares, 1e-12) / overall) if n_clusters > 1 else shares
    best = np.argsort(-gains, kind="stable")[:_WORDS]
    return best[gains[best] > 0]


def _most_typical(codes: Array) -> Array:
    """In order of how much of the other members lies along each."""
    return np.argsort(-np.einsum("ij,ij->i", codes @ (codes.T @ codes), codes), kind="stable")
