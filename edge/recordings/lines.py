"""A text file as chunks of whole lines, whatever its encoding and line ends."""

import codecs
from collections.abc import Iterator
from typing import BinaryIO

from edge.recordings.source import Reporter

MAX_LINE_BYTES = 65536

_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it",
}
_TEXT_BYTES = bytes(range(32, 256)) + b"\t\n\f\r\x1a"


def decode(line: bytes) -> str:
    """Digits are the same in every legacy code page, so a wrong guess can only garble a name."""
    try:
        return line.decode().replace("\ufeff", "")
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def chunks(file: BinaryIO, reporter: Reporter) -> Iterator[bytes]:
    """Each ends in a line feed, but for a last line that has none, which comes alone."""
    rest, line = b"", 1
    for piece in _with_line_feeds(_narrowed(file, reporter)):
        # No piece is longer than the limit, so only a line that spans pieces can be.
        first_end = piece.find(b"\n")
        if len(rest) + (len(piece) if first_end < 0 else first_end) > MAX_LINE_BYTES:
            raise reporter.error(f"the line is longer than {MAX_LINE_BYTES} bytes", line)
        whole, feed, rest = (rest + piece).rpartition(b"\n")
        if feed:
            yield whole + feed
            line += whole.count(b"\n") + 1
    # A power cut can leave zeros at the end of a file, and DOS leaves a Ctrl-Z.
    if rest := rest.rstrip(b"\0\x1a"):
        yield rest


def _with_line_feeds(pieces: Iterator[bytes]) -> Iterator[bytes]:
    after_return = False
    for piece in pieces:
        if after_return:
            piece = piece.removeprefix(b"\n")
        after_return = piece.endswith(b"\r")
        yield piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in piece else piece


def _narrowed(file: BinaryIO, reporter: Reporter) -> Iterator[bytes]:
    """The file's bytes, with UTF-16 and UTF-32 turned into UTF-8."""
    pieces = _pieces(file, reporter)
    piece = next(pieces, b"")
    if not piece:
        raise reporter.error("the file is empty")
    for signature, description in _OTHER_FORMATS.items():
        if piece.startswith(signature):
            raise reporter.error(f"this is {description}")
    encoding = _wide_encoding(piece)
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace") if encoding else None
    piece = decoder.decode(piece).encode() if decoder else piece
    start = piece.rstrip(b"\0")[:1024]
    if not start or len(start.translate(None, _TEXT_BYTES)) > len(start) // 50:
        raise reporter.error("this is a binary file, not a table of text")
    yield piece
    for piece in pieces:
        yield decoder.decode(piece).encode() if decoder else piece


def _pieces(file: BinaryIO, reporter: Reporter) -> Iterator[bytes]:
    try:
        # Half the limit, as UTF-16 can grow by half on becoming UTF-8.
        while piece := file.read(MAX_LINE_BYTES // 2):
            yield piece
    except OSError as error:
        raise reporter.error(f"cannot be read: {error.strerror}") from None


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _WIDE_MARKS.items():
        if start.startswith(mark):
            return encoding
    # With no mark, digits still give UTF-16 away: every other byte is zero.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
