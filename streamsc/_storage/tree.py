"""Objects as a JSON tree beside the bytes of their arrays.

Only the dataclasses named here can be rebuilt, so a file cannot make the reader run anything else.
Their names and `init` fields are the format: changing one takes a new version and a migration.
"""

import dataclasses
import importlib
import math
from typing import Any

import numpy as np
from scipy import sparse

_HOMES = {
    "_core.clustering": ["Clusters"],
    "_core.coders.base": ["LinearCoding"],
    "_core.coders.lrr": ["LRR", "RobustCoding"],
    "_core.coders.lsr": ["LSR"],
    "_core.coders.ssc": ["SSC", "SparseCoding"],
    "_core.dictionary": ["Dictionary"],
    "_core.drift": ["Watch"],
    "_core.encoder": ["Encoder"],
    "_core.engine": ["Engine"],
    "_core.geometry": ["Geometry"],
    "_core.history": ["History", "Period"],
    "_core.identity": ["Event"],
    "_core.job": ["Job"],
    "_core.learner": ["Learner"],
    "_core.mixture": ["Mixture"],
    "_core.partition": ["GraphRecipe"],
    "_core.points": ["Points"],
    "_core.predictor": ["Predictor"],
    "_core.preparation": ["Preparation", "Reduction"],
    "_core.sample": ["Sample"],
    "_core.schedule": ["Schedule"],
    "_core.settings": ["Settings"],
    "_core.subspaces": ["Outline"],
    "_tables.features": ["Features"],
    "_tables.model": ["Model"],
}
_MODULES = {name: f"streamsc.{home}" for home, names in _HOMES.items() for name in names}


class Encoder:
    """Lists and scalars stand as themselves. Anything else is `{kind: contents}`."""

    def __init__(self) -> None:
        self.blobs: list[Any] = []
        self._size = 0

    def encode(self, value: Any) -> Any:
        match value:
            case np.generic():
                return value.item()
            case None | str() | int() | float():
                return value
            case list():
                return list(map(self.encode, value))
            case tuple():
                return {"tuple": self.encode(list(value))}
            case range():
                return {"range": len(value)}
            case dict():
                return {"dict": [self.encode([key, item]) for key, item in value.items()]}
            case np.ndarray():
                return {"array": self._array(value)}
            case sparse.csr_array():
                return {"csr": self.encode([value.data, value.indices, value.indptr, value.shape])}
        kind = next(k for k in type(value).__mro__ if k.__name__ in _MODULES)
        names = [field.name for field in dataclasses.fields(kind) if field.init]
        return {kind.__name__: {name: self.encode(getattr(value, name)) for name in names}}

    def _array(self, array: np.ndarray[Any, Any]) -> list[Any]:
        # The layout is kept, because it decides how a matrix product rounds.
        order = "F" if array.flags.f_contiguous and not array.flags.c_contiguous else "C"
        self.blobs.append(array.ravel(order).view(np.uint8).data)  # type: ignore[arg-type]
        self._size += array.nbytes
        return [array.dtype.str, array.shape, order, self._size - array.nbytes]


class Decoder:
    def __init__(self, blobs: memoryview) -> None:
        self._blobs = blobs

    def decode(self, node: Any) -> Any:
        if isinstance(node, list):
            return list(map(self.decode, node))
        if not isinstance(node, dict):
            return node
        [(kind, contents)] = node.items()
        match kind:
            case "tuple":
                return tuple(self.decode(contents))
            case "range":
                return range(contents)
            case "dict":
                return dict(self.decode(contents))
            case "array":
                return self._array(*contents)
            case "csr":
                data, indices, starts, shape = self.decode(contents)
                matrix = sparse.csr_array((data, indices, starts), shape=shape)
                matrix.check_format()
                return matrix
        build = getattr(importlib.import_module(_MODULES[kind]), kind)
        return build(**{name: self.decode(item) for name, item in contents.items()})

    def _array(self, code: str, shape: list[int], order: Any, start: int) -> np.ndarray[Any, Any]:
        if code[:2] not in ("<f", "<i", "<u", "|b", "|i", "|u") or not code[2:].isdigit():
            raise TypeError(f"an array of {code}")
        if not all(type(length) is int and length >= 0 for length in shape):
            raise TypeError(f"an array of shape {shape}")
        flat = np.frombuffer(self._blobs, code, math.prod(shape), start)
        return flat.copy().reshape(shape, order=order)
