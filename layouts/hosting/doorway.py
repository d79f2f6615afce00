"""The way from a cell's output to the app's server. `doorway.js` is the browser's part.

The output is saved with the notebook, so it holds no token. It asks the kernel for that each time it is shown.
"""

import os
import secrets
import sys
import time
from http import HTTPStatus
from importlib.resources import files

from tornado.web import HTTPError, RequestHandler

from spatialapp.layouts.hosting.guards import admit
from spatialapp.layouts.hosting.server import Listening
from spatialapp.plots import jupyter

TICKET_SECONDS = 120

# Jupyter's server, or its hub, sets one of these for the kernels that it starts.
_SIGNS_OF_JUPYTER = ("JPY_SESSION_NAME", "JUPYTERHUB_SERVICE_PREFIX")
_SIGN_OF_VS_CODE = "__vsc_ipynb_file__"


class Doorway:
    """Hands the token of a server to the outputs that show it, and lets in the address that they are seen at.

    In some programs, such as VS Code, an output cannot speak to its kernel. There it holds a ticket instead, which is
    exchanged for the token once, and only within `TICKET_SECONDS`.
    """

    def __init__(self, listening: Listening) -> None:
        self.listening = listening
        self._topic = f"spatialapp-{secrets.token_hex(4)}"
        self._ticket_deadlines: dict[str, float] = {}

        routes = [(f"/{listening.token}/here", _Here), (r"/ticket/(\w+)", _TicketOffice, {"doorway": self})]
        listening.server._tornado.add_handlers(".*", routes)

        jupyter.answer(self._topic, self._hand_over)
        if jupyter.in_colab():
            colab_output = sys.modules["google.colab"].output
            colab_output.register_callback(self._topic, self._hand_over)
        # VS Code in a browser reaches every port through this address, in which {{port}} stands for the number.
        self._editor_proxy = os.environ.get("VSCODE_PROXY_URI", "").replace("{{port}}", str(listening.server.port))
        if self._editor_proxy:
            admit(listening.server._tornado, self._editor_proxy)

    def html(self, height: int) -> str:
        """The frame, and a link that its script fills in."""
        settings = {
            "topic": self._topic,
            "port": self.listening.server.port,
            "inHub": "JUPYTERHUB_SERVICE_PREFIX" in os.environ,
            "inColab": jupyter.in_colab(),
            "editorProxy": self._editor_proxy,
            "ticket": None if _output_reaches_kernel() else self._new_ticket(),
        }
        script = files("spatialapp.layouts.hosting").joinpath("doorway.js").read_text(encoding="utf-8")
        page = jupyter.framed_script('<p role="status" style="margin: 16px">Opening the app…</p>', script, settings)

        style = f"width: 100%; height: {height}px; border: 1px solid #dde2e6"
        frame = f'<iframe title="spatialapp" style="{style}" {page}></iframe>'
        return f'{frame}<a target="_blank" rel="noreferrer">Run this cell to show the app.</a>'

    def redeem(self, ticket: str) -> str | None:
        """The token, if the ticket is in force. It then no longer is."""
        deadline = self._ticket_deadlines.pop(ticket, None)
        return self.listening.token if deadline and time.monotonic() < deadline else None

    def close(self) -> None:
        jupyter.drop(self._topic)

    def _hand_over(self, origin: str) -> str:
        """Whoever can ask the kernel can run code in it, so their word is taken for where the notebook is."""
        admit(self.listening.server._tornado, origin)
        return self.listening.token

    def _new_ticket(self) -> str:
        ticket = secrets.token_hex(16)
        self._ticket_deadlines[ticket] = time.monotonic() + TICKET_SECONDS
        return ticket


def _output_reaches_kernel() -> bool:
    shell = jupyter.ipython_shell()
    if shell and _SIGN_OF_VS_CODE in shell.user_ns:
        return False
    return jupyter.in_colab() or any(name in os.environ for name in _SIGNS_OF_JUPYTER)


class _ForOutputs(RequestHandler):
    """An output lies at another origin than the server. What it may read, it must know a secret to ask for."""

    def set_default_headers(self) -> None:
        self.set_header("Access-Control-Allow-Origin", "*")
        self.set_header("Cache-Control", "no-store")


class _Here(_ForOutputs):
    """Shows that a route leads to this server, without opening a session."""

    def get(self) -> None:
        self.write("spatialapp")


class _TicketOffice(_ForOutputs):
    def initialize(self, doorway: Doorway) -> None:
        self._doorway = doorway

    def get(self, ticket: str) -> None:
        token = self._doorway.redeem(ticket)
        if not token:
            raise HTTPError(HTTPStatus.GONE)
        self.write(token)
