"""A stretch of network between the browser and a server on this computer, which a test can break."""

import socket
import threading
from contextlib import suppress


class Relay:
    """Passes connections from its own `port` to the `target` port."""

    def __init__(self, target):
        self._target = target
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.refuses_websockets = False
        self._is_cut = False
        self._ends = []
        self._websockets_flow = []
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.cut()
        _close(self._listener)

    def cut(self):
        """Close every connection, and each new one until `mend`."""
        self._is_cut = True
        while self._ends:
            _close(self._ends.pop())

    def stall(self):
        """Hold up the WebSockets that are open, until `mend`, without closing them."""
        for flow in self._websockets_flow:
            flow.clear()

    def mend(self):
        self._is_cut = False
        for flow in self._websockets_flow:
            flow.set()

    def _accept(self):
        with suppress(OSError):
            while True:
                browser, _ = self._listener.accept()
                threading.Thread(target=self._connect, args=(browser,), daemon=True).start()

    def _connect(self, browser):
        self._ends.append(browser)
        flow = threading.Event()
        flow.set()

        with suppress(OSError):
            is_websocket = b"Upgrade: websocket" in browser.recv(2**16, socket.MSG_PEEK)
            if not (self._is_cut or (is_websocket and self.refuses_websockets)):
                server = socket.create_connection(("127.0.0.1", self._target))
                self._ends.append(server)
                if is_websocket:
                    self._websockets_flow.append(flow)
                threading.Thread(target=_pass_on, args=(browser, server, flow), daemon=True).start()
                _pass_on(server, browser, flow)
        _close(browser)


def _pass_on(source, destination, flow):
    with suppress(OSError):
        while content := source.recv(2**16):
            flow.wait()
            destination.sendall(content)
    _close(destination)


def _close(end):
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
    end.close()
