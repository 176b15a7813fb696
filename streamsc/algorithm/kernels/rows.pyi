from collections.abc import Hashable
from typing import Any

from streamsc.algorithm.arrays import Array

def read_dict(
    x: dict[Any, Any], names: list[Hashable], left_out: frozenset[Hashable]
) -> Array | None: ...
def has_any(row: Array, marks: Array) -> bool: ...
