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
from http import HTTPStatus
from importlib.resources import files
from importlib.util import find_spec
from typing import NamedTuple

import panel as pn
from bokeh.server.server import Server
from panel.viewable import Viewable
from tornado.ioloop import IOLoop, PeriodicCallback
from tornado.log import access_log, app_log, gen_log
from tornado.web import RequestHandler
from tornado.websocket import WebSocketClosedError

from spatialapp.errors import InputError
from spatialapp.layouts.frame.shell import Shell
from spatialapp.layouts.hosting.guards import refuse_other_hosts
from spatialapp.layouts.hosting.sockets import carry_in_pieces

ADDRESS = "127.0.0.1"
LOCAL_HOSTS = (ADDRESS, "localhost")

_WINDOW_CHECK_MS = 200
_WINDOW_EXTRA = 'To install its Python packages, run in spatialapp\'s folder: python -m pip install -e ".[window]".'
_WINDOW_NEEDS = {"win32": "Microsoft's Edge WebView2 Runtime", "darwin": "PyObjC"}
_WINDOW_NEEDS_ON_LINUX = (
    "a desktop and Qt's system libraries (on Debian: libxcb-cursor0, libxcb-icccm4, libxcb-keysyms1, "
    "libxkbcommon-x11-0, libegl1 and libnss3)"
)


class Listening(NamedTuple):
    """A server that has its port, and the token that its routes lie under."""

    server: Server
    token: str

    @property
    def url(self) -> str:
        return f"http://{ADDRESS}:{self.server.port}/{self.token}/"


def serve(port: int = 0, open_browser: bool = True, window: bool = False) -> None:
    """Run until interrupted, or until the `window` is closed. Each tab gets an analysis of its own."""
    if window and not find_spec("webview"):
        raise InputError(f"A window needs pywebview. {_WINDOW_EXTRA} Or leave --window out, to use the browser.")

    listening = listen(lambda: Shell().page, port)
    server = listening.server
    url = listening.url
    print(f"spatialapp is running at {url}\nKeep this terminal open while you work. Press Ctrl+C to stop.", flush=True)

    if window:
        _run_with_window(server, url)
        return
    if open_browser:
        # Some browsers return only when they are closed, which must not keep the app from ending.
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
    _run(server)


def listen(new_page: Callable[[], Viewable], port: int = 0, loop: IOLoop | None = None) -> Listening:
    """Start a server whose loop has yet to run. Every route lies under the token. Port 0 is any free one."""
    silence_harmless_reports()
    token = secrets.token_hex(16)
    _keep_out_of_logs(token)
    prefix = f"/{token}"
    # Bokeh would copy the request's cookies and headers, such as a hub's login, into the page.
    options = {"prefix": prefix, "include_cookies": [], "include_headers": []}
    try:
        server = pn.serve(new_page, port, ADDRESS, loop=loop, show=False, start=False, verbose=False, **options)
    except (OSError, OverflowError) as error:
        raise InputError(f"Port {port} cannot be used ({error}). Choose another, or leave it out.", "port") from None

    # Bokeh's own options take origins only before it has picked a free port, and routes only under the prefix.
    application = server._tornado
    application.websocket_origins.update(f"{host}:{server.port}" for host in LOCAL_HOSTS)
    refuse_other_hosts(application)
    carry_in_pieces(application)
    application.settings["default_handler_class"] = _WrongAddress

    server.start()
    return Listening(server, token)


class _WrongAddress(RequestHandler):
    """Answers at every address that has no route, such as one with the token of an earlier launch."""

    def prepare(self) -> None:
        self.set_status(HTTPStatus.FORBIDDEN if self.request.path == "/" else HTTPStatus.NOT_FOUND)
        self.finish(files("spatialapp.layouts.hosting").joinpath("wrong_address.html").read_text(encoding="utf-8"))


def _keep_out_of_logs(token: str) -> None:
    """Tornado logs the address of each request that fails, and a kernel prints that into the notebook."""

    def blank_out(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if token in message:
            record.msg = message.replace(token, "<token>")
            record.args = ()
        return True

    for log in (access_log, app_log, gen_log):
        log.addFilter(blank_out)


def silence_harmless_reports() -> None:
    """Keep them out of the terminal or the log. It may be called again."""
    # Bokeh says this when the browser reports back on a chart that it was sent.
    warnings.filterwarnings("ignore", "reference already known")
    logging.getLogger("asyncio").addFilter(_is_not_a_closed_tab)


def _is_not_a_closed_tab(record: logging.LogRecord) -> bool:
    """A tab that closes in the middle of a message would leave a traceback in the user's terminal."""
    if not record.exc_info:
        return True
    _, error, _ = record.exc_info
    return not isinstance(error, WebSocketClosedError)


def _run(server: Server) -> None:
    with suppress(KeyboardInterrupt):
        server.io_loop.start()


def _run_with_window(server: Server, url: str) -> None:
    """The address goes through a pipe, as other users can read a command line."""
    command = [sys.executable, "-P", "-m", "spatialapp.layouts.hosting.window"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0) as window:
        assert window.stdin
        window.stdin.write(f"{url}\n".encode())

        def stop_once_closed() -> None:
            if window.poll() is not None:
                server.io_loop.stop()

        PeriodicCallback(stop_once_closed, _WINDOW_CHECK_MS).start()
        _run(server)
        exit_status = window.poll()

    if exit_status:
        needs = _WINDOW_NEEDS.get(sys.platform, _WINDOW_NEEDS_ON_LINUX)
        raise InputError(
            f"The window could not open, or has crashed. It needs {needs}. "
            f"{_WINDOW_EXTRA} Or leave --window out, to use the browser."
        )
