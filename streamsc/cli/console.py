"""Logs, progress, signals and the closing summary."""

import contextlib
import functools
import json
import logging
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from streamsc.errors import DataError

if TYPE_CHECKING:
    from streamsc.streaming import Summary

logger = logging.getLogger("streamsc")

_LISTED_CLUSTERS = 12
# A run has this long to stop of its own accord.
_GRACE_SECONDS = 9.0
_FIRST_PROGRESS_SECONDS, _PROGRESS_SECONDS = 10.0, 600.0


class _Plain(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        # A name from a user's file must not be able to steer the terminal.
        line = " ".join(record.getMessage().splitlines())
        shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)
        return f"streamsc: {level}{shown}"


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        line: dict[str, Any] = {"time": time, "level": record.levelname.lower()}
        if event := getattr(record, "event", None):
            from streamsc.model.events import as_json

            fields = as_json(event)
            line |= {"event_time": fields.pop("time")} | fields
        return json.dumps(line | {"message": record.getMessage()})


class _Handler(logging.Handler):
    """Writes above the progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        from tqdm import tqdm

        tqdm.write(self.format(record), file=sys.stderr)
        sys.stderr.flush()


def start_logging(format: str = "text", level: str = "info") -> None:
    handler = _Handler()
    handler.setFormatter(_Json() if format == "json" else _Plain())
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(level.upper())
    warnings.showwarning = lambda message, *_, **__: logger.warning("%s", message)


def report_error(message: str) -> None:
    if not logger.handlers:
        start_logging()
    logger.error("%s", message)


def stop_on_signal(stop: threading.Event) -> None:
    def on_signal(number: int, frame: object) -> None:
        # The interrupted code may hold the event's lock. A second signal ends the process.
        threading.Thread(target=stop.set).start()
        signal.signal(number, signal.SIG_DFL)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, on_signal)
    if os.name == "posix":
        _end_soon_after_a_signal()


def interrupt_on_signal() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)


@contextlib.contextmanager
def progress() -> Iterator[Callable[["Summary"], Any]]:
    """What a run is to call after each batch."""
    from tqdm import tqdm

    with tqdm(unit=" rows", unit_scale=True, disable=None, leave=False, delay=0.5) as bar:
        yield _progress_lines() if bar.disable else lambda run: bar.update(run.rows - bar.n)


def _progress_lines() -> Callable[["Summary"], None]:
    """For where there is no terminal. They come ever more seldom, so as not to fill a log."""
    due, told = _FIRST_PROGRESS_SECONDS, 0

    def tell(summary: "Summary") -> None:
        nonlocal due, told
        if summary.seconds > due and summary.rows > told:
            due, told = summary.seconds + min(summary.seconds, _PROGRESS_SECONDS), summary.rows
            logger.info("%s rows so far (%s rows/s)", f"{told:,}", f"{told / summary.seconds:,.0f}")

    return tell


@functools.cache
def _end_soon_after_a_signal() -> None:
    """Whatever the main thread is stuck in. The last checkpoint stands, as after a kill."""
    heard, told = os.pipe()
    os.set_blocking(told, False)
    signal.set_wakeup_fd(told, warn_on_full_buffer=False)

    def watch() -> None:
        while os.read(heard, 1)[0] not in (signal.SIGINT, signal.SIGTERM):
            pass
        time.sleep(_GRACE_SECONDS)
        why = "it did not stop in time, so it ends here; any checkpoint stands"
        saying = threading.Thread(target=logger.error, args=(why,), daemon=True)
        saying.start()
        saying.join(0.5)  # standard error may be what is blocked
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def log_doubts(summary: "Summary") -> None:
    from streamsc.cli.report.inspection import WithFlags
    from streamsc.estimators.stream import model_of
    from streamsc.insight.doubts import doubts

    for doubt in doubts(model_of(summary.model), WithFlags()) if summary.model.levels else ():
        logger.info("doubt: %s", doubt)


def explain_no_rows(summary: "Summary") -> None:
    if summary.model.n_seen and not (summary.rows or summary.rejected or summary.stopped):
        logger.info(
            "nothing is new since the state's checkpoint; to label the same rows again use "
            "`streamsc predict`, and to learn them afresh use a new state folder"
        )


def summarise(summary: "Summary") -> None:
    from streamsc.estimators.stream import model_of
    from streamsc.insight.formatting import plural
    from streamsc.insight.summary import counted_shares

    sizes = sorted(counted_shares(model_of(summary.model)).items(), key=lambda item: -item[1])
    rows = plural(summary.rows, "row")
    parts = [
        f"{'stopped after ' if summary.stopped else ''}{rows} in "
        f"{summary.seconds:.1f} s ({summary.rows / max(summary.seconds, 1e-9):,.0f} rows/s)",
        f"{summary.rejected:,} rejected"
        + (f" (see {summary.rejects})" if summary.rejected else ""),
    ]
    if summary.lost:
        parts.append(f"{summary.lost:,} lost before they were read")
    listed = ", ".join(f"{cluster}: {share:.0%}" for cluster, share in sizes[:_LISTED_CLUSTERS])
    more = ", ..." if len(sizes) > _LISTED_CLUSTERS else ""
    found = f"the model has {plural(len(sizes), 'cluster')} ({listed}{more})"
    parts.append(found if sizes else "no clusters yet")
    logger.info("%s", "; ".join(parts))
    if summary.rejected and not summary.rows and not summary.stopped:
        raise DataError(f"every row was rejected; the reasons are in {summary.rejects}")
