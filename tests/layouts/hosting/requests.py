"""Asks a server that a test has started on this computer."""

from http.client import HTTPConnection

_HANDSHAKE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
}


def status(port, path, **headers):
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


def socket_status(port, path, **headers):
    """101 if a WebSocket is let in."""
    return status(port, path, **_HANDSHAKE, **headers)
