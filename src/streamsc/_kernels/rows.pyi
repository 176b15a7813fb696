from collections.abc import Hashable
from typing import Any

from numpy.typing import NDArray

def read_dict(x: dict[Any, Any], names: list[Hashable]) -> NDArray[Any] | None: ...

class RowLabeller:
    def __init__(
        self,
        centre: NDArray[Any],
        scale: float,
        shortest: float,
        longest: float,
        scoring: NDArray[Any],
        margin: float,
        basis: NDArray[Any],
        directions: NDArray[Any],
        volumes: NDArray[Any],
    ) -> None: ...
    def position(self, row: NDArray[Any]) -> int: ...
