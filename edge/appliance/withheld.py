"""Takes the secrets out of a refused file, and puts them back once the file has been corrected.

Such a file may not parse and its keys may be misspelt, so this goes by the look of each line.
"""

import difflib
import json
import re
import secrets
from pathlib import Path

from drivers.files import write_atomically
from edge.appliance.files import read_if_there
from edge.runtime.errors import InputError

_RECORD_NAME = "withheld.json"
_SECRET_WORDS = ("password", "pass", "pwd", "secret", "token", "apikey", "pin", "topic", "url")
_KEY = re.compile(r"""(?<![\w-])([\w-]+)["']?[ \t]*[=:][ \t]*(?=\S)""")
_STAND_IN = re.compile(r'"withheld-[0-9a-f]{8}"')


def _looks_secret(key: str) -> bool:
    words = [key.lower(), *re.split("[_-]", key.lower())]
    return any(difflib.get_close_matches(word, _SECRET_WORDS, cutoff=0.66) for word in words)


class Withheld:
    """The secrets taken out of a refused settings file, kept on disk by their placeholders."""

    def __init__(self, folder: Path) -> None:
        self._record = folder / _RECORD_NAME
        try:
            self._values = dict(json.loads(read_if_there(self._record) or b"")["values"])
        except (ValueError, KeyError, TypeError):
            self._values = {}

    def take_from(self, text: str) -> str:
        """The text with stand-ins. What they stand for is on disk by the time this returns."""
        stripped = "\n".join(map(self._strip_line, text.split("\n")))
        if stripped != text:
            record = json.dumps({"version": 1, "values": self._values})
            write_atomically(self._record, record.encode(), 0o600)
        return stripped

    def _strip_line(self, line: str) -> str:
        key = next((key for key in _KEY.finditer(line) if _looks_secret(key[1])), None)
        if key is None or _STAND_IN.fullmatch(line[key.end() :].strip()):
            return line
        stand_in = f'"withheld-{secrets.token_hex(4)}"'
        self._values[stand_in] = self.put_back(line[key.end() :], strict=False)
        return line[: key.end()] + stand_in

    def put_back(self, text: str, *, strict: bool = True) -> str:
        def value(stand_in: re.Match[str]) -> str:
            before = text[: stand_in.start()].split("\n")
            if strict and stand_in[0] not in self._values and "#" not in before[-1]:
                raise InputError(
                    f"line {len(before)} stands for a secret that this device does not have: "
                    "type the value again"
                )
            return str(self._values.get(stand_in[0], stand_in[0]))

        return _STAND_IN.sub(value, text)

    def forget(self) -> None:
        self._record.unlink(missing_ok=True)
