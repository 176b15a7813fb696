"""The few ways in which the schema maps an object to a tree and back."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from streamsc.algorithm.arrays import Array


class Codec:
    """`parts` are the codecs of what a value holds, by their keys in the tree."""

    def __init__(self, dump: Callable[[Any], Any], load: Callable[[Any], Any]) -> None:
        self.dump, self.load = dump, load
        self.parts: dict[str, Codec] = {}


# Scalars, arrays and collections of them stand as themselves.
_PLAIN = Codec(lambda value: value, lambda tree: tree)


def each(item: Codec) -> Codec:
    """For the items of a list, or the values of a dict."""

    def mapped(convert: Callable[[Any], Any], items: Any) -> Any:
        if isinstance(items, dict):
            return {key: convert(value) for key, value in items.items()}
        return list(map(convert, items))

    codec = Codec(partial(mapped, item.dump), partial(mapped, item.load))
    codec.parts = item.parts
    return codec


class Record(Codec):
    """An object as a dict. `build` takes its attributes as arguments. None stands as itself.

    The `same` keys are named as their attributes are. Each of the other keys is given the attribute
    that it holds, or the codec for the attribute of its own name, or both.
    """

    def __init__(
        self, build: Callable[..., Any], same: str = "", /, **keys: str | Codec | tuple[str, Codec]
    ) -> None:
        super().__init__(self._dump, self._load)
        self.build, self._fields = build, {}
        for key, given in ({key: key for key in same.split()} | keys).items():
            own = (given, _PLAIN) if isinstance(given, str) else given
            self._fields[key], self.parts[key] = own if isinstance(own, tuple) else (key, own)

    def _dump(self, value: Any) -> Any:
        if value is None:
            return None
        return {key: self.parts[key].dump(getattr(value, at)) for key, at in self._fields.items()}

    def _load(self, tree: Any) -> Any:
        if tree is None:
            return None
        return self.build(**{at: self.parts[k].load(tree[k]) for k, at in self._fields.items()})


class OneOf(Codec):
    """An object of one of several classes, which the key "kind" names."""

    def __init__(self, **kinds: Record) -> None:
        super().__init__(self._dump, self._load)
        self.parts |= kinds
        self._by_class = {record.build: kind for kind, record in kinds.items()}

    def _dump(self, value: Any) -> Any:
        if value is None or isinstance(value, str):
            return value
        kind = next(self._by_class[base] for base in type(value).__mro__ if base in self._by_class)
        return {"kind": kind} | self.parts[kind].dump(value)

    def _load(self, tree: Any) -> Any:
        return self.parts[tree["kind"]].load(tree) if isinstance(tree, dict) else tree


def table_to_bytes(table: pa.Table) -> Array:
    buffer = pa.BufferOutputStream()
    with pa.ipc.new_stream(buffer, table.schema) as writer:
        writer.write_table(table)
    return np.frombuffer(buffer.getvalue(), np.uint8)


def table_from_bytes(saved: Array) -> pa.Table:
    return pa.ipc.open_stream(saved.tobytes()).read_all()
