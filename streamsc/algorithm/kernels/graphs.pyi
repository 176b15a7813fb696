from streamsc.algorithm.arrays import Array

def both_ways(named: Array, given: Array) -> tuple[Array, Array, Array]: ...
def contract(
    starts: Array, ends: Array, weights: Array, labels: Array, count: int
) -> tuple[Array, Array, Array]: ...
def flows(starts: Array, ends: Array, weights: Array, labels: Array, count: int) -> Array: ...
def components(ones: Array, others: Array, count: int) -> Array: ...
def move(
    starts: Array,
    ends: Array,
    weights: Array,
    degrees: Array,
    labels: Array,
    fixed: Array,
    count: int,
    price: float,
    sweeps: int,
) -> None: ...
