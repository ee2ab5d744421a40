"""Synthetic rows of counter, x, y, z, and a server that sends whatever it is given."""

import socket
import threading

import h5py
import numpy as np

from edge.recordings.writing.pieces import Form, Piece
from tests.rigs.recordings import sway
from tests.rigs.waiting import DEADLINE_S

PER_G = 64000
FORM = Form(250, ("ax", "ay", "az"), (1 / PER_G,) * 3)


def counted(count, first=0, per_g=PER_G):
    numbers = first + np.arange(count)
    return np.column_stack([numbers, np.rint(sway(numbers / 250) * per_g)]).astype(np.int64)


def packed(rows):
    return rows.astype("<i4").tobytes()


def piece(count, first=0):
    rows = counted(count, first)
    return Piece(FORM, rows[:, 0], rows[:, 0], np.zeros(count, bool), rows[:, 1:].astype(float))


def stored(path):
    """The table as MATLAB sees it, read by the HDF5 library."""
    with h5py.File(path, "r") as file:
        return file["DS_data"][:].T


class Peer:
    """Waits for a byte, sends `content`, and then closes unless told to `linger`."""

    def __init__(self, content, linger=False):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(DEADLINE_S)
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._serve, args=(content, linger))

    def _serve(self, content, linger):
        with self._listener, self._listener.accept()[0] as client:
            client.recv(1)
            client.sendall(content)
            if linger:
                self._done.wait()

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join()
