"""Importing what an extra provides."""

import importlib
import shlex
import sys
from types import ModuleType

from streamsc.errors import MissingExtraError


def require(module: str, extra: str) -> ModuleType:
    """The module, or an error that says how to install it for this Python."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs the '{extra}' extra ({error}); run: "
            f'{shlex.quote(sys.executable)} -m pip install "streamsc[{extra}]"'
        ) from None
