"""What rows are counted under: the label that they were given, their grain and their group.

The three are packed into one number. With neither a grain nor a group, it is the label itself.
"""

from streamsc.algorithm.arrays import Array

GRAINS = 1 << 24  # ids of grains stay under this, as labels do
_GROUP = GRAINS * GRAINS


def key_of(labels: Array, grains: Array | int = 0, groups: Array | int = 0) -> Array:
    return labels + GRAINS * grains + _GROUP * groups


def label_of(keys: Array) -> Array:
    return (keys + 1) % GRAINS - 1


def grain_of(keys: Array) -> Array:
    return (keys + 1) // GRAINS % GRAINS


def group_of(keys: Array) -> Array:
    return (keys + 1) // _GROUP


def without_grain(keys: Array) -> Array:
    return keys - GRAINS * grain_of(keys)


def without_group(keys: Array) -> Array:
    return keys - _GROUP * group_of(keys)
