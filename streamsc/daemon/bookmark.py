"""Where a follower that only labels had got to. With no state of its own, it keeps that beside
its output."""

from pathlib import Path

from streamsc.daemon.state import RUN, Progress
from streamsc.storage import archive, container
from streamsc.storage.disk import write_atomically
from streamsc.storage.migrations import version2, version3


def beside(output: Path) -> Path:
    return output.with_name(f".{output.name}.position")


def read(output: Path) -> tuple[Progress, int] | None:
    """The progress and the number of the next row, if the output is one to go on with."""
    path = beside(output)
    if not (path.exists() and output.exists()):
        return None
    with archive.reading(str(path)):
        opened = container.unseal(path.read_bytes(), str(path))
        tree = opened.tree()
        run = version2.run_with_new_fields(tree["run"]) if opened.version <= 2 else tree["run"]
        run = version3.run_with_new_fields(run) if opened.version <= 3 else run
        return RUN.load(run), tree["rows"]


def write(output: Path, progress: Progress, rows: int) -> None:
    write_atomically(beside(output), container.seal({"run": RUN.dump(progress), "rows": rows}))
