"""A column of vectors, however they were stored, as rows."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from streamsc.algorithm.arrays import Array, Matrix
from streamsc.errors import BadFile
from streamsc.features import limits
from streamsc.features.arrow import floats, is_vector, vector_matrix
from streamsc.features.batch import Faults, each_record
from streamsc.features.cells import as_values
from streamsc.features.packed import packing_of, unpack, usual_width
from streamsc.features.plain import is_sparse, plain

_SAMPLE_ROWS = 50


class Vectors(NamedTuple):
    rows: Matrix  # NaN for a null; anything for a row with a fault
    faults: dict[int, str]
    open_ended: bool = False  # later rows may have more features
    packing: str | None = None  # the type of the values, if they were raw bytes


def first_values(column: pa.Array, count: int = _SAMPLE_ROWS) -> pa.Array:
    """The first few that are not null, however late they come."""
    return (column.drop_null() if column.null_count else column).slice(0, count)


def apparent_width(column: pa.Array) -> int:
    """About how long the column's vectors are; 0 if it has none."""
    head, kind, types = first_values(column), column.type, pa.types
    if is_vector(kind):
        return pc.max(pc.list_value_length(head)).as_py() or 1
    if is_sparse(kind):
        return limits.FEATURES
    packable = (types.is_string, types.is_large_string, types.is_binary, types.is_large_binary)
    if types.is_fixed_size_binary(kind) or any(check(kind) for check in packable):
        return usual_width(as_values(head))
    return 0


def decode(
    column: pa.Array | pa.ChunkedArray, name: str, width: int = 0, packing: str | None = None
) -> Vectors:
    """Rows of this width, or else of the commonest."""
    column = plain(column)
    faults: dict[int, str] = {}
    if is_sparse(column.type):
        if not column.field("indices").null_count and not column.null_count:
            return _sparse(column, width)
        column, faults = _unpacked(as_values(column), name, None)
    elif not is_vector(column.type):
        cells = as_values(column)
        packing = packing or packing_of(cells, name, width)
        column, faults = _unpacked(cells, name, packing)
    lengths = pc.list_value_length(column).fill_null(-1).to_numpy()
    width = width or _commonest(lengths)
    if faults and not width:
        raise BadFile(f"the vectors cannot be read: {next(iter(faults.values()))}")
    right = (lengths == width) & (lengths > 0)
    if right.all():
        return Vectors(vector_matrix(column, name), {}, packing=packing)
    values = np.full((len(column), width), np.nan)
    if right.any():
        values[right] = vector_matrix(column.filter(right), name)
    faults = _length_errors(lengths, ~right & ((lengths >= 0) | (width == 0)), width) | faults
    return Vectors(values, faults, packing=packing)


def _unpacked(cells: list[Any], name: str, packing: str | None) -> tuple[pa.Array, Faults]:
    faults: Faults = {}
    present = {row: cell for row, cell in enumerate(cells) if cell not in (None, "")}
    found = each_record(present, lambda cell: unpack(cell, packing), faults)
    for row, why in faults.items():
        faults[row] = f"{name!r} holds {' '.join(str(cells[row])[:40].split())!r}, and {why}"
    rows = list(map(found.get, range(len(cells))))
    return pa.array(rows, pa.large_list(pa.float64())), faults


def _sparse(column: pa.Array, width: int) -> Vectors:
    """Rows with no size, as libsvm has them, are as wide as they need to be."""
    fields = dict(zip([field.name for field in column.type], column.flatten(), strict=True))
    indices, values = plain(fields["indices"]), plain(fields["values"])
    counts = pc.list_value_length(indices).to_numpy()
    are_uneven = counts != pc.list_value_length(values).fill_null(-1).to_numpy()
    if are_uneven.any():
        indices, values = indices.filter(~are_uneven), values.filter(~are_uneven)
        counts = np.where(are_uneven, 0, counts)
    owners = np.repeat(np.arange(len(column)), counts)
    places = indices.flatten().fill_null(-1).to_numpy().astype(np.int64)
    sizes = fields["size"].cast(pa.int64()).fill_null(-1).to_numpy()
    if open_ended := bool((sizes < 0).all()):
        width = max(width, int(places[places < limits.FEATURES].max(initial=0)) + 1)
        sizes = np.full(len(sizes), width)
    width = width or _commonest(sizes)
    inside = (places >= 0) & (places < width)
    faults = dict.fromkeys(owners[~inside].tolist(), "it has an index that is out of range")
    faults |= dict.fromkeys(np.flatnonzero(are_uneven).tolist(), "its indices and values differ")
    data = floats(values.flatten()).to_numpy(zero_copy_only=False)
    rows = sparse.csr_array((data[inside], (owners[inside], places[inside])), (len(column), width))
    return Vectors(rows, faults | _length_errors(sizes, sizes != width, width), open_ended)


def _commonest(lengths: Array) -> int:
    plausible = lengths[(lengths > 0) & (lengths <= limits.FEATURES)]
    return int(np.bincount(plausible).argmax()) if len(plausible) else 0


def _length_errors(lengths: Array, wrong: Array, width: int) -> dict[int, str]:
    expected = width or f"1 to {limits.FEATURES:,}"
    return {
        row: f"it has {max(lengths[row], 0)} values, not {expected}"
        for row in np.flatnonzero(wrong).tolist()
    }
