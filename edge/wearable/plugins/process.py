"""Talks to a plug-in's process on a thread, so that the caller never has to wait for it."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading

from edge.detect import Event, Method, Stream
from edge.runtime.errors import InputError

Answer = list[Event] | str
"""What the plug-in found, or why it has stopped."""

LOAD_LIMIT_S = 45.0
_COMMAND = (sys.executable, "-P", "-m", "edge.wearable.plugins.host")
_END = object()


class PluginProcess:
    """Each request gets one answer, in order. The first answer, unasked, is to the loading."""

    def __init__(self, method: Method, stream: Stream) -> None:
        self._title = method.title
        self._requests: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[Answer] = queue.SimpleQueue()
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self.ask((method, stream))
        threading.Thread(target=self._run, name="plug-in", daemon=True).start()

    def ask(self, request: object) -> None:
        self._requests.put(request)

    def answer(self, wait_s: float = 0) -> Answer | None:
        try:
            return self._answers.get(timeout=wait_s)
        except queue.Empty:
            return None

    def close(self) -> None:
        self._closed = True
        self.ask(_END)
        if self._process:
            self._process.kill()

    def _run(self) -> None:
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
        environment["PYTHONPATH"] = os.pathsep.join(sys.path)
        try:
            self._process = process = subprocess.Popen(
                _COMMAND, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
            )
        except OSError as error:
            self._answers.put(f"{self._title} cannot be started: {error.strerror}")
            return
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError), process:
            try:
                self._converse(process)
            finally:
                process.kill()
        status = process.wait()
        how = f"signal {-status}" if status < 0 else f"status {status}"
        self._answers.put(f"{self._title} ended its process, with {how}")

    def _converse(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin
        assert process.stdout
        while (request := self._requests.get()) is not _END and not self._closed:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            self._answers.put(pickle.load(process.stdout))


def try_loading(method: Method, stream: Stream) -> None:
    """Raise InputError if the plug-in cannot be imported and made."""
    with contextlib.closing(PluginProcess(method, stream)) as process:
        answer = process.answer(LOAD_LIMIT_S)
    if answer is None:
        raise InputError(f"{method.title} did not load within {LOAD_LIMIT_S:g} s")
    if isinstance(answer, str):
        raise InputError(answer)
