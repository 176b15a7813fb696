from collections.abc import Hashable
from typing import Any

from streamsc.algorithm.arrays import Array

def read_dict(
    x: dict[Any, Any],
    names: list[Hashable],
    count: int,
    places: dict[Hashable, int],
    left_out: frozenset[Hashable],
) -> Array | None: ...
def has_any(row: Array, marks: Array) -> bool: ...
def lift(rows: Array, centre: Array | None, scale: float, lifted: Array) -> float: ...
def unobserved(projections: Array, missing: Array, directions: Array, steps: int) -> Array: ...
