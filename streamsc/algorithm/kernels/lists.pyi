from streamsc.algorithm.arrays import Array

def enter_pairs(
    similarities: Array,
    first_row: int,
    first_column: int,
    keep_sign: bool,
    indices: Array,
    nearness: Array,
    floors: Array,
) -> None: ...
def enter_queries(
    similarities: Array,
    rows: Array,
    keep_sign: bool,
    indices: Array,
    nearness: Array,
    floors: Array,
) -> None: ...
def enter_found(
    found: Array, similarities: Array, rows: Array, indices: Array, nearness: Array, floors: Array
) -> None: ...
def rename(names: Array, indices: Array, nearness: Array) -> None: ...
