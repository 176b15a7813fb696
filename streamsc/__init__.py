"""Cluster endless streams of high-dimensional rows by the subspace that they lie in."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamsc._batch import SketchSC
    from streamsc._core.coders import LRR, LSR, SSC
    from streamsc._core.identity import Event
    from streamsc._stream import StreamSC, Subspace

__version__ = "0.1.0"
__all__ = ["LRR", "LSR", "SSC", "Event", "SketchSC", "StreamSC", "Subspace"]

# Imported on first use, so that `streamsc --help` does not wait for the numerical stack.
_HOMES = {
    "LRR": "_core.coders",
    "LSR": "_core.coders",
    "SSC": "_core.coders",
    "Event": "_core.identity",
    "SketchSC": "_batch",
    "StreamSC": "_stream",
    "Subspace": "_stream",
}
_MODULES = ("distributed", "errors", "plots", "streaming")


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"streamsc.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'streamsc' has no attribute {name!r}")
    return getattr(importlib.import_module(f"streamsc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
