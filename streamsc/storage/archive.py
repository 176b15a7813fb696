"""Models to the bytes of the present format, and back from those of any version."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from streamsc.errors import StateError
from streamsc.model.labeller import Labeller
from streamsc.model.model import Model
from streamsc.storage import container, schema
from streamsc.storage.migrations import version1, version2, version3

CHECKPOINT = "checkpoint.streamsc"


class Saved(NamedTuple):
    model: Model
    run: dict[str, Any] | None  # a checkpoint's progress
    resume: Model | None  # what a run goes on from, if `model` was reclustered for its end


def pack(model: Model, run: dict[str, Any] | None = None, resume: Model | None = None) -> bytes:
    with model.lock:
        for each in filter(None, (model, resume)):
            each.settle()
        models = {"model": schema.MODEL.dump(model), "resume": schema.MODEL.dump(resume)}
        return container.seal(models | {"run": run})


def unpack(saved: bytes, name: str) -> Saved:
    """`name` is what an error calls the bytes."""
    opened = container.unseal(saved, name)
    with reading(name):
        tree = version1.migrate(opened) if opened.version == 1 else opened.tree()
        tree = version2.migrate(tree) if opened.version <= 2 else tree
        tree = version3.migrate(tree) if opened.version <= 3 else tree
        model = schema.MODEL.load(tree["model"])
        if model.n_seen < 0:
            raise ValueError("it holds no model")
        return Saved(model, tree["run"], schema.MODEL.load(tree["resume"]))


def pack_frozen(labeller: Labeller) -> bytes:
    """For a model that cannot learn."""
    return container.seal({"frozen": schema.FROZEN.dump(labeller)})


def unpack_frozen(saved: bytes, name: str) -> Labeller:
    with reading(name):
        opened = container.unseal(saved, name)
        tree = opened.tree()["frozen"]
        tree = version2.with_new_fields(tree) if opened.version <= 2 else tree
        return schema.FROZEN.load(version3.frozen(tree) if opened.version <= 3 else tree)


def file_of(path: Path) -> Path:
    """A saved model, or the checkpoint of a state folder."""
    return path / CHECKPOINT if path.is_dir() else path


def read(path: Path) -> Saved:
    with path.open("rb") as file:
        start = file.read(len(container.MAGIC))
        return unpack(start + file.read() if start == container.MAGIC else start, str(path))


@contextlib.contextmanager
def reading(name: str) -> Iterator[None]:
    """A tree of the wrong shape is damage."""
    try:
        yield
    except StateError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as e:
        raise StateError(f"{name} is damaged: {e!r:.200}") from None
