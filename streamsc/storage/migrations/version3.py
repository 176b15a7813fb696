"""Migrates format version 3, in which a stated warm-up meant no labels until its end."""

from typing import Any

Tree = dict[str, Any]


def migrate(old: Tree) -> Tree:
    """The tree that version 4 has for the same contents."""
    return old | {name: old[name] and _model(old[name]) for name in ("model", "resume")}


def _model(old: Tree) -> Tree:
    settings = old["state"]["settings"]
    stated = settings["arguments"]["warmup"]
    arguments = settings["arguments"] | {"warmup": stated or 2000}
    settings = settings | {"arguments": arguments, "labels_early": stated is None}
    return old | {"state": old["state"] | {"settings": settings}}
