"""Runs `panel serve` on the app, behind Panel's own login."""

import json
import secrets
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import panel as pn
from panel.command.serve import Serve
from tornado.ioloop import PeriodicCallback

from spatialapp.data.reading.files import FilePath, local_file
from spatialapp.errors import InputError
from spatialapp.layouts.hosting.guards import check_panel, refuse_other_hosts
from spatialapp.layouts.hosting.logins import EndingLogins, Logins
from spatialapp.layouts.hosting.server import ADDRESS
from spatialapp.writing import temporary_folder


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


class _TeamServe(Serve):
    """`panel serve`, with logins that end and a check of the Host header. `folder` keeps the logins."""

    def __init__(self, parser: ArgumentParser, folder: Path) -> None:
        super().__init__(parser=parser)
        self._logins = Logins(folder)

    def customize_kwargs(self, args: Namespace, server_kwargs: dict[str, Any]) -> dict[str, Any]:
        settings = super().customize_kwargs(args, server_kwargs)
        return settings | {"auth_provider": EndingLogins(settings["auth_provider"], self._logins)}

    def customize_server(self, server: Any) -> Any:
        refuse_other_hosts(server._tornado)
        # Under --num-procs, a tab may be connected to another process than the one that saw the logout.
        server.io_loop.add_callback(PeriodicCallback(self._logins.close_ended_tabs, 1000).start)
        return super().customize_server(server)


def serve_team(users: FilePath, port: int, options: Sequence[str]) -> None:
    """Run until interrupted. `options` are those of `panel serve`."""
    check_panel()
    pn.config.basic_auth = read_users(users)
    pn.config.cookie_secret = secrets.token_urlsafe(32)
    app, login = (str(files("spatialapp.layouts") / name) for name in ("app.py", "hosting/login.html"))
    arguments = [
        *(app, "--address", ADDRESS, "--port", str(port)),
        *(f"--allow-websocket-origin={host}:{port}" for host in (ADDRESS, "localhost")),
        *("--basic-login-template", login, "--logout-template", login, *options),
    ]
    parser = ArgumentParser(prog="spatialapp serve")
    with temporary_folder() as folder:
        command = _TeamServe(parser, Path(folder))
        try:
            command.invoke(parser.parse_args(arguments))
        except (ValueError, RuntimeError, OSError) as error:
            raise InputError(f"The server could not start: {error}") from None
