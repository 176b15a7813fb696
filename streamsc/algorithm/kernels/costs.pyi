from streamsc.algorithm.arrays import Array

def cheapest(
    rows: Array,
    products: Array,
    volumes: Array,
    starts: Array,
    gains: Array,
    keep_sign: bool,
    found: Array,
) -> int: ...
def leaders(scores: Array) -> tuple[Array, Array]: ...
