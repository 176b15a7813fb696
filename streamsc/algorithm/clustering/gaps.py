"""Groups that lie plainly apart, which a graph cannot see.

Every point names its nearest others, however far away they are. So a group with few distinct rows,
such as a log's line and its variants, is linked to strangers as firmly as to its own.
"""

import numpy as np

from streamsc.algorithm.arrays import ROUNDING, Array
from streamsc.algorithm.clustering.graph import components
from streamsc.algorithm.kernels.groups import link_lengths

# The groups are this factor farther from each other, in squared distance, than their parts are.
_GAP = 2.3


def gaps(distances: Array) -> list[Array]:
    """The partitions, from fine to coarse, at which single linkage makes a leap.

    `distances` are mean ones between small groups, so its diagonal has their own spreads.
    """
    if len(distances) < 3:
        return []
    spread = max(np.sort(distances.diagonal())[len(distances) // 2], ROUNDING)
    heights = np.maximum(np.sort(link_lengths(distances)), spread)
    leaps = np.flatnonzero(heights[1:] > _GAP * heights[:-1])
    return [components(distances <= heights[leap]) for leap in leaps]
