"""Logins that the server can end.

Panel's login is a signed cookie, and its logout only asks the browser to forget it: a copy of the cookie, and a tab
that is already connected, would go on working. Here each login also has a random ticket, which logging out withdraws.
"""

import hashlib
import secrets
from collections.abc import Callable
from pathlib import Path
from weakref import WeakKeyDictionary

import panel as pn
from bokeh.server.auth_provider import AuthProvider
from tornado.web import RequestHandler
from tornado.websocket import WebSocketHandler

COOKIE = "spatialapp_login"
_POLICY_VIOLATION = 1008  # A code for closing a WebSocket: RFC 6455, section 7.4.1.


class Logins:
    """The tickets in force, as files in a private `folder`, which all of a server's processes see.

    Each holds its user's name, so that one login's ticket does not bring another's ended login back.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._tabs: WeakKeyDictionary[WebSocketHandler, Path] = WeakKeyDictionary()

    def begin(self, handler: RequestHandler, user: str) -> None:
        """A new login takes the place of the one that this browser had."""
        self.end(handler)
        ticket = secrets.token_urlsafe(32)
        # Some systems clear away temporary folders after a few days.
        self._folder.mkdir(0o700, exist_ok=True)
        self._file(ticket).write_text(user, "utf-8")
        _set_ticket_cookie(handler, ticket)

    def end(self, handler: RequestHandler) -> None:
        """Withdraw the ticket that a request has."""
        self._file_of(handler).unlink(missing_ok=True)
        self.close_ended_tabs()

    def user_of(self, handler: RequestHandler) -> str | None:
        """Whose ticket a request has, if it is in force."""
        file = self._file_of(handler)
        try:
            user = file.read_text("utf-8")
        except FileNotFoundError:
            return None
        if isinstance(handler, WebSocketHandler):
            self._tabs[handler] = file
        return user

    def close_ended_tabs(self) -> None:
        """Disconnect this process's tabs whose tickets have been withdrawn. They then go to the login page."""
        for tab, file in list(self._tabs.items()):
            if tab.ws_connection and not file.exists():
                tab.close(_POLICY_VIOLATION, "Logged out")

    def _file_of(self, handler: RequestHandler) -> Path:
        return self._file(handler.get_cookie(COOKIE) or "")

    def _file(self, ticket: str) -> Path:
        """Named by a hash, so that no cookie can spell a path and no listing shows a ticket."""
        return self._folder / hashlib.sha256(ticket.encode()).hexdigest()


def _set_ticket_cookie(handler: RequestHandler, ticket: str) -> None:
    """It lasts as long as Panel's own cookie, and is guarded in the same way."""
    from panel.auth import cookie_options  # An unsafe Panel lacks this, and must get as far as being refused.

    handler.set_cookie(COOKIE, ticket, expires_days=pn.config.oauth_expiry, **cookie_options(handler))


class EndingLogins(AuthProvider):
    """Panel's own `provider` of logins, which also needs a ticket in force."""

    def __init__(self, provider: AuthProvider, logins: Logins) -> None:
        self._provider = provider
        self._logins = logins
        super().__init__()

    @property
    def get_user(self) -> Callable[[RequestHandler], str | None]:
        def get_user(handler: RequestHandler) -> str | None:
            user = self._logins.user_of(handler)
            return user if user and user == self._provider.get_user(handler) else None

        return get_user

    @property
    def login_url(self) -> str:
        return str(self._provider.login_url)

    @property
    def logout_url(self) -> str:
        return str(self._provider.logout_url)

    @property
    def login_handler(self) -> type[RequestHandler]:
        logins = self._logins

        class Login(self._provider.login_handler):  # type: ignore[name-defined]  # Panel makes it at run time.
            def set_current_user(self, user: str) -> None:
                logins.begin(self, user)
                super().set_current_user(user)

        return Login

    @property
    def logout_handler(self) -> type[RequestHandler]:
        logins = self._logins

        class Logout(self._provider.logout_handler):  # type: ignore[name-defined]  # Panel makes it at run time.
            def get(self) -> None:
                logins.end(self)
                self.clear_cookie(COOKIE, path=pn.config.cookie_path)
                super().get()

        return Logout
