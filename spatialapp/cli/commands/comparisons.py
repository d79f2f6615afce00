"""Commands that judge saved fits."""

from pathlib import Path

import click

from spatialapp.cli.options.common import folds_option, json_option, scheduler_option
from spatialapp.cli.printing.console import print_json, print_notes, print_table, progress_bar, to_one_decimal
from spatialapp.errors import InputError


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE FILE...")
@folds_option
@scheduler_option
@json_option
def compare(*, files: tuple[str, ...], folds: int | None, scheduler: str | None, as_json: bool) -> None:
    """Rank saved fits of the same rows."""
    from spatialapp.api import judging
    from spatialapp.api.files import read_fit

    if scheduler and folds is None:
        raise InputError("--scheduler is for refits. Add --folds, or leave it out.", "scheduler")
    files_by_name = {Path(file).stem: file for file in files}
    if len(files_by_name) < len(files):
        raise InputError("Two of these files have the same name, and fits are named after their files. Rename one.")

    fits = {name: read_fit(file) for name, file in files_by_name.items()}
    with progress_bar() as progress:
        comparison = judging.compare(fits, folds, scheduler=scheduler, progress=progress)

    if as_json:
        print_json(comparison.to_dict())
        return
    title = "Fits, best first" if comparison.ranked else "Fits, not ranked"
    print_table(title, to_one_decimal(comparison.table()))
    print_table("Shares of draws that prefer each fit", comparison.pairs().reset_index().set_index("first fit"))
    print_notes([comparison.sentence, *comparison.warnings])


@click.command("power-scaling")
@click.argument("file")
@json_option
def power_scaling(*, file: str, as_json: bool) -> None:
    """See how much a saved fit depends on its priors."""
    from spatialapp.api import judging
    from spatialapp.api.files import read_fit

    result = judging.power_scaling(read_fit(file))
    if as_json:
        print_json(result.to_dict())
        return
    print_table("Sensitivity to scaling the priors and the likelihood", result.table().round(3))
    print_notes([result.sentence])


COMMANDS = [compare, power_scaling]
