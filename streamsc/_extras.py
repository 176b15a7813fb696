"""Importing what an extra provides."""

import importlib
from types import ModuleType

from streamsc.errors import StreamSCError


def require(module: str, extra: str) -> ModuleType:
    """The module, or an error that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise StreamSCError(
            f"this needs the '{extra}' extra ({error}); in a clone of streamsc, run: "
            f'pip install ".[{extra}]"'
        ) from None
