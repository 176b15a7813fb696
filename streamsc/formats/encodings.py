"""Text in any encoding, as UTF-8."""

import codecs

from streamsc.errors import BadFile
from streamsc.formats.streams import Stream
from streamsc.wording import option

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def as_utf8(stream: Stream, encoding: str | None) -> Stream:
    """The text in UTF-8, with lone carriage returns as line feeds if it has no others."""
    head = stream.head() or b""
    encoding = marked_encoding(head) or encoding
    # UTF-16 has a zero in every other byte. A log that was cut under its writer has a run.
    lead = head[1:64:2].count(0) - head[:64:2].count(0)
    if not encoding and 5 * abs(lead) > len(head[:64]):
        raise BadFile(
            "it is not UTF-8, and has no byte-order mark; if it is text, "
            f"try {option('encoding', 'utf-16-le' if lead > 0 else 'utf-16-be')}"
        )
    encoding = encoding or "utf-8"
    old_mac = b"\r" in head[:-2] and b"\n" not in head
    if codecs.lookup(encoding).name == "utf-8" and not old_mac:
        return stream
    # Bytes that the encoding does not have stay invalid, so that their record is rejected.
    wide = codecs.lookup(encoding).name.startswith(("utf-16", "utf-32"))
    decoder = codecs.getincrementaldecoder(encoding)("replace" if wide else "surrogateescape")

    def read(size: int) -> bytes | None:
        while (data := stream.poll(size)) is not None:
            if (text := decoder.decode(data, final=not data)) or not data:
                text = text.replace("\r", "\n") if old_mac else text
                return text.encode(errors="surrogateescape")
        return None

    return Stream(read, slow=stream.slow)


def marked_encoding(head: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
