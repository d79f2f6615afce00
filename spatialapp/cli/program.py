"""The command `spatialapp`, which opens the app or hands over to a subcommand."""

import atexit
import gc
import os
import platform
import sys
from collections.abc import Sequence
from typing import Any, cast  # noqa: TID251  (`main` passes on whatever click takes)

import click

from spatialapp import __version__
from spatialapp.cli.commands import comparisons, experiments, files, fits, studies
from spatialapp.cli.options.common import scheduler_option
from spatialapp.cli.printing import console
from spatialapp.cli.windows import with_paths_expanded
from spatialapp.errors import InputError
from spatialapp.machine import share_one_heap
from spatialapp.writing import NO_ROOM

# More than all the libraries define, so that a command of one result seldom collects garbage at all.
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000
# The others can discard many fits. A tree of draws refers to itself, so only a collection frees it.
_COMMANDS_OF_ONE_RESULT = ("explore", "export", "fit", "neighbours", "ratios", "show")


class _Refusal(click.ClickException):
    """Bad input: a message with no traceback, and the status of a usage error."""

    exit_code = 2


def _prepare_for(command: str) -> None:
    """Spare the process some needless costs. The app runs for hours, and so is left as it is."""
    share_one_heap()

    # NumPy and SciPy would each start a thread on every core, which spins while it waits. Fits use none of them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    # Python would search all that the libraries define for garbage: many times as they load, and again on exit.
    if command in _COMMANDS_OF_ONE_RESULT:
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


class _Program(click.Group):
    """Prepares the arguments for Windows, and turns the errors that users can mend into messages."""

    owns_process = False
    """False where a command is called from other Python code."""

    def main(self, args: Sequence[str] | None = None, *more: Any, **options: Any) -> Any:  # noqa: ANN401
        self.owns_process = args is None
        if args is None and platform.system() == "Windows":
            args = with_paths_expanded(sys.argv[1:], self)
        return super().main(args, *more, **options, windows_expand_args=False)

    def invoke(self, ctx: click.Context) -> object:
        console.forgive_encoding()
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise _Refusal(str(error)) from None
        except OSError as error:
            if error.errno not in NO_ROOM:
                raise
            console.drop_unwritten()
            raise _Refusal(
                f"The output could not all be written ({error.strerror}). Make room, or send it to another disk."
            ) from None


@click.group(cls=_Program, invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="The app's port; any free one by default."
)
@click.option("--no-browser", is_flag=True, help="Print the app's address without opening it.")
@click.option("--window", is_flag=True, help="Open the app in a desktop window, in place of the browser.")
@click.option(
    "--memory",
    type=click.FloatRange(0, min_open=True),
    metavar="GB",
    help="The most that one fit may need; by default, 3/4 of this computer's.",
)
@scheduler_option
@click.version_option(__version__)
@click.pass_context
def main(
    ctx: click.Context, *, port: int, no_browser: bool, window: bool, memory: float | None, scheduler: str | None
) -> None:
    """Bayesian spatial regression and disease mapping. With no command, opens the app."""
    if memory:
        os.environ["SPATIALAPP_MEMORY"] = str(memory)
    if ctx.invoked_subcommand and scheduler:
        raise InputError(
            f"Put --scheduler after the command's name: spatialapp {ctx.invoked_subcommand} --scheduler ..."
        )
    if ctx.invoked_subcommand is None:
        _open_app(ctx, port, scheduler, in_browser=not no_browser, in_window=window)
    elif ctx.invoked_subcommand != "serve" and cast(_Program, ctx.command).owns_process:
        _prepare_for(ctx.invoked_subcommand)


def _open_app(ctx: click.Context, port: int, scheduler: str | None, *, in_browser: bool, in_window: bool) -> None:
    # Collecting garbage among what the libraries define would take a quarter of the time that they need to load.
    gc.disable()
    from spatialapp.layouts.analysis.experiment_run import ExperimentRun
    from spatialapp.layouts.hosting.server import serve
    from spatialapp.workers.cluster import connect_to_cluster

    gc.freeze()
    gc.enable()
    if scheduler:
        ExperimentRun.cluster = ctx.with_resource(connect_to_cluster(scheduler))
    serve(port, in_browser, in_window)


@main.command("serve", context_settings={"ignore_unknown_options": True})
@click.option("--users", required=True, metavar="FILE", help='JSON, as in {"NAME": "PASSWORD"}.')
@click.option("--port", type=click.IntRange(1, 65535), default=5006, metavar="N", help="5006 by default.")
@click.argument("options", nargs=-1, type=click.UNPROCESSED)
def serve_command(users: str, port: int, options: tuple[str, ...]) -> None:
    """Serve the app to a team, behind a login. Other OPTIONS go to `panel serve`."""
    from spatialapp.layouts.hosting.team import serve_team

    serve_team(users, port, options)


for _module in (studies, fits, comparisons, experiments, files):
    for _command in _module.COMMANDS:
        main.add_command(_command)
