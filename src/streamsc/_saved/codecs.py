"""The few ways in which the schema maps an object to a tree and back."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from streamsc._arrays import Array


class Codec(Protocol):
    def dump(self, value: Any) -> Any: ...

    def load(self, tree: Any) -> Any: ...


class Plain:
    """Scalars, arrays and collections of them stand as themselves."""

    def dump(self, value: Any) -> Any:
        return value

    def load(self, tree: Any) -> Any:
        return tree


class ListOf:
    def __init__(self, item: Codec) -> None:
        self._item = item

    def dump(self, value: Any) -> Any:
        return list(map(self._item.dump, value))

    def load(self, tree: Any) -> Any:
        return list(map(self._item.load, tree))


class DictOf:
    def __init__(self, item: Codec) -> None:
        self._item = item

    def dump(self, value: Any) -> Any:
        return {key: self._item.dump(each) for key, each in value.items()}

    def load(self, tree: Any) -> Any:
        return {key: self._item.load(each) for key, each in tree.items()}


class Record:
    """An object as a dict. Each key is given the attribute that it holds, and any codec for that.

    `build` takes the attributes as its arguments. None stands as itself.
    """

    def __init__(self, build: Callable[..., Any], /, **keys: str | tuple[str, Codec]) -> None:
        self.build = build
        self.keys = {key: (at, Plain()) if isinstance(at, str) else at for key, at in keys.items()}

    def dump(self, value: Any) -> Any:
        if value is None:
            return None
        return {key: codec.dump(getattr(value, at)) for key, (at, codec) in self.keys.items()}

    def load(self, tree: Any) -> Any:
        if tree is None:
            return None
        return self.build(**{at: codec.load(tree[key]) for key, (at, codec) in self.keys.items()})


class OneOf:
    """An object of one of several classes, which the key "kind" names."""

    def __init__(self, **kinds: Record) -> None:
        self.kinds = kinds
        self._by_class = {record.build: kind for kind, record in kinds.items()}

    def dump(self, value: Any) -> Any:
        if value is None or isinstance(value, str):
            return value
        kind = next(self._by_class[base] for base in type(value).__mro__ if base in self._by_class)
        return {"kind": kind} | self.kinds[kind].dump(value)

    def load(self, tree: Any) -> Any:
        return (
            tree if tree is None or isinstance(tree, str) else self.kinds[tree["kind"]].load(tree)
        )


def table_to_bytes(table: pa.Table) -> Array:
    buffer = pa.BufferOutputStream()
    with pa.ipc.new_stream(buffer, table.schema) as writer:
        writer.write_table(table)
    return np.frombuffer(buffer.getvalue(), np.uint8)


def table_from_bytes(saved: Array) -> pa.Table:
    return pa.ipc.open_stream(saved.tobytes()).read_all()
