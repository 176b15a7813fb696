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
