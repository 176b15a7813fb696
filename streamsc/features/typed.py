"""A batch's columns as numbers, vectors, texts and ids. A cell that is none spoils only its row."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from streamsc.algorithm.arrays import Array, Matrix
from streamsc.algorithm.coding.blanks import ABSENT
from streamsc.errors import BadFile
from streamsc.features.arrow import arrow_matrix, is_number
from streamsc.features.batch import DECIMAL, Batch, Faults, not_utf8
from streamsc.features.cells import as_text, undecodable
from streamsc.features.choice import Chosen
from streamsc.features.names import ODD, Finder, simplify
from streamsc.features.numbers import Notation
from streamsc.features.plain import plain_table
from streamsc.features.records import opened, rare_numbers, respelled, whole_column
from streamsc.features.selection import Selector
from streamsc.features.survey import Column, Survey, numeric_kind, survey
from streamsc.features.table import Table
from streamsc.features.vectors import Vectors, decode
from streamsc.features.wanted import Wanted
from streamsc.wording import option


class TypedTable:
    """`faults` gathers what is wrong with its rows, as its columns are asked for."""

    def __init__(self, batch: Batch, wanted: Wanted, is_feature: Callable[[str], bool]) -> None:
        self.faults: Faults = {}
        self.is_ragged, self._nulls = batch.nulls is not None, batch.nulls
        table = opened(plain_table(batch.table), wanted.asks_for, self.faults)
        self._table = respelled(table, is_feature) if self.is_ragged else table
        self.finder = Finder(self._table.schema.names)
        self._rare = list(rare_numbers(self._table)) if self.is_ragged else []
        mark = (table.schema.metadata or {}).get(DECIMAL)
        self._notation = Notation("." if mark is None else mark.decode(), wanted.missing)
        self._is_from_text, self._are_logs = mark is not None, wanted.embedder.logs

    def __len__(self) -> int:
        return len(self._table)

    def survey(self) -> Survey:
        names = [name for name in self._table.schema.names if "\0" not in name]
        columns = survey(self._table, names, self._notation if self._is_from_text else None)
        for keys, numbers in self._rare:
            shares = np.bincount(numbers.indices, minlength=len(keys)) / len(self)
            columns |= {
                key: Column(numeric_kind(key, ()), 1, share)
                for key, share in zip(keys, shares.tolist(), strict=True)
            }
        return columns

    def check_passthrough(self, wanted: Wanted) -> None:
        roles = {"id": wanted.ids, "text": wanted.texts}
        roles |= {role: [getattr(wanted, role) or ""] for role in ("weight", "time", "group")}
        for role, names in roles.items():
            for name in filter(None, names):
                self.finder.need(name, f"the {role} column")

    def check_numbers(self, names: Sequence[str], columns: Survey) -> None:
        """A column of words that was named as a feature is a mistake, not many bad records."""
        for name in (name for name in names if columns[name].units and self.is_ragged):
            raise BadFile(
                f"{name!r} holds numbers with {columns[name].units[0]!r}, for which each record "
                f"would be rejected; send them bare, or give {option('exclude', [name])}"
            )
        for name in (name for name in names if columns[name].kind == "text"):
            column, faults = self.column(name), Faults()
            self._numbers(column, name, "", faults)
            if 2 * len(faults) > len(self):
                raise BadFile(
                    f"feature {name!r} holds {column.type}, not numbers; to cluster a column of "
                    f"text, name it with {option('text')}"
                )

    def set_aside(self, why: str) -> None:
        self.faults = dict.fromkeys(range(len(self)), why) | self.faults

    def column(self, name: str) -> pa.Array:
        found = self.finder.find(name)
        return pa.nulls(len(self)) if found is None else whole_column(self._table, found)

    def ids(self, name: str) -> pa.Array:
        """A column of nothing but nulls is taken as text, to which later ids can be cast."""
        column = self.column(name)
        if column.type not in (pa.string(), pa.large_string(), pa.null()):
            return column
        if self._is_from_text and (bad := undecodable(column)):
            # Any bytes may turn up in a log, and the rest of such a line still says what it is.
            self.faults = dict.fromkeys(() if self._are_logs else bad, not_utf8()) | self.faults
            cells = column.cast(pa.large_binary()).to_pylist()
            column = pa.array([cell.decode(errors="replace") for cell in cells], column.type)
        return as_text(column).cast(pa.string() if column.type == pa.null() else column.type)

    def texts(self, names: Sequence[str]) -> pa.Array:
        texts = [as_text(self.ids(name)).fill_null("") for name in names]
        if len(texts) == 1:
            return texts[0]
        return pc.utf8_trim(pc.binary_join_element_wise(*texts, "\n"), "\n")

    def weights(self, name: str) -> Array:
        column = self.column(name)
        weights = self._numbers(column, name, "", {}).to_numpy(zero_copy_only=False).astype(float)
        for row in np.flatnonzero(~((weights >= 0) & (weights < np.inf))).tolist():
            shown = as_text(column.slice(row, 1))[0].as_py()
            self.faults.setdefault(row, f"its weight is {shown!r:.60}, not a number of 0 or more")
        return weights

    def vectors(self, name: str, width: int, packing: str | None) -> Vectors:
        found = decode(self.column(name), name, width, packing)
        self.faults = found.faults | self.faults
        return found

    def need_any(self, names: Sequence[str]) -> None:
        """Set aside the records that have none of these keys."""
        if self.is_ragged:
            nulls = [self.column(name).is_null().to_numpy(zero_copy_only=False) for name in names]
            self._need_features(self._absent(names, np.column_stack(nulls)).all(axis=1))

    def rows(self, selector: Selector, chosen: Chosen) -> Table:
        notation = self._notation if self._is_from_text else None
        columns, names, is_vector = selector.select(self._table, notation, ragged=self.is_ragged)
        if is_vector:
            self.need_any(columns)
            values, _, is_open_ended, _ = self.vectors(columns[0], chosen.width, chosen.packing)
            values = self._checked(values, range(values.shape[1]))
            return Table(values, list(range(values.shape[1])) if is_open_ended else None, True)
        units = [chosen.units.get(name, "") for name in names or columns]
        values = self._checked(self._matrix(columns, units), columns)
        if not self.is_ragged:
            return Table(values, None if names is None else list(names), ragged=True)
        return self._of_records(values, columns, names, selector)

    def _of_records(
        self, values: Array, columns: list[str], names: list[str] | None, selector: Selector
    ) -> Table:
        """With the keys that were left out marked, and with the rare ones."""
        are_absent = np.isnan(values)
        for place in np.flatnonzero(are_absent.any(axis=0)):
            are_absent[:, place] = self.column(columns[place]).is_null()
        are_absent = self._absent(columns, are_absent)
        is_bare = are_absent.all(axis=1)
        if not self._rare or names is None:
            self._need_features(is_bare)
            values = np.where(are_absent, ABSENT, values) if are_absent.any() else values
            return Table(values, None if names is None else list(names), ragged=True)
        parts, all_names = (
            [sparse.csr_array(np.where(are_absent, 0, values))],
            list[Hashable](names),
        )
        for keys, numbers in self._rare:
            taken = [place for place, key in enumerate(keys) if selector.takes(key)]
            taken = [place for place in taken if keys[place] not in names]
            all_names += (own := [keys[place] for place in taken])
            parts.append(self._checked(numbers[:, taken], own))
            is_bare &= np.diff(parts[-1].indptr) == 0
        self._need_features(is_bare)
        return Table(sparse.hstack(parts, format="csr"), all_names, ragged=True)

    def _need_features(self, is_bare: Array | np.bool_) -> None:
        for row in np.flatnonzero(is_bare).tolist():
            self.faults.setdefault(row, "it has none of the features")

    def _absent(self, names: Sequence[str], are_null: Array) -> Array:
        """Those of the nulls that their records did not give as such."""
        rows = np.flatnonzero(are_null.any(axis=1)).tolist()
        given = [(row, key) for row in rows for key in (self._nulls(row) if self._nulls else ())]
        places: dict[str, list[int]] = {}
        for place, name in enumerate(names if given else ()):
            for key in {name, name.rpartition(".")[2]}:
                places.setdefault(simplify(key), []).append(place)
        for row, key in given:
            are_null[row, places.get(simplify(key), [])] = False
        return are_null

    def _matrix(self, names: list[str], units: list[str]) -> Array:
        table, mixed = self._table.select(names), set(self._table.schema.names)
        kinds = dict(zip(names, table.schema.types, strict=True))
        if all(map(is_number, set(kinds.values()))) and mixed.isdisjoint(n + ODD for n in names):
            return arrow_matrix(table)[0] if names else np.empty((len(self), 0))
        columns = [whole_column(self._table, name) for name in names]
        if (values := self._notation.all_at_once(columns)) is not None:
            return values
        given = zip(columns, names, units, strict=True)
        return arrow_matrix(pa.table([self._numbers(*each, self.faults) for each in given], names))[
            0
        ]

    def _numbers(self, column: pa.Array, name: str, unit: str, faults: Faults) -> pa.Array:
        if is_number(column.type):
            return column
        if not (self._is_from_text or column.type in (pa.string(), pa.large_string())):
            raise BadFile(f"feature {name!r} holds {column.type}, not numbers")
        values, bad = self._notation.read(as_text(column), unit)
        for row, why in bad.items():
            faults.setdefault(row, f"column {name!r}: {why}")
        return values

    def _checked(self, values: Matrix, names: Sequence[Hashable]) -> Matrix:
        """Without the numbers that were named as missing. A row with an infinity is set aside."""
        if stand_ins := self._notation.stand_ins:
            values = values.copy()
        cells = values if isinstance(values, np.ndarray) else values.data
        if stand_ins:
            cells[np.isin(cells, np.array(stand_ins, cells.dtype))] = np.nan
        if np.isinf(cells).any():
            entries = sparse.coo_array(values)
            infinite = np.isinf(entries.data)
            for row, place in zip(*(at[infinite].tolist() for at in entries.coords), strict=True):
                self.faults.setdefault(row, f"feature {names[place]!r} is infinite")
        return values
