"""Edits for a state folder, whether or not a daemon is running on it.

A request is a file in the folder. Whoever holds the folder's lock applies it, writes a checkpoint,
and only then replaces the request with its answer. So no crash loses one or applies it twice.
"""

import contextlib
import json
import logging
import secrets
import time
from pathlib import Path
from typing import Any, NamedTuple

from streamsc.daemon.state import Progress, read_checkpoint, write_checkpoint
from streamsc.errors import ParameterError
from streamsc.model.model import Model
from streamsc.storage.disk import write_atomically
from streamsc.storage.lock import InUse, locked

logger = logging.getLogger("streamsc")

_LOOK_SECONDS, _WAIT_SECONDS = 0.1, 60.0


class Edit(NamedTuple):
    merges: list[list[int]]
    names: dict[int, str | None]
    target_clusters: int | None = None

    def apply(self, model: Model) -> None:
        model.edit(self.merges, self.names, self.target_clusters)


class Requests:
    """Those in a folder, for the process that holds its lock."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._looked = folder, -_LOOK_SECONDS
        self._applied: dict[Path, Any] = {}

    def apply(self, model: Model, progress: Progress) -> bool:
        """Whether there were any. If so, write a checkpoint and then call `answer`."""
        if time.monotonic() - self._looked > _LOOK_SECONDS:
            self._looked, waiting = time.monotonic(), sorted(self._folder.glob("edit-*.json"))
            earlier = progress.edits
            for path in waiting:
                with contextlib.suppress(FileNotFoundError):
                    self._applied[path] = earlier.get(path.stem) or _applied(path, model)
            progress.edits = {path.stem: answer for path, answer in self._applied.items()}
        return bool(self._applied)

    def answer(self) -> None:
        for old in self._folder.glob("edit-*.answer") if self._applied else ():
            with contextlib.suppress(FileNotFoundError):  # whoever asked has stopped waiting
                if time.time() - old.stat().st_mtime > _WAIT_SECONDS + 10:
                    old.unlink()
        while self._applied:
            path, answer = self._applied.popitem()
            write_atomically(path.with_suffix(".answer"), json.dumps(answer).encode())
            path.unlink(missing_ok=True)


def _applied(path: Path, model: Model) -> dict[str, Any]:
    try:
        asked = json.loads(path.read_bytes())
        Edit(**asked | {"names": dict(asked["names"])}).apply(model)
    except (ValueError, LookupError, TypeError, PermissionError) as error:
        logger.warning("an edit was refused: %s", error)
        return {"error": str(error)}
    return {"row": model.n_seen}


def edit(state: Path, asked: Edit) -> int | None:
    """The row from which they hold; or None if a daemon has yet to get to them."""
    if not state.is_dir():
        return _edit_saved(state, asked)
    with contextlib.suppress(InUse), locked(state, 0):
        apply_requests(state)
        return _edit_saved(state, asked)
    request = state / f"edit-{time.time_ns()}-{secrets.token_hex(4)}.json"
    write_atomically(
        request, json.dumps(asked._asdict() | {"names": [*asked.names.items()]}).encode()
    )
    deadline, reply = time.monotonic() + _WAIT_SECONDS, request.with_suffix(".answer")
    while request.exists():
        if time.monotonic() > deadline:
            return None
        time.sleep(_LOOK_SECONDS)
        with contextlib.suppress(InUse), locked(state, 0):  # the daemon may have ended meanwhile
            apply_requests(state)
    answer = json.loads(reply.read_bytes())
    reply.unlink()
    if "error" in answer:
        raise ParameterError(answer["error"])
    return answer["row"]


def apply_requests(folder: Path) -> None:
    """For the holder of its lock, while no run is learning."""
    if any(folder.glob("edit-*.json")):
        (model, progress), requests = _opened(folder), Requests(folder)
        if requests.apply(model, progress or Progress()):
            write_checkpoint(folder, model, progress)
            requests.answer()


def _edit_saved(state: Path, asked: Edit) -> int:
    model, progress = _opened(state)
    asked.apply(model)
    write_checkpoint(state, model, progress)
    return model.n_seen


def _opened(state: Path) -> tuple[Model, Progress | None]:
    """The model's events wait for the next run that writes events."""
    model, progress = read_checkpoint(state)
    if progress and progress.events_path:
        model.listener = progress.unsent.append
    return model, progress
