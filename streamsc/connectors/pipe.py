"""Standard input and named pipes as a source."""

import os
import select
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from streamsc.connectors.base import Source
from streamsc.errors import BadFile
from streamsc.features.batch import Batch
from streamsc.formats.base import POLL_SECONDS, Context, RunContext, TextOptions
from streamsc.formats.detection import in_file, read_stream
from streamsc.formats.streams import Stopped, Stream


class PipeSource(Source):
    """It cannot be read again, so it has no position."""

    def __init__(self, text: TextOptions, path: Path | None = None) -> None:
        self._text, self._path = text, path

    def read(self, position: Any, context: Context) -> Iterator[Batch]:
        self._position = position
        name = str(self._path or "standard input")
        handle = os.open(self._path, os.O_RDONLY) if self._path else os.dup(sys.stdin.fileno())
        try:
            stream = from_pipe(handle, context.stop)
            yield from read_stream(
                stream, name, {}, self._text, RunContext.of(context), finished=True
            )
        except Stopped:
            yield Batch()
        except (BadFile, OSError) as error:
            raise in_file(name, error) from None
        finally:
            os.close(handle)

    def position(self) -> Any:
        return self._position


def from_pipe(handle: int, stop: threading.Event) -> Stream:
    """Gathers what arrives within a moment, so that a slow pipe is still labelled promptly."""

    def is_ready(wait: float) -> bool:
        # Windows cannot wait on a pipe, so there the read itself blocks.
        return os.name != "posix" or bool(select.select([handle], [], [], wait)[0])

    def read(size: int) -> bytes | None:
        data, deadline = bytearray(), time.monotonic() + POLL_SECONDS
        while len(data) < size:
            wait = deadline - time.monotonic()
            if wait <= 0 or not is_ready(wait):
                if not data and stop.is_set():
                    raise Stopped
                return bytes(data) or None
            if not (more := os.read(handle, min(size - len(data), 1 << 20))):
                break
            data += more
        return bytes(data)

    return Stream(read, slow=True)
