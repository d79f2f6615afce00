"""Commands that judge saved fits."""

from pathlib import Path

import click

from spatialapp.cli import output
from spatialapp.cli.experiments import folds_option, scheduler_option
from spatialapp.cli.options import json_option
from spatialapp.cli.output import print_notes, print_table
from spatialapp.errors import InputError


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE FILE...")
@folds_option
@scheduler_option
@json_option
def compare(files: tuple[str, ...], folds: int | None, scheduler: str | None, as_json: bool) -> None:
    """Rank saved fits of the same rows."""
    from spatialapp.api import judging
    from spatialapp.project.saved_fit import read_fit

    if scheduler and folds is None:
        raise InputError("--scheduler is for refits. Add --folds, or leave it out.", "scheduler")
    named = {Path(file).stem: file for file in files}
    if len(named) < len(files):
        raise InputError("Two of these files have the same name, and fits are named after their files. Rename one.")
    fits = {name: read_fit(file) for name, file in named.items()}
    with output.progress_bar() as progress:
        comparison = judging.compare(fits, folds, scheduler=scheduler, progress=progress)
    if as_json:
        return output.print_json(comparison.to_dict())
    print_table(
        "Fits, best first" if comparison.ranked else "Fits, not ranked", output.to_one_decimal(comparison.table())
    )
    print_table("Shares of draws that prefer each fit", comparison.pairs().reset_index().set_index("first fit"))
    print_notes([comparison.sentence, *comparison.warnings])


@click.command("power-scaling")
@click.argument("file")
@json_option
def power_scaling(file: str, as_json: bool) -> None:
    """See how much a saved fit depends on its priors."""
    from spatialapp.project.saved_fit import read_fit
    from spatialapp.results.power_scaling import power_scaling

    found = power_scaling(read_fit(file))
    if as_json:
        return output.print_json(found.to_dict())
    print_table("Sensitivity to scaling the priors and the likelihood", found.table().round(3))
    print_notes([found.sentence])


COMMANDS = [compare, power_scaling]
