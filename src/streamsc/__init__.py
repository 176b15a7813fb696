"""Cluster endless streams of high-dimensional rows by the subspace that they lie in."""

import importlib
from typing import TYPE_CHECKING, Any

from streamsc import _old_modules

if TYPE_CHECKING:
    from streamsc._coding.coders import LRR, LSR, SSC
    from streamsc._estimators.batch import SketchSC
    from streamsc._estimators.stream import StreamSC, Subspace
    from streamsc._labelling.events import Event

__version__ = "0.3.0"
__all__ = ["LRR", "LSR", "SSC", "Event", "SketchSC", "StreamSC", "Subspace"]

# Imported on first use, so that `streamsc --help` does not wait for the numerical stack.
_HOMES = {
    "LRR": "_coding.coders",
    "LSR": "_coding.coders",
    "SSC": "_coding.coders",
    "Event": "_labelling.events",
    "SketchSC": "_estimators.batch",
    "StreamSC": "_estimators.stream",
    "Subspace": "_estimators.stream",
}
_MODULES = ("distributed", "errors", "plots", "streaming", "text")

_old_modules.install()


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"streamsc.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'streamsc' has no attribute {name!r}")
    return getattr(importlib.import_module(f"streamsc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
