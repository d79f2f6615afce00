"""The server's end of a page's WebSocket. `frame/socket.js` is the other end.

A hub's proxy closes a socket that carries a message of over 10 MiB. So, whatever a message holds, a long one travels as
an announcement, such as "pieces text 7", followed by that many binary pieces.
"""

import asyncio
from collections.abc import Awaitable
from contextlib import suppress
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from bokeh.server.tornado import BokehTornado
from bokeh.server.util import check_allowlist
from tornado.websocket import WebSocketClosedError, WebSocketHandler, WebSocketProtocol

if TYPE_CHECKING:
    _Handler = WebSocketHandler
else:
    _Handler = object

BYTES_PER_PIECE = 2**18

# Bokeh's own texts are JSON, so none can be taken for these.
_ANNOUNCEMENT = "pieces "
_HEARTBEAT = "heartbeat"


def carry_in_pieces(application: BokehTornado) -> None:
    """Add `_PageSocket` to the handler of each of the application's sockets."""
    for rule in application.wildcard_router.rules:
        if isinstance(rule.target, type) and issubclass(rule.target, WebSocketHandler):
            rule.target = type(rule.target.__name__, (_PageSocket, rule.target), {})


class _PageSocket(_Handler):
    """Cuts and joins long messages, and echoes heartbeats. A client that does not ask for pieces gets none."""

    application: BokehTornado
    _incoming: "_Incoming | None" = None

    def check_origin(self, origin: str) -> bool:
        """Bokeh forgets the server's own origins if the environment names any."""
        is_own = check_allowlist(urlsplit(origin).netloc.lower(), self.application.websocket_origins)
        return is_own or super().check_origin(origin)

    def get_websocket_protocol(self) -> WebSocketProtocol | None:
        protocol = super().get_websocket_protocol()
        if protocol and self._wants_pieces:
            _write_in_pieces(protocol)
        return protocol

    async def open(self, *args: str, **kwargs: str) -> None:
        """The first heartbeat tells the page that this server takes pieces."""
        # A message is three small writes. By default the last two wait until the first has been acknowledged.
        self.set_nodelay(True)
        if opening := super().open(*args, **kwargs):
            await opening
        if self._wants_pieces:
            await self._beat()

    async def on_message(self, message: str | bytes) -> None:
        if message == _HEARTBEAT:
            await self._beat()
            return

        whole = self._join(message)
        if whole is not None and (handling := super().on_message(whole)):
            await handling

    @property
    def _wants_pieces(self) -> bool:
        return "pieces" in self.request.query_arguments

    async def _beat(self) -> None:
        with suppress(WebSocketClosedError):
            await WebSocketHandler.write_message(self, _HEARTBEAT)

    def _join(self, message: str | bytes) -> str | bytes | None:
        """The message for Bokeh that this one is or completes, if any."""
        if incoming := self._incoming:
            whole = incoming.add(message, self.max_message_size)
            if whole is not None:
                self._incoming = None
            return whole

        if isinstance(message, str) and message.startswith(_ANNOUNCEMENT):
            self._incoming = _Incoming(message)
            return None
        return message


class _Incoming:
    """A message of which some pieces have yet to come."""

    def __init__(self, announcement: str) -> None:
        _, self._kind, count = announcement.split()
        self._missing = int(count)
        self._content = bytearray()

    def add(self, piece: str | bytes, largest: int) -> str | bytes | None:
        """The whole message, once this is its last piece. Tornado closes the socket at an error."""
        if isinstance(piece, str) or len(self._content) + len(piece) > largest:
            raise ValueError("A message in pieces is malformed, or longer than the server takes.")

        self._content += piece
        self._missing -= 1
        if self._missing > 0:
            return None
        return self._content.decode() if self._kind == "text" else bytes(self._content)


def _write_in_pieces(protocol: WebSocketProtocol) -> None:
    """Panel writes past the handler's own `write_message`, so the cutting is done beneath it."""
    write_whole = protocol.write_message

    def write_message(message: str | bytes, binary: bool = False) -> Awaitable[object]:
        content = message.encode() if isinstance(message, str) else message
        if len(content) <= BYTES_PER_PIECE:
            return write_whole(content, binary)

        starts = range(0, len(content), BYTES_PER_PIECE)
        kind = "binary" if binary else "text"
        writes = [write_whole(f"{_ANNOUNCEMENT}{kind} {len(starts)}")]
        writes += [write_whole(content[start : start + BYTES_PER_PIECE], binary=True) for start in starts]
        return asyncio.gather(*writes)

    protocol.write_message = write_message  # type: ignore[method-assign, assignment]
