"""What a state folder holds, for people. It only reads, so it works beside a running daemon."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from streamsc._insight.summary import overview
from streamsc._runner.state import Progress
from streamsc._tables.model import Model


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


def _positions(position: Any) -> dict[str, str]:
    """The built-in sources' places in words. Another source's is shown as it is."""
    if not isinstance(position, dict):
        return {} if position is None else {"position": str(position)}
    places: dict[str, str] = {}
    for key, value in position.items():
        if key == "files":
            places |= {str(Path(name)): _in_file(entry["cursor"]) for name, entry in value.items()}
        elif str(key).startswith("kafka "):
            places |= {f"{key}, partition {p}": f"offset {offset}" for p, offset in value.items()}
        else:
            places[str(key)] = str(value)
    return places


def _in_file(cursor: dict[str, Any]) -> str:
    if "rows" in cursor:
        return f"row {cursor['rows']}"
    return f"line {cursor.get('line', 1)}, byte {cursor.get('offset', 0)}"
