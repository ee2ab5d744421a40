"""Runs the board on a terminal, which prompt_toolkit takes over and gives back as it was."""

import asyncio
import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from prompt_toolkit.application import Application
from prompt_toolkit.formatted_text import StyleAndTextTuples
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.layout import FormattedTextControl, Layout, Window

from edge.cli.watching.board import Board
from edge.cli.watching.client import listening
from edge.config.links import MqttSettings, address_of
from edge.net.mqtt.connection import LinkState
from edge.net.mqtt.session import MqttMessage, Receipt

FRAME_S = 0.25
MOVES = ("up", "down", "k", "j", "pageup", "pagedown", "home", "end")


class TerminalBoard:
    """Joins the board to the broker, whose news comes on its own thread, and to the terminal.

    Its clock is the wall's, which goes on while a laptop sleeps.
    """

    def __init__(self, settings: MqttSettings, devices: Sequence[str], by: str) -> None:
        self._settings = settings
        self._devices = devices
        self._board = Board(address_of(settings), devices, by)
        self._lock = threading.Lock()
        window = Window(FormattedTextControl(self._draw, show_cursor=False))
        self._app: Application[str] = Application(
            Layout(window), key_bindings=self._keys(), full_screen=True, refresh_interval=FRAME_S
        )

    def run(self) -> None:
        for name in ("SIGTERM", "SIGHUP", "SIGQUIT"):
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), lambda number, _: sys.exit(128 + number))
        news = listening(self._settings, self._devices, self._take, alarms_first=True)
        with contextlib.suppress(EOFError), news as self._connection:
            while self._app.run(self._started, set_exception_handler=False, handle_sigint=False):
                os.kill(os.getpid(), signal.SIGSTOP)

    def _started(self) -> None:
        def end(_: object, context: dict[str, Any]) -> None:
            if not self._app.is_done:
                self._app.exit(exception=context.get("exception", RuntimeError(context)))

        # After an error, a board that is frozen must not pass for one that is quiet.
        asyncio.get_running_loop().set_exception_handler(end)

    def _keys(self) -> KeyBindings:
        actions: dict[tuple[str, ...], Callable[[KeyPressEvent], object]] = {
            MOVES: self._move,
            ("a", "A"): self._acknowledge,
            ("q", "Q"): lambda event: event.app.exit(),
            ("c-c",): lambda event: event.app.exit(exception=KeyboardInterrupt),
            ("c-\\",): lambda _: signal.raise_signal(signal.SIGQUIT),
            ("c-l",): lambda event: event.app.renderer.clear(),
            ("c-z",): lambda event: event.app.exit(result="suspend"),
            # An unknown key arrives as Escape and letters, of which one may be an "a".
            ("escape",): lambda event: event.app.key_processor.empty_queue(),
        }
        bindings = KeyBindings()
        for keys, action in actions.items():
            for key in keys:
                bindings.add(key, eager=True)(action)
        return bindings

    def _take(self, news: LinkState | MqttMessage) -> None:
        with self._lock:
            self._board.take(news, time.time())

    def _draw(self) -> StyleAndTextTuples:
        height, width = self._app.output.get_size()
        with self._lock:
            lines = self._board.draw(width, height, time.time())
            rings = self._board.should_ring(time.time())
        if rings:
            self._app.output.bell()
        return [(style, f"{text}\n") for text, style in lines]

    def _move(self, event: KeyPressEvent) -> None:
        with self._lock:
            self._board.move(event.key_sequence[0].key, time.time())

    def _acknowledge(self, _: KeyPressEvent) -> None:
        with self._lock:
            command = self._board.acknowledge(time.time())
        if command:
            self._connection.publish(command, lambda receipt: self._sent(command, receipt))

    def _sent(self, command: MqttMessage, receipt: Receipt) -> None:
        with self._lock:
            self._board.sent(command, receipt, time.time())
