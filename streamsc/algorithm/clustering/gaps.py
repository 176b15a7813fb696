"""Groups that lie plainly apart, which a graph cannot see.

Every point names its nearest others, however far away they are. So a group with few distinct rows,
such as a log's line and its variants, is linked to strangers as firmly as to its own.
"""

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from streamsc.algorithm.arrays import ROUNDING, Array

# The groups are this factor farther from each other, in squared distance, than their parts are.
_GAP = 2.3


def gaps(distances: Array) -> list[Array]:
    """The partitions, from fine to coarse, at which single linkage makes a leap.

    `distances` are mean ones between small groups, so its diagonal has their own spreads.
    """
    if len(distances) < 3:
        return []
    joins = linkage(squareform(distances, checks=False), "single")
    heights = np.maximum(joins[:, 2], max(np.median(distances.diagonal()), ROUNDING))
    leaps = np.flatnonzero(heights[1:] > _GAP * heights[:-1])
    return [fcluster(joins, heights[leap], "distance").astype(np.intp) - 1 for leap in leaps]
