"""Serves the app on this computer alone, under an address that holds a token made at launch."""

import logging
import secrets
import subprocess
import sys
import threading
import warnings
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

import panel as pn
from tornado.ioloop import PeriodicCallback
from tornado.web import RequestHandler
from tornado.websocket import WebSocketClosedError

from spatialapp.errors import InputError
from spatialapp.layouts.frame.shell import Shell
from spatialapp.layouts.hosting.guards import refuse_other_hosts

ADDRESS = "127.0.0.1"
_WINDOW_EXTRA = 'To install its Python packages, run in spatialapp\'s folder: python -m pip install -e ".[window]".'
_WINDOW_NEEDS = {"win32": "Microsoft's Edge WebView2 Runtime", "darwin": "PyObjC"}
_ON_LINUX = (
    "a desktop and Qt's system libraries (on Debian: libxcb-cursor0, libxcb-icccm4, libxcb-keysyms1, "
    "libxkbcommon-x11-0, libegl1 and libnss3)"
)


class _Refusal(RequestHandler):
    def get(self) -> None:
        self.set_status(403)
        self.write("Open spatialapp at the full address that it printed when it started.")


def _not_a_closed_tab(record: logging.LogRecord) -> bool:
    """A tab that closes in the middle of a message would leave a traceback in the user's terminal."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))


def start(page: Callable[[], Any], port: int = 0, **options: Any) -> tuple[Any, str]:
    """A listening server whose loop has yet to run, and its address. Every route lies under the token."""
    # Bokeh says this, harmlessly, when the browser reports back on a chart that it was sent.
    warnings.filterwarnings("ignore", "reference already known")
    logging.getLogger("asyncio").addFilter(_not_a_closed_tab)
    prefix = f"/{secrets.token_hex(16)}"
    try:
        server = pn.serve(page, port, ADDRESS, show=False, start=False, verbose=False, prefix=prefix, **options)
    except (OSError, OverflowError) as error:
        raise InputError(f"Port {port} cannot be used ({error}). Choose another, or leave it out.", "port") from None
    # Bokeh takes these only before it has picked a free port, and only under the prefix.
    server._tornado.websocket_origins.update(f"{host}:{server.port}" for host in (ADDRESS, "localhost"))
    refuse_other_hosts(server._tornado)
    server._tornado.add_handlers(".*", [("/", _Refusal)])
    server.start()
    return server, f"http://{ADDRESS}:{server.port}{prefix}/"


def serve(port: int = 0, open_browser: bool = True, window: bool = False) -> None:
    """Run until interrupted, or until the `window` is closed. Each tab gets an analysis of its own."""
    if window and not find_spec("webview"):
        raise InputError(f"A window needs pywebview. {_WINDOW_EXTRA} Or leave --window out, to use the browser.")
    server, url = start(lambda: Shell().page, port)
    print(f"spatialapp is running at {url}\nKeep this terminal open while you work. Press Ctrl+C to stop.", flush=True)
    if window:
        _run_with_window(server, url)
        return
    if open_browser:
        # Some browsers return only when they are closed, which must not keep the app from ending.
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
    _run(server)


def _run(server: Any) -> None:
    with suppress(KeyboardInterrupt):
        server.io_loop.start()


def _run_with_window(server: Any, url: str) -> None:
    """The address goes through a pipe, as other users can read a command line."""
    command = [sys.executable, "-P", "-m", "spatialapp.layouts.hosting.window"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0) as process:
        assert process.stdin
        process.stdin.write(f"{url}\n".encode())
        PeriodicCallback(lambda: None if process.poll() is None else server.io_loop.stop(), 200).start()
        _run(server)
        failed = process.poll()
    if failed:
        raise InputError(
            f"The window could not open, or has crashed. It needs {_WINDOW_NEEDS.get(sys.platform, _ON_LINUX)}. "
            f"{_WINDOW_EXTRA} Or leave --window out, to use the browser."
        )
