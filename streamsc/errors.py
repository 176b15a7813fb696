"""The errors that streamsc raises on purpose. Each message names its cause."""


class StreamSCError(Exception):
    """Base of every error here."""


class ParameterError(StreamSCError, ValueError):
    """An option has a value that cannot be used."""


class DataError(StreamSCError, ValueError):
    """Rows cannot be read or learned. The model is as it was before the call."""


class StateError(StreamSCError, ValueError):
    """A saved model or state folder is damaged, too new, in use or contradicted."""


class ConnectorError(StreamSCError):
    """A source or sink cannot be reached, opened or written."""


class MissingExtraError(StreamSCError, ImportError):
    """An extra is not installed, or the kernels are not built. The message has the command."""


# What can go wrong in reading. Whoever knows which it is raises it, and docs/daemon.md has what a
# run then does.


class BadRecord(DataError):
    """One record cannot become a row. It is set aside, and the others are read."""


class BadFile(DataError):
    """A file cannot be used as it is read now. None of its remaining rows is used up."""


class DamagedFile(BadFile):
    """One that may also be still being written."""

    def __init__(self, detail: object) -> None:
        super().__init__(" ".join(str(detail).split())[:200])

    def __str__(self) -> str:
        return f"it is damaged or cut short ({self.args[0]})"


class Outage(ConnectorError):
    """The surroundings have failed, and may well work later."""
