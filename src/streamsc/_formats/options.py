"""What the user can say about a text file where the file itself is ambiguous."""

import codecs
from dataclasses import dataclass

from streamsc.errors import ParameterError


@dataclass(frozen=True)
class TextOptions:
    """How text files are written. None works it out from each file.

    Attributes
    ----------
    encoding
        A Python codec name, such as "cp1252".
    delimiter
        The character between the fields of a CSV file.
    decimal
        "." or ",".
    header
        Whether a CSV file has a line of column names.
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None

    def __post_init__(self) -> None:
        try:
            b"a".decode(codecs.lookup(self.encoding or "utf-8").name, "replace")
        except (LookupError, UnicodeError):
            raise ParameterError(f"there is no text encoding named {self.encoding!r}") from None
        mark = self.delimiter
        if mark is not None and not (len(mark) == 1 and mark.isascii() and mark not in '"\r\n'):
            raise ParameterError(f"the delimiter must be one ASCII character, not {mark!r}")
        if self.decimal not in (None, ".", ","):
            raise ParameterError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")
