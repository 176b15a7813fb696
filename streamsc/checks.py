"""Checks of arguments and of extras. Each error names what is wrong."""

import importlib
import math
import shlex
import sys
from collections.abc import Iterable
from numbers import Integral, Real
from types import ModuleType

from streamsc.errors import MissingExtraError, ParameterError


def check_positive(name: str, value: object, or_else: str = "") -> None:
    """Refuse anything but None or a positive finite number."""
    number = isinstance(value, Real) and not isinstance(value, bool)
    if value is not None and not (number and 0 < float(value) < math.inf):  # type: ignore[arg-type]
        raise ParameterError(f"{name} must be a positive number{or_else} or None, not {value!r}")


def check_count(name: str, value: object, least: int, optional: bool) -> None:
    if value is None and optional:
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        expected = f"a whole number of at least {least}" + (", or None" if optional else "")
        raise ParameterError(f"{name} must be {expected}, not {value!r}")


def check_choice(name: str, value: object, choices: Iterable[str], or_else: str = "") -> None:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ParameterError(f"{name} must be one of {listed}{or_else}, not {value!r}")


def require(module: str, extra: str) -> ModuleType:
    """The module, or an error that says how to install it for this Python."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs the '{extra}' extra ({error}); run: "
            f'{shlex.quote(sys.executable)} -m pip install "streamsc[{extra}]"'
        ) from None
