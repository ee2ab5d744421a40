"""Reads a TOML file as editors on any computer save it."""

import codecs
import re
import tomllib
from pathlib import Path

from edge.runtime.errors import InputError

MAX_BYTES = 64 * 1024
MAX_LINE = 4096

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HINTS = (
    ("[\u00a0\u200b\u202f\u3000]", "it has an unusual space, as pasting leaves; type it again"),
    (r"^\s*```", "remove the lines of backticks that came with it"),
    (r"[“”„‘’«»]", 'it has curly quotes; use straight ones (")'),
    (r"=\s*\d+,\d", "write numbers with a decimal point"),
    (r"=\s*(True|TRUE|False|FALSE)\b", "write true and false in lower case"),
    (r'=\s*"[^"]*\\', "put text that has a backslash in single quotes"),
    (r"=\s*[^\s\"'\[{]", "text needs quotes around it"),
)


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    if b"\0" in raw[:2]:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def _lines(raw: bytes) -> list[str]:
    try:
        text = raw.decode(_encoding(raw), "surrogateescape")
    except UnicodeError:
        raise InputError("it is not a text file; save it as UTF-8") from None
    if text.startswith("{\\rtf"):
        raise InputError("it was saved as rich text; save it as plain text")
    ended = text.rstrip("\x1a").split("\n")
    lines = [line for part in ended for line in part.rstrip("\r").split("\r")]
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE:
            raise InputError(f"line {number} is longer than {MAX_LINE} characters")
        # An unknown code page does no harm in a comment, but would change a name or a password.
        stray = re.search("[\udc80-\udcff]", line)
        if stray and not re.match(r"""([^#"']|"([^"\\]|\\.)*"|'[^']*')*#""", line[: stray.start()]):
            raise InputError(f"line {number} is not UTF-8; save the file as UTF-8")
    return lines


def _explain(error: ValueError, lines: list[str]) -> str:
    """The parser's complaint and a hint, but never the line itself, which may hold a secret."""
    place = re.search(r"at line (\d+)", str(error))
    line = lines[int(place[1]) - 1] if place else lines[-1]
    hint = next((f": {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
    return f"not valid TOML: {str(error)[:200]}{hint}"


def read_lines(path: Path) -> list[str]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"larger than the limit of {MAX_BYTES // 1024} KiB for settings")
    return _lines(raw)


def read_table(path: Path) -> dict[str, object]:
    lines = read_lines(path)
    try:
        return tomllib.loads("\n".join(lines))
    except ValueError as error:
        raise InputError(_explain(error, lines)) from None
    except RecursionError:
        raise InputError("not valid TOML: it is nested too deeply") from None


def read_text(path: Path) -> str:
    """The file's text, decoded as for `read_table`."""
    # Only a comment can still hold bytes of an unknown code page.
    return "\n".join(read_lines(path)).encode(errors="replace").decode()
