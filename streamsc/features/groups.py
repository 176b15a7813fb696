"""Whose rows they are, such as a tenant's."""

from typing import Any

from streamsc.errors import DataError
from streamsc.features.text.embedder import encodable

_LONGEST_NAME = 200


def group_names(given: Any, count: int) -> list[str | None]:
    """From one name for all the rows, or any container with one for each. A blank is None."""
    if isinstance(given, str | bytes) or not hasattr(given, "__len__"):
        return [_name(given)] * count
    if len(given) != count or getattr(given, "ndim", 1) != 1:
        raise DataError(f"there are {count} rows, but {len(given)} groups; give one for each row")
    return list(map(_name, given.to_pylist() if hasattr(given, "to_pylist") else given))


def _name(cell: Any) -> str | None:
    if cell is None or type(cell).__name__ in ("NAType", "NaTType") or bool(cell != cell):
        return None
    # A column of whole numbers turns to floats wherever one is missing.
    cell = int(cell) if isinstance(cell, float) and cell.is_integer() else cell
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    return encodable(text.strip()[:_LONGEST_NAME]) or None
