"""Runs `panel serve` on the app, behind Panel's own login."""

import json
import secrets
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import panel as pn
from bokeh.server.server import Server
from panel.command.serve import Serve
from tornado.ioloop import PeriodicCallback

from spatialapp.data.reading.files import FilePath, local_file
from spatialapp.errors import InputError
from spatialapp.layouts.hosting.guards import check_panel, refuse_other_hosts
from spatialapp.layouts.hosting.logins import EndingLogins, Logins
from spatialapp.layouts.hosting.server import ADDRESS, LOCAL_HOSTS
from spatialapp.layouts.hosting.sockets import carry_in_pieces
from spatialapp.writing import temporary_folder

_LOGOUT_CHECK_MS = 1000


def read_users(source: FilePath) -> dict[str, str]:
    """The passwords in a JSON file, by name.

    Panel is given the passwords themselves: it would take the path of a file that has gone for a password.
    """
    path = local_file(source, "users")
    try:
        users = json.loads(path.read_bytes())
    except ValueError:
        users = None
    if not _gives_passwords(users):
        raise InputError(f'\'{path.name}\' must give each name a password, as in {{"NAME": "PASSWORD"}}.', "users")
    return users


def _gives_passwords(users: object) -> bool:
    if not isinstance(users, dict) or not users:
        return False
    return all(name and password and isinstance(password, str) for name, password in users.items())


class _TeamServe(Serve):
    """`panel serve`, with logins that end and a check of the Host header. `folder` keeps the logins."""

    def __init__(self, parser: ArgumentParser, folder: Path) -> None:
        super().__init__(parser=parser)
        self._logins = Logins(folder)

    def customize_kwargs(self, args: Namespace, server_kwargs: dict[str, object]) -> dict[str, object]:
        settings = super().customize_kwargs(args, server_kwargs)
        return settings | {"auth_provider": EndingLogins(settings["auth_provider"], self._logins)}

    def customize_server(self, server: Server) -> Server:
        refuse_other_hosts(server._tornado)
        carry_in_pieces(server._tornado)
        # Under --num-procs, a tab may be connected to another process than the one that saw the logout.
        logout_check = PeriodicCallback(self._logins.close_ended_tabs, _LOGOUT_CHECK_MS)
        server.io_loop.add_callback(logout_check.start)
        return super().customize_server(server)


def serve_team(users: FilePath, port: int, options: Sequence[str]) -> None:
    """Run until interrupted. `options` are those of `panel serve`."""
    check_panel()
    pn.config.basic_auth = read_users(users)
    pn.config.cookie_secret = secrets.token_urlsafe(32)
    arguments = [*_serve_arguments(port), *options]

    parser = ArgumentParser(prog="spatialapp serve")
    with temporary_folder() as folder:
        command = _TeamServe(parser, Path(folder))
        try:
            command.invoke(parser.parse_args(arguments))
        except (ValueError, RuntimeError, OSError) as error:
            raise InputError(f"The server could not start: {error}") from None


def _serve_arguments(port: int) -> list[str]:
    """What `panel serve` is always told."""
    folder = files("spatialapp.layouts")
    login_page = str(folder / "hosting/login.html")

    arguments = [str(folder / "app.py"), "--address", ADDRESS, "--port", str(port)]
    arguments += [f"--allow-websocket-origin={host}:{port}" for host in LOCAL_HOSTS]
    arguments += ["--basic-login-template", login_page, "--logout-template", login_page]
    return arguments
