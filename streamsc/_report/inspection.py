"""What a state folder holds, for people. It only reads, so it works beside a running daemon."""

from datetime import UTC, datetime
from typing import Any

from streamsc._daemon.state import Progress
from streamsc._insight.summary import overview
from streamsc._online.model import Model


def state_overview(model: Model, progress: Progress | None) -> dict[str, Any]:
    run = progress and {
        "time": datetime.fromtimestamp(progress.time, UTC).isoformat(timespec="seconds"),
        "clean": progress.clean,
        "rejected": progress.rejected,
        "lost": progress.lost,
        "output": progress.sink_path,
        "sources": _positions(progress.source),
    }
    return overview(model) | {"run": run}


def _positions(position: Any) -> dict[str, dict[str, Any]]:
    """How far each file or partition has been read. Another source's place is shown as text."""
    if not isinstance(position, dict):
        return {} if position is None else {"source": {"position": str(position)}}
    places: dict[str, dict[str, Any]] = {}
    for key, value in position.items():
        if key == "files":
            places |= {name: _in_file(entry["cursor"]) for name, entry in value.items()}
        elif str(key).startswith("kafka "):
            places |= {f"{key}, partition {p}": {"offset": offset} for p, offset in value.items()}
        else:
            places[str(key)] = {"position": str(value)}
    return places


def _in_file(cursor: dict[str, Any]) -> dict[str, int]:
    if "rows" in cursor:
        return {"row": cursor["rows"]}
    return {"line": cursor.get("line", 1), "byte": cursor.get("offset", 0)}
