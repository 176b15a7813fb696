"""What tables of records need: their envelopes opened, and each key's values in one column."""

from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from streamsc.algorithm.arrays import Array
from streamsc.features.arrow import is_number
from streamsc.features.batch import Faults
from streamsc.features.cells import as_text
from streamsc.features.names import ODD, RARE, simplify
from streamsc.features.plain import plain

# The fields of a record of Kafka Connect and of Debezium, and last the one that holds the row.
_ENVELOPES = (("schema", "payload"), ("before", "op", "after"))


def opened(table: pa.Table, is_asked_for: Callable[[str], bool], faults: Faults) -> pa.Table:
    """The rows inside a plain table's envelopes. Their other fields count only if asked for."""
    for *others, inner in _ENVELOPES:
        columns = table.schema.names
        if not {*others, inner} <= set(columns) or not _may_hold_rows(table[inner].type):
            continue
        is_empty = table[inner].is_null().to_numpy()
        is_bare = is_empty & table[others[-1]].is_null().to_numpy()  # it came with no envelope
        for row in np.flatnonzero(is_empty & ~is_bare).tolist():
            faults.setdefault(row, f"its {inner!r} holds no row, as after a deletion")
        inside = {n[len(inner) + 1 :]: table[n] for n in columns if n.startswith(f"{inner}.")}
        for name in columns:
            is_own = is_bare.any() and name.partition(".")[0] not in (*others, inner)
            if is_own and name in inside:
                inside[name] = _either([inside[name], table[name]])
            elif is_own or is_asked_for(name):
                inside.setdefault(name, table[name])
        inside = inside or {RARE: pa.nulls(len(table))}
        table = pa.table(inside, metadata=table.schema.metadata)
    return table


def respelled(table: pa.Table, is_feature: Callable[[str], bool]) -> pa.Table:
    """Keys that differ only in case or spaces are one, unless a record or the model has both."""
    groups = defaultdict(list)
    for name in table.schema.names:
        groups[simplify(name)].append(name)
    for first, *others in (names for names in groups.values() if len(names) > 1):
        for other in others:
            columns = [table[first], table[other]]
            both = pc.and_(*(column.is_valid() for column in columns))
            if not pc.any(both).as_py() and not (is_feature(first) and is_feature(other)):
                place = table.schema.get_field_index(first)
                table = table.set_column(place, first, _either(columns)).drop_columns(other)
    return table


def whole_column(table: pa.Table, name: str) -> pa.Array:
    """As text, if some records have a value of another type than most."""
    has_odd = table.schema.get_field_index(name + ODD) >= 0
    return _either([table[name], table[name + ODD]]) if has_odd else plain(table[name])


def rare_numbers(table: pa.Table) -> Iterable[tuple[list[str], sparse.csr_array]]:
    """The keys of each map of them, and the numbers."""
    for field in table.schema:
        if field.name.endswith(RARE) and pa.types.is_map(field.type):
            entries = pa.list_(pa.struct([field.type.key_field, field.type.item_field]))
            lists = plain(table[field.name]).cast(entries)
            keys, values = lists.flatten().flatten()
            coded, prefix = keys.dictionary_encode(), field.name.removesuffix(RARE)
            names = [prefix + key for key in coded.dictionary.to_pylist()]
            places: tuple[Array, Array] = (
                pc.list_parent_indices(lists).to_numpy(),
                coded.indices.to_numpy(),
            )
            cells = values.to_numpy(zero_copy_only=False)
            yield names, sparse.csr_array((cells, places), (len(table), len(names)))


def _may_hold_rows(kind: pa.DataType) -> bool:
    return pa.types.is_struct(kind) or pa.types.is_null(kind)


def _either(columns: list[pa.ChunkedArray]) -> pa.Array:
    filled = [plain(column) for column in columns if column.null_count < len(column)] or columns[:1]
    if len({column.type for column in filled}) > 1:
        are_numbers = all(is_number(column.type) for column in filled)
        filled = [c.cast(pa.float64(), safe=False) if are_numbers else as_text(c) for c in filled]
    return plain(pc.coalesce(*filled))
