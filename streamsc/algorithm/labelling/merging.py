"""Clusters that a person has merged. The model keeps their subspaces apart, under one id."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.labelling.predictor import Predictor


def with_merges(predictor: Predictor, merged: Mapping[int, int]) -> Predictor:
    """Given the id that each is now shown by. At coarser levels it follows that cluster."""
    levels, ids = predictor.clusters.levels, predictor.ids
    level_ids, parents = list(predictor.level_ids), levels.parents.copy()
    level_ids[levels.usual] = shown(ids, merged)
    leaves = ids[parents[levels.usual]]
    for gone, kept in merged.items():
        if kept in ids:
            parents[: levels.usual, leaves == gone] = parents[: levels.usual, leaves == kept][:, :1]
    for level in range(levels.usual):
        left, parents[level] = np.unique(parents[level], return_inverse=True)
        level_ids[level] = level_ids[level][left]
    clusters = replace(predictor.clusters, levels=replace(levels, parents=parents))
    return replace(predictor, clusters=clusters, level_ids=level_ids)


def shown(ids: Array, merged: Mapping[int, int]) -> Array:
    """The ids that users see."""
    result = ids.copy()
    for gone, kept in merged.items():
        result[ids == gone] = kept
    return result
