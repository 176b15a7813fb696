"""Posting events to an HTTP address, at least once each, and never holding up the run."""

import base64
import hashlib
import http.client
import logging
import threading
from concurrent.futures import Future
from typing import Any
from urllib.parse import unquote, urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

import pyarrow as pa

from streamsc.connectors.base import Output
from streamsc.errors import ConnectorError, ParameterError
from streamsc.formats.base import Context
from streamsc.formats.output import json_objects

logger = logging.getLogger("streamsc")

# An address often holds a secret, and a state's events may go on to any other. So it has no name.
WEBHOOK = "an HTTP address"
_DEADLINE = 10.0  # seconds, for one whole attempt
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 30.0
_LAST_WAIT = 5.0  # at the end of a run, for each further event


def is_webhook(address: str) -> bool:
    return address.lower().startswith(("http://", "https://"))


class _NoRedirects(HTTPRedirectHandler):
    """A redirected POST becomes a GET, whose success would lose the event."""

    def redirect_request(self, *arguments: Any) -> None:
        return None


class Webhook(Output):
    """Its position is the events that have yet to be taken, so the state keeps them."""

    def __init__(self, address: str) -> None:
        try:
            parts = urlsplit(address)
            is_usable = (
                parts.hostname and parts.port != 0 and address.isascii() and " " not in address
            )
        except ValueError:
            is_usable = False
        if not is_usable:
            raise ParameterError("the address for the events is not like https://host/path")
        self._host = parts.netloc.rpartition("@")[2]
        self._url, self._headers = parts._replace(netloc=self._host).geturl(), {}
        if parts.username is not None:
            login = unquote(f"{parts.username}:{parts.password or ''}").encode()
            self._headers["Authorization"] = "Basic " + base64.b64encode(login).decode()
        self._waiting: list[list[str]] = []  # each one's key and body
        self._changed, self._closed = threading.Condition(), threading.Event()
        self._is_kept = False

    @property
    def name(self) -> str:
        return WEBHOOK

    def open(self, position: Any, context: Context) -> None:
        self._waiting, self._is_kept = list(position or ()), context.resumable
        self._closed = threading.Event()
        threading.Thread(target=self._deliver, args=[self._closed], daemon=True).start()

    def write(self, table: pa.Table, keys: pa.Array) -> None:
        with self._changed:
            self._waiting += map(
                list, zip(keys.to_pylist(), json_objects(table).to_pylist(), strict=True)
            )
            self._changed.notify_all()

    def flush(self, stop: threading.Event) -> None:
        """Wait for as long as the receiver keeps taking them, or if stopped, a little."""
        with self._changed:
            while self._waiting and self._changed.wait(_LAST_WAIT) and not stop.is_set():
                pass

    def commit(self) -> Any:
        with self._changed:
            self.unsettled = bool(self._waiting)
            return list(self._waiting)

    def close(self, *, complete: bool) -> None:
        with self._changed:
            self._closed.set()
            self._changed.notify_all()
            left = list(self._waiting)
        if left and self._is_kept:
            logger.warning("%d events wait in the state; the next run posts them", len(left))
        elif left:
            for _, body in left:
                logger.error("not posted: %s", body)
            if complete:
                raise ConnectorError(
                    f"{self._host} did not take {len(left)} events, which are logged above"
                )

    def _deliver(self, closed: threading.Event) -> None:
        pause = 0.0
        while not closed.wait(pause):
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or closed.is_set())
                if closed.is_set():
                    return
                event = self._waiting[0]
            problem = self._attempt(*event)
            if problem and not pause:
                logger.warning(
                    "%s did not take an event (%s); it is tried again", self._host, problem
                )
            pause = min(max(2 * pause, _FIRST_PAUSE), _LONGEST_PAUSE) if problem else 0
            with self._changed:
                if not problem:
                    self._waiting.remove(event)
                    self._changed.notify_all()
                elif getattr(problem, "code", None) in (
                    400,
                    413,
                    422,
                ):  # it must not block the rest
                    self._waiting.append(self._waiting.pop(0))

    def _attempt(self, key: str, body: str) -> Exception | None:
        """On a thread of its own, since a socket's timeout starts again with each byte."""
        headers = self._headers | {
            "Content-Type": "application/json",
            "Idempotency-Key": hashlib.sha256((key + body).encode()).hexdigest()[:32],
        }
        outcome: Future[Exception | None] = Future()

        def post() -> None:
            try:
                request = Request(self._url, body.encode(), headers)
                build_opener(_NoRedirects).open(request, timeout=_DEADLINE).close()
                outcome.set_result(None)
            except (OSError, http.client.HTTPException) as error:
                outcome.set_result(error)

        threading.Thread(target=post, daemon=True).start()
        try:
            return outcome.result(_DEADLINE)
        except TimeoutError:
            return TimeoutError(f"no answer in {_DEADLINE:.0f} seconds")
