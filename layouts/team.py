"""Runs `panel serve` on the app, behind Panel's own login."""

import json
import secrets
import sys
from collections.abc import Sequence
from importlib.resources import files

import panel as pn
from panel.command import main as panel_command

from spatialapp.data.files import FilePath, local_file
from spatialapp.errors import InputError
from spatialapp.layouts.server import ADDRESS


def read_users(source: FilePath) -> dict[str, str]:
    """Panel is given the passwords themselves: it would take the path of a file that has gone for a password."""
    path = local_file(source, "users")
    try:
        users = json.loads(path.read_bytes())
    except ValueError:
        users = None
    if not (isinstance(users, dict) and users and all(k and v and isinstance(v, str) for k, v in users.items())):
        raise InputError(f'\'{path.name}\' must give each name a password, as in {{"NAME": "PASSWORD"}}.', "users")
    return users


def serve_team(users: FilePath, port: int, options: Sequence[str]) -> None:
    """Run until interrupted. `options` are those of `panel serve`."""
    pn.config.basic_auth, pn.config.cookie_secret = read_users(users), secrets.token_urlsafe(32)
    app, login = (str(files("spatialapp.layouts") / name) for name in ("app.py", "login.html"))
    sys.argv = [
        *("panel", "serve", app, "--address", ADDRESS, "--port", str(port)),
        *(f"--allow-websocket-origin={host}:{port}" for host in (ADDRESS, "localhost")),
        *("--basic-login-template", login, "--logout-template", login, *options),
    ]
    panel_command()
