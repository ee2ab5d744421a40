"""A loopback relay that stands in for Wi-Fi, and can go dead without closing anything."""

import contextlib
import select
import socket
import threading


class Wifi:
    """A TCP relay from `port` to `target_port`, which passes data only while `working` is true."""

    def __init__(self, target_port: int) -> None:
        self.working = True
        self._target = ("127.0.0.1", target_port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port: int = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                threading.Thread(target=self._relay, args=(near,), daemon=True).start()

    def _relay(self, near: socket.socket) -> None:
        with contextlib.suppress(OSError), near, socket.create_connection(self._target) as far:
            # A stream that has lost bytes cannot go on.
            broken = False
            while True:
                for source in select.select([near, far], [], [], 0.2)[0]:
                    if not (data := source.recv(65536)):
                        return
                    broken |= not self.working
                    if not broken:
                        (far if source is near else near).sendall(data)
                if broken and self.working:
                    return
