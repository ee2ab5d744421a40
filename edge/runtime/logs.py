"""Logging to standard error, with secrets struck out and outside text made harmless."""

import logging
import re
import select
import sys
from collections.abc import Iterable
from urllib.parse import quote, quote_plus

from edge.runtime.text import printable

PATIENCE_S = 0.5
# At four bytes a character, a pipe that has any room takes this without blocking.
PIECE = 1000


class _SafeFormatter(logging.Formatter):
    """A second line of defence: no message is meant to hold a secret in the first place."""

    def __init__(self, secrets: Iterable[str]) -> None:
        super().__init__("%(levelname)s %(message)s")
        forms = {form for text in secrets for form in (text, quote(text), quote_plus(text))}
        # Striking out a very short secret would give it away by the holes it leaves.
        longest_first = sorted((form for form in forms if len(form) >= 4), key=len, reverse=True)
        self._secrets = re.compile("|".join(map(re.escape, longest_first)) or "(?!)")

    def format(self, record: logging.LogRecord) -> str:
        return self._secrets.sub("[secret]", super().format(record))

    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        return printable(super().formatMessage(record))


class _ImpatientHandler(logging.Handler):
    """Drops lines while standard error takes none, so that a stuck log cannot hold up an alarm."""

    def __init__(self) -> None:
        super().__init__()
        self._stream = sys.stderr
        self._lost = 0

    def emit(self, record: logging.LogRecord) -> None:
        gap = f"\nWARNING {self._lost} lines were lost, as nothing was reading the log\n"
        try:
            written = self._write(f"{gap if self._lost else ''}{self.format(record)}\n")
        except Exception:
            self.handleError(record)
        else:
            self._lost = 0 if written else self._lost + 1

    def _write(self, text: str) -> bool:
        for start in range(0, len(text), PIECE):
            if not self._has_room():
                return False
            self._stream.write(text[start : start + PIECE])
            self._stream.flush()
        return True

    def _has_room(self) -> bool:
        try:
            return bool(select.select([], [self._stream], [], 0 if self._lost else PATIENCE_S)[1])
        except (OSError, ValueError):
            # It is not a file of the system's.
            return True


def start_logging(secrets: Iterable[str] = (), level: int = logging.INFO) -> None:
    handler = _ImpatientHandler()
    handler.setFormatter(_SafeFormatter(secrets))
    logging.basicConfig(level=level, handlers=[handler], force=True)
    # Its warnings quote whole URLs, and some services put their key there.
    logging.getLogger("urllib3").setLevel(logging.CRITICAL)
