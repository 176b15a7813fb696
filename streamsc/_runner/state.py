"""The state folder: one checkpoint, written by one process at a time."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from streamsc._io.columns import Columns
from streamsc._storage import archive
from streamsc._storage.atomic import write_atomically
from streamsc._stream import CHECKPOINT
from streamsc._tables.model import Model
from streamsc.errors import StateError

REJECTS = "rejects.jsonl"


@dataclass
class Progress:
    """All that a checkpoint holds beside the model."""

    columns: Columns
    source: Any = None
    sink: Any = None
    sink_path: str | None = None
    rejects: dict[str, Any] | None = None
    pending: dict[str, Any] = field(default_factory=dict)  # ids of rows not yet labelled
    retained_ids: Any = None
    rejected: int = 0
    lost: int = 0
    clean: bool = True  # the run ended here, so nothing was written after it
    reclustered_at: int = -1  # for the second pass of a two-pass run
    time: float = 0.0


def read_checkpoint(path: Path) -> tuple[Model, Progress | None]:
    """From a state folder, or from a saved model, which has no progress."""
    file = path / CHECKPOINT if path.is_dir() else path
    if not file.exists():
        raise StateError(f"there is no checkpoint in {path}; `streamsc run --state` makes one")
    contents = archive.read(file)
    saved = contents.get("progress")
    try:
        return contents["model"], saved and Progress(
            **saved | {"columns": Columns(**saved["columns"])}
        )
    except (TypeError, KeyError) as error:
        raise StateError(f"{file} is damaged: {error!r}") from None


def write_checkpoint(folder: Path, model: Model, progress: Progress) -> None:
    saved = vars(progress) | {"columns": asdict(progress.columns)}
    write_atomically(folder / CHECKPOINT, model.pack(progress=saved))


@contextlib.contextmanager
def locked(folder: Path | None) -> Iterator[None]:
    """Hold the folder, making it if need be. The lock dies with the process, however it ends."""
    if folder is None:
        yield
        return
    import fcntl  # POSIX only, and the rest of the library does without it

    if folder.exists() and not folder.is_dir():
        raise StateError(f"the state {folder} is a file; give a folder")
    made = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            made = False
            raise StateError(f"another process is already running on the state {folder}") from None
        yield
    finally:
        if made and not any(folder.iterdir()):
            folder.rmdir()
        os.close(handle)


def remove_drafts(folder: Path) -> None:
    """Delete the half-written checkpoints of killed runs."""
    for draft in folder.glob(f".{CHECKPOINT}.*.tmp"):
        draft.unlink()


def check_agreement(given: Mapping[str, Any], stored: Mapping[str, Any], folder: Path) -> None:
    for name, value in given.items():
        if value != stored[name]:
            raise StateError(
                f"the state {folder} was made with {name}={stored[name]!r}, not {value!r}; "
                "leave the option out, or use a new state folder"
            )
