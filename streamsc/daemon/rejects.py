"""Where bad records go."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from streamsc.connectors.files.appending import GrowingFile
from streamsc.errors import ConnectorError, DataError
from streamsc.features.batch import Reject
from streamsc.wording import option


class RejectLog:
    """A JSON Lines file that is only ever added to. With no file, a bad record is an error."""

    def __init__(self, path: Path | None, position: dict[str, Any] | None, mode: int) -> None:
        self.path = path and path.absolute()
        self._growing: GrowingFile | None = None
        if self.path:
            if not self.path.parent.is_dir() or (self.path.exists() and not self.path.is_file()):
                raise ConnectorError(
                    f"cannot write rejects to {path}: it is not a file in a folder"
                )
            ours = position is not None and _is_same_log(position, self.path)
            self._growing = GrowingFile(self.path, position, mode) if ours else None
            if self._growing is None or not self._growing.is_intact():
                self._growing = GrowingFile.at_end(self.path, mode)

    def check_open(self, first: str) -> None:
        """Given what is wrong with the first bad record."""
        if self._growing is None:
            raise DataError(f"{first} ({option('rejects')} names a file to set such records aside)")

    def add(self, rejects: Sequence[Reject]) -> None:
        if rejects and self._growing:
            lines = (json.dumps(reject._asdict()) + "\n" for reject in rejects)
            self._growing.file.write("".join(lines).encode())
            self._growing.file.flush()

    def commit(self) -> dict[str, Any] | None:
        return self._growing.commit() | {"path": str(self.path)} if self._growing else None

    def publish(self) -> None:
        """Drop what a killed run added after its last checkpoint."""
        if self._growing and self.path and self.path.is_file():
            self._growing.file.flush()

    def close(self) -> None:
        if self._growing:
            self._growing.close()


def _is_same_log(position: dict[str, Any], path: Path) -> bool:
    """Whether it is the file that the position is in, even if its folder has moved."""
    old = Path(position["path"])
    return old == path or (old.name == path.name and (position["size"] > 0 or not old.exists()))
