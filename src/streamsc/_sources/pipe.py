"""Standard input and named pipes as a source."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from streamsc._formats.batch import Batch, Context
from streamsc._formats.detection import read_stream
from streamsc._formats.options import TextOptions
from streamsc._formats.streams import DAMAGE, Stopped, describe, from_pipe
from streamsc._sources.base import Source
from streamsc.errors import DataError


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
            yield from read_stream(stream, name, {}, self._text, context, finished=True)
        except Stopped:
            yield Batch()
        except (DataError, *DAMAGE) as error:
            raise DataError(f"{name}: {describe(error)}") from None
        finally:
            os.close(handle)

    def position(self) -> Any:
        return self._position
