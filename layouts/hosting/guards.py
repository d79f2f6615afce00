"""What a server checks before it answers: the version of Panel, and the name by which it was called."""

import ipaddress
from http import HTTPStatus
from urllib.parse import urlsplit

import panel as pn
from bokeh.server.tornado import BokehTornado
from bokeh.server.util import match_host
from bokeh.settings import settings
from packaging.specifiers import SpecifierSet
from tornado.httputil import HTTPServerRequest, split_host_and_port
from tornado.routing import Matcher
from tornado.web import RequestHandler

from spatialapp.errors import InputError

# Each series of Panel began to tie a session to its login in a later release: 1.9.6, 1.10.2 and 1.11.2.
SAFE_PANEL = SpecifierSet(">=1.9.6,!=1.10.0,!=1.10.1,!=1.11.0,!=1.11.1")


def check_panel() -> None:
    """Refuse to serve several people under a Panel that does not keep their sessions apart."""
    if not SAFE_PANEL.contains(pn.__version__, prereleases=False):
        raise InputError(
            f"Under Panel {pn.__version__}, one login can join another's work, so the app is not served to others. "
            'Update it: python -m pip install --upgrade "panel<1.12"'
        )


def refuse_other_hosts(application: BokehTornado) -> None:
    """Answer only to this computer's own names, and to those that the server was told to expect.

    A web site can point its own name at 127.0.0.1, and its pages may then read the answers. The Host header gives
    that away. An address in numbers cannot be pointed elsewhere. The port is ignored, as forwarding may change it.
    """
    application.add_handlers(".*", [(_UnknownHost(application), _HostRefusal)])


def admit(application: BokehTornado, url: str) -> None:
    """Expect the name in this address too, and take WebSockets from its pages."""
    address = urlsplit(url.lower())
    if address.hostname:
        # To Bokeh, an origin without a port has port 80, and a pattern without one allows any.
        application.websocket_origins.add(address.netloc if address.port else f"{address.netloc}:80")


class _UnknownHost(Matcher):
    """Matches the requests whose Host header has a name that the server does not expect."""

    def __init__(self, application: BokehTornado) -> None:
        self._application = application

    def match(self, request: HTTPServerRequest) -> dict[str, object] | None:
        """To Tornado, None is no match, and a dict is a match with these arguments for the handler."""
        return None if self._knows(request.host_name) else {}

    def _knows(self, name: str) -> bool:
        if name == "localhost" or _is_address(name):
            return True
        origins = [*self._application.websocket_origins, *settings.allowed_ws_origin()]
        expected = (split_host_and_port(origin.lower().removesuffix(":*"))[0] for origin in origins)
        return any(match_host(name, pattern) for pattern in expected)


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name.strip("[]"))
    except ValueError:
        return False
    return True


class _HostRefusal(RequestHandler):
    def prepare(self) -> None:
        self.set_status(HTTPStatus.FORBIDDEN)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(
            "spatialapp does not answer to this name. Open it at the address that it printed. Behind a proxy, give "
            "the name with --allow-websocket-origin, or in the environment variable BOKEH_ALLOW_WS_ORIGIN."
        )
