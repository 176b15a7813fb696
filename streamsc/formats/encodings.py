"""Text in any encoding, as UTF-8."""

import codecs

from streamsc.formats.streams import Stream

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def as_utf8(stream: Stream, encoding: str | None) -> Stream:
    """The text in UTF-8, with lone carriage returns as line feeds if it has no others."""
    head = stream.head() or b""
    encoding = _marked_encoding(head) or encoding or "utf-8"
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


def _marked_encoding(head: bytes) -> str | None:
    """By the byte-order mark, or by where the zeros of unmarked UTF-16 fall."""
    if head.startswith(codecs.BOM_UTF8):
        return "utf-8"
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for half, encoding in ((head[1:512:2], "utf-16-le"), (head[0:512:2], "utf-16-be")):
        if half.count(0) > 0.7 * len(half) and head[:512].count(0) < 1.3 * len(half):
            return encoding
    return None
