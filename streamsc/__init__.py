"""Cluster endless streams of high-dimensional rows by the subspace that they lie in."""

import importlib
from typing import TYPE_CHECKING, Any

from streamsc.storage.migrations import old_modules

if TYPE_CHECKING:
    from streamsc.algorithm.coding.coders import LRR, LSR, SSC, Coder
    from streamsc.estimators.batch import SketchSC
    from streamsc.estimators.stream import StreamSC
    from streamsc.insight.parts import Subspace
    from streamsc.model.events import Event

__version__ = "0.3.0"
__all__ = ["LRR", "LSR", "SSC", "Coder", "Event", "SketchSC", "StreamSC", "Subspace"]

# Imported on first use, so that `streamsc --help` does not wait for the numerical stack.
# Each of these classes gives "streamsc" as its `__module__`, which is what a pickle records, so its
# file can move without breaking one.
_HOMES = {
    "LRR": "algorithm.coding.coders",
    "LSR": "algorithm.coding.coders",
    "SSC": "algorithm.coding.coders",
    "Coder": "algorithm.coding.coders",
    "Event": "model.events",
    "SketchSC": "estimators.batch",
    "StreamSC": "estimators.stream",
    "Subspace": "insight.parts",
    "Batch": "streaming",
    "Codes": "estimators.pipelines",
    "Reject": "streaming",
    "Summary": "streaming",
    "TextEmbedder": "text",
}
_MODULES = ("distributed", "errors", "plots", "streaming", "text")

old_modules.install()


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"streamsc.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'streamsc' has no attribute {name!r}")
    return getattr(importlib.import_module(f"streamsc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
