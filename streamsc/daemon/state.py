"""The state folder: one checkpoint, written by one process at a time."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from streamsc.connectors.base import Output
from streamsc.errors import StateError
from streamsc.features.choice import Chosen
from streamsc.features.extraction import Extractor
from streamsc.features.wanted import Wanted
from streamsc.model.events import Event
from streamsc.model.model import Model
from streamsc.storage import archive
from streamsc.storage.archive import CHECKPOINT
from streamsc.storage.codecs import Record, each
from streamsc.storage.disk import write_atomically
from streamsc.storage.schema import EMBEDDER, EVENT
from streamsc.wording import option


@dataclass
class Progress:
    """All that a checkpoint holds beside the model."""

    columns: Extractor = field(default_factory=Extractor)
    source: Any = None
    sink: Any = None
    sink_path: str | None = None
    rejects: dict[str, Any] | None = None
    pending: dict[str, Any] = field(default_factory=dict)  # ids of rows not yet labelled
    retained_ids: Any = None
    details: list[str] = field(default_factory=list)  # the output's further columns
    rejected: int = 0
    lost: int = 0
    clean: bool = True  # the run ended here, so nothing was written after it
    reclustered_at: int = -1  # for the second pass of a two-pass run
    time: float = 0.0
    events: Any = None  # as `sink` and `sink_path`, for where the events go
    events_path: str | None = None
    events_idle: bool = False  # the last run had none
    unsent: list[Event] = field(default_factory=list)  # from edits between runs
    edits: dict[str, Any] = field(default_factory=dict)  # the answers to the last requests
    target_clusters: int | None = None  # as the last run was given it; an edit may have changed it


# The format's name for each field; docs/saved-format.md explains them.
_COLUMNS = Record(
    Extractor,
    "day_first is_proven",
    wanted=Record(
        Wanted,
        "ids exclude features texts weight time time_format group missing embeds whole_lines",
        embedder=EMBEDDER,
    ),
    chosen=Record(Chosen, "form features required width packing units left_out"),
)
RUN = Record(
    Progress,
    "source sink rejects retained_ids details rejected lost clean time events events_idle edits "
    "target_clusters",
    columns=_COLUMNS,
    output="sink_path",
    waiting_ids="pending",
    reclustered="reclustered_at",
    events_output="events_path",
    unsent=each(EVENT),
)


def read_saved(path: Path) -> tuple[archive.Saved, Progress | None]:
    """From a state folder, or from a saved model, which has no progress."""
    file = archive.file_of(path)
    if not file.exists():
        raise StateError(
            f"there is no checkpoint in {path}; a run with {option('state')} makes one"
        )
    saved = archive.read(file)
    with archive.reading(str(file)):
        return saved, RUN.load(saved.run)


def read_checkpoint(path: Path) -> tuple[Model, Progress | None]:
    saved, progress = read_saved(path)
    return saved.model, progress


def has_checkpoint(folder: Path) -> bool:
    return (folder / CHECKPOINT).exists()


def without_clusters(path: Path, model: Model, progress: Progress | None) -> str:
    """Why there is nothing to label with or to show, though a daemon may be giving labels."""
    why = f"the model in {path} is still warming up, and has no clusters yet"
    if progress and not progress.clean:
        return (
            f"{why} as of its checkpoint at row {model.n_seen:,}; a run writes the next one "
            f"after {option('checkpoint_seconds')}, or when it is stopped"
        )
    return why


def write_checkpoint(
    path: Path, model: Model, progress: Progress | None, resume: Model | None = None
) -> None:
    write_atomically(archive.file_of(path), archive.pack(model, RUN.dump(progress), resume))


def remove_drafts(folder: Path) -> None:
    """Delete the half-written checkpoints of killed runs."""
    for draft in folder.glob(f".{CHECKPOINT}.*.tmp"):
        draft.unlink()


def position_in(
    sink: Output | None, position: Any, last: str | None, flag: str, *, clean: bool
) -> Any:
    """Where a sink goes on from, given the one that the `last` run had and its position there."""
    if (sink.name if sink else None) == last or (sink and last and sink.continues(position, last)):
        return position
    if last and not clean:
        raise StateError(
            f"the last run was cut short while writing {last}; "
            f"run it with that {flag} until it ends or is stopped, and then change it"
        )
    return None


def agreed_details(progress: Progress, asked: list[str]) -> list[str]:
    """An output that is being continued keeps its columns."""
    if not (progress.sink_path and progress.sink):
        return asked
    if asked and asked != progress.details:
        raise StateError(
            f"{progress.sink_path} was begun with other columns than {option('levels')}, "
            f"{option('probability')} and {option('names')} now ask for; give those as they were, "
            "or choose another output"
        )
    return progress.details
