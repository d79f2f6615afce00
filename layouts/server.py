"""Serves the app on this computer alone, under an address that holds a token made at launch."""

import secrets
import warnings
import webbrowser
from collections.abc import Callable
from typing import Any

import panel as pn
from tornado.web import RequestHandler

from spatialapp.errors import InputError
from spatialapp.layouts.shell import Shell

ADDRESS = "127.0.0.1"


class _Refusal(RequestHandler):
    def get(self) -> None:
        self.set_status(403)
        self.write("Open spatialapp at the full address that it printed when it started.")


def start(page: Callable[[], Any], port: int = 0, **options: Any) -> tuple[Any, str]:
    """A listening server whose loop has yet to run, and its address. Every route lies under the token."""
    # Bokeh says this, harmlessly, when the browser reports back on a chart that it was sent.
    warnings.filterwarnings("ignore", "reference already known")
    prefix = f"/{secrets.token_hex(16)}"
    try:
        server = pn.serve(page, port, ADDRESS, show=False, start=False, verbose=False, prefix=prefix, **options)
    except (OSError, OverflowError) as error:
        raise InputError(f"Port {port} cannot be used ({error}). Choose another, or leave it out.", "port") from None
    # Bokeh takes these only before it has picked a free port, and only under the prefix.
    server._tornado.websocket_origins.update(f"{host}:{server.port}" for host in (ADDRESS, "localhost"))
    server._tornado.add_handlers(".*", [("/", _Refusal)])
    server.start()
    return server, f"http://{ADDRESS}:{server.port}{prefix}/"


def serve(port: int = 0, open_browser: bool = True) -> None:
    """Run until interrupted. Each tab gets an analysis of its own."""
    server, url = start(lambda: Shell().page, port)
    print(f"spatialapp is running at {url}\nKeep this window open while you work. Press Ctrl+C to stop.", flush=True)
    if open_browser:
        server.io_loop.run_in_executor(None, webbrowser.open, url)
    try:
        server.io_loop.start()
    except KeyboardInterrupt:
        server.stop(wait=False)
