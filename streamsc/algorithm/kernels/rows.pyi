from collections.abc import Hashable
from typing import Any

from streamsc.algorithm.arrays import Array

def read_dict(x: dict[Any, Any], names: list[Hashable]) -> Array | None: ...

class RowLabeller:
    def __init__(
        self,
        centre: Array,
        scale: float,
        shortest: float,
        longest: float,
        scoring: Array,
        margin: float,
        basis: Array,
        directions: Array,
        volumes: Array,
        landmarks: Array,
        starts: Array,
        gains: Array,
        nearest: float,
    ) -> None: ...
    def position(self, row: Array) -> int: ...
