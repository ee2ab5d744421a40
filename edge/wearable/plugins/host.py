"""The program that runs a plug-in. It answers each pickle on its input with one on its output.

The first request is (method, stream); each later one is (position, format, bytes, scales), or
None to finish. An answer is a list of events, or else the text of an error, which is the last.
"""

import contextlib
import os
import pickle
import signal
from collections.abc import Iterator
from typing import BinaryIO

from edge.detect import Event
from edge.runtime.errors import InputError

NICENESS = 10
# The service gives up long before. This ends a stuck plug-in whose service was killed.
ABANDONED_AFTER_S = 120


def _answers(requests: BinaryIO) -> Iterator[list[Event]]:
    from edge.detect.python_detector import PythonDetector

    method, stream = pickle.load(requests)
    signal.alarm(ABANDONED_AFTER_S)
    method.check_sensors(stream)
    detector = PythonDetector(stream, method)
    events: list[Event] = []
    while True:
        signal.alarm(0)
        yield events
        request = pickle.load(requests)
        signal.alarm(ABANDONED_AFTER_S)
        if request is None:
            events = detector.finish()
        else:
            position, number_format, raw, scales = request
            events = detector.feed(position, memoryview(raw).cast(number_format), scales)


def main() -> None:
    # Ctrl-C and systemd signal this process too, but the service still needs its last answer.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_IGN)
    os.nice(NICENESS)
    # The plug-in's own input and output must not touch the pipes.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    with contextlib.suppress(EOFError, BrokenPipeError, pickle.UnpicklingError), replies:
        try:
            for events in _answers(requests):
                pickle.dump(events, replies)
                replies.flush()
        except InputError as error:
            pickle.dump(str(error), replies)


if __name__ == "__main__":
    main()
    os._exit(0)  # threads that the plug-in started must not outlive the service
