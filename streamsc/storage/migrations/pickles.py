"""What the names in earlier releases' pickles stand for now."""

import functools
from typing import Any

import streamsc
from streamsc.model.labeller import Labeller
from streamsc.storage import schema
from streamsc.storage.migrations import version1, version2, version3

_PUBLIC = {"LRR", "LSR", "SSC", "Event", "SketchSC", "StreamSC", "Subspace"}
_PUBLIC |= {"Batch", "Codes", "Reject", "Summary"}


class _Part:
    """Takes the fields of one of the first release's private objects, for the migration to read."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.tree = {name: _tree(value) for name, value in state.items()}
        self.tree[version1.CLASS] = type(self).__name__


@functools.cache
def find(name: str) -> Any:
    if name == "_unpickle":
        return bytes  # an estimator's state now holds its model as the bytes that this was given
    if name == "USUAL_WARMUP":
        return 2000
    return getattr(streamsc, name) if name in _PUBLIC else type(name, (_Part,), {})


def labeller(pickled: Any) -> Labeller:
    return schema.FROZEN.load(
        version3.frozen(version2.with_new_fields(version1.frozen(pickled.tree)))
    )


def _tree(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_tree, value))
    if isinstance(value, streamsc.LSR | streamsc.SSC | streamsc.LRR):
        return vars(value) | {version1.CLASS: type(value).__name__}
    return value.tree if isinstance(value, _Part) else value
