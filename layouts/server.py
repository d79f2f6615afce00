"""Serves the app on this computer alone, to the holder of a token that is made at launch."""

import secrets
import webbrowser
from typing import Any

import panel as pn
from bokeh.server.auth_provider import AuthProvider
from tornado.web import RequestHandler

from spatialapp.errors import InputError
from spatialapp.layouts.shell import App

ADDRESS = "127.0.0.1"


class _Refusal(RequestHandler):
    def get(self) -> None:
        self.set_status(403)
        self.write("Open spatialapp at the full address that it printed when it started, token included.")


class _TokenAuth(AuthProvider):
    """The token comes once in the address, and then in a cookie, so that each tab gets an analysis of its own."""

    login_url, login_handler = "/locked", _Refusal

    def __init__(self) -> None:
        self.token = secrets.token_urlsafe(24)
        super().__init__()

    def get_user(self, handler: RequestHandler) -> str | None:
        cookie = f"spatialapp-{self.token[:6].encode().hex()}"
        given = handler.get_query_argument("token", None) or handler.get_cookie(cookie) or ""
        if not secrets.compare_digest(given.encode(), self.token.encode()):
            return None
        handler.set_cookie(cookie, self.token, httponly=True, samesite="Strict")
        return "owner"


def serve(port: int = 0, open_browser: bool = True) -> None:
    """Run until interrupted."""
    auth = _TokenAuth()

    def page() -> Any:
        return App().__panel__()

    try:
        server = pn.serve(page, port=port, address=ADDRESS, show=False, start=False, verbose=False, auth_provider=auth)
    except OSError as error:
        raise InputError(
            f"Port {port} cannot be used ({error.strerror}). Choose another, or leave --port out."
        ) from None
    server._tornado.websocket_origins.update(f"{host}:{server.port}" for host in (ADDRESS, "localhost"))
    url = f"http://{ADDRESS}:{server.port}/?token={auth.token}"
    server.start()
    print(f"spatialapp is running at {url}\nKeep this window open while you work. Press Ctrl+C to stop.", flush=True)
    if open_browser:
        server.io_loop.run_in_executor(None, webbrowser.open, url)
    try:
        server.io_loop.start()
    except KeyboardInterrupt:
        server.stop(wait=False)
