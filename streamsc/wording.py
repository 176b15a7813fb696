"""Messages name an option as the user gave it: an argument in Python, or a flag in a shell."""

import contextlib
import shlex
from collections.abc import Iterator

_FLAGS = {"ids": "id", "n_clusters": "clusters", "n_atoms": "atoms", "n_neighbors": "neighbors"}
_NO_VALUE = object()
_in_a_shell = False


@contextlib.contextmanager
def naming_flags() -> Iterator[None]:
    """For the command line, on all its threads."""
    global _in_a_shell
    _in_a_shell = True
    try:
        yield
    finally:
        _in_a_shell = False


def option(name: str, value: object = _NO_VALUE) -> str:
    """
    >>> option("time_format"), option("exclude", ["day"]), option("header", False)
    ('time_format=', "exclude=['day']", 'header=False')
    >>> with naming_flags():
    ...     option("time_format"), option("exclude", ["day"]), option("header", False)
    ('--time-format', '--exclude day', '--no-header')
    """
    if not _in_a_shell:
        return f"{name}=" if value is _NO_VALUE else f"{name}={value!r}"
    flag = _FLAGS.get(name, name).replace("_", "-")
    if value is _NO_VALUE or isinstance(value, bool):
        return f"--no-{flag}" if value is False else f"--{flag}"
    words = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    return f"--{flag} {shlex.quote(words)}"
