"""Lets pickles import the private modules that releases up to 0.3 named their classes by."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_GONE = {"_batch", "_core", "_io", "_runner", "_stream", "_tables"}  # of 0.1
_GONE |= {"_coding", "_daemon", "_estimators", "_formats", "_labelling", "_online"}


class _Finder:
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        if package != "streamsc" or rest.partition(".")[0] not in _GONE:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _find


def _find(name: str) -> Any:
    if name != "_unpickle" and not name.lstrip("_")[:1].isupper():
        raise AttributeError(name)
    return importlib.import_module("streamsc.storage.migrations.pickles").find(name)


def install() -> None:
    sys.meta_path.append(_Finder())
