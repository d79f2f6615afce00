"""Commands that work on saved files."""

import click

from spatialapp.cli import output
from spatialapp.cli.fits import print_fit
from spatialapp.cli.options import (
    json_option,
    report_options,
)


@click.command()
@click.argument("file")
@report_options
@json_option
def show(file: str, level: float, threshold: float | None, as_json: bool) -> None:
    """Print a saved fit, without fitting."""
    from spatialapp.export.saved_fit import read_fit
    from spatialapp.results.fit import check_level

    check_level(level)
    result = read_fit(file)
    output.print_json(result.to_dict(level, threshold)) if as_json else print_fit(result, level, threshold)


COMMANDS = [show]
