import io
import logging
import os
import pty
import termios
from itertools import count

import pytest

from edge.lab.progress import Progress


def test_a_log_gets_a_plain_line_every_few_seconds():
    log, now = io.StringIO(), [0]
    with Progress("Work", 12, stream=log, clock=lambda: now[0]) as progress:
        for now[0] in range(1, 13):
            progress.advance(note="a\nb")
    assert log.getvalue().splitlines() == [
        "Work  0/12",
        "Work  5/12  7 s left  a\\nb",
        "Work  10/12  2 s left  a\\nb",
        "Work  12/12",
    ]


def test_a_job_with_no_known_end_shows_how_much_is_done():
    log = io.StringIO()
    with Progress("Work", None, unit=" s", stream=log, clock=count(step=5).__next__) as progress:
        progress.advance_to(7, note="so far")
    assert log.getvalue().splitlines() == ["Work  0 s", "Work  7 s  so far", "Work  7 s"]


def test_a_logged_warning_does_not_run_on_from_the_line_of_progress(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen, device = pty.openpty()
    with os.fdopen(device, "w") as terminal, os.fdopen(screen, "rb", buffering=0) as shown:
        handler = logging.StreamHandler(terminal)
        monkeypatch.setattr(logging.root, "handlers", [handler])
        with Progress("Work", None, stream=terminal):
            logging.warning("careful")
        assert shown.readline() == b"\rWork  0\x1b[K\r\x1b[Kcareful\r\n"
    assert not handler.filters


def test_a_terminal_gets_one_line_that_fits_and_is_wiped_even_on_an_error(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen, device = pty.openpty()
    termios.tcsetwinsize(device, (24, 50))
    with os.fdopen(device, "w") as terminal, os.fdopen(screen, "rb", buffering=0) as shown:
        progress = Progress("Work", 2, stream=terminal, clock=count().__next__)
        with pytest.raises(ZeroDivisionError), progress:  # noqa: PT012
            progress.advance(note="x" * 99)
            raise ZeroDivisionError
        print("end", file=terminal, flush=True)
        *lines, wiped, _ = shown.readline().decode().split("\r")
    assert lines[-1].startswith("Work  [##########..........]  1/2")
    assert len(lines[-1].removesuffix("\x1b[K")) == 49
    assert wiped == "\x1b[Kend"
