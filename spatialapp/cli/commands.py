"""The `spatialapp` command. Each subcommand loads what it needs when it runs, so that --help is instant."""

from typing import Any

import click

from spatialapp import __version__
from spatialapp.cli import comparisons, experiments, files, fits, output, studies
from spatialapp.errors import InputError


class _Refusal(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        output.forgive_encoding()
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise _Refusal(str(error)) from None


@click.group(cls=_Commands, invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="The app's port; any free one by default."
)
@click.option("--no-browser", is_flag=True, help="Print the app's address without opening it.")
@experiments.scheduler_option
@click.version_option(__version__)
@click.pass_context
def main(ctx: click.Context, port: int, no_browser: bool, scheduler: str | None) -> None:
    """Bayesian spatial regression and disease mapping. With no command, opens the app."""
    if ctx.invoked_subcommand and scheduler:
        raise InputError(
            f"Put --scheduler after the command's name: spatialapp {ctx.invoked_subcommand} --scheduler ..."
        )
    if ctx.invoked_subcommand is None:
        from spatialapp.layouts.runs import ExperimentRun
        from spatialapp.layouts.server import serve
        from spatialapp.workers.cluster import connected

        if scheduler:
            ExperimentRun.cluster = ctx.with_resource(connected(scheduler))
        serve(port, open_browser=not no_browser)


for _module in (studies, fits, comparisons, experiments, files):
    for _command in _module.COMMANDS:
        main.add_command(_command)
