"""Commands that compare fits, or make many."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from spatialapp.cli import output
from spatialapp.cli.data_options import data_options, study_of
from spatialapp.cli.options import (
    json_option,
    model_of,
    model_options,
    seed_option,
)
from spatialapp.cli.output import print_notes, print_table
from spatialapp.errors import InputError

if TYPE_CHECKING:
    from spatialapp.experiments.sweep import Sweep
    from spatialapp.results.comparison import Comparison


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE FILE...")
@json_option
def compare(files: tuple[str, ...], as_json: bool) -> None:
    """Rank saved fits of the same rows."""
    from spatialapp.export.saved_fit import read_fit
    from spatialapp.results.comparison import Comparison

    named = {Path(file).stem: file for file in files}
    if len(named) < len(files):
        raise InputError("Two of these files have the same name, and fits are named after their files. Rename one.")
    result = Comparison({name: read_fit(file) for name, file in named.items()})
    output.print_json(result.to_dict()) if as_json else print_comparison(result)


@click.command()
@data_options
@model_options
@seed_option
@click.option("--vary", required=True, metavar="NAME", help="The parameter whose prior changes.")
@click.option("--over", required=True, multiple=True, metavar="PRIOR", help="A prior to try. Repeatable.")
@json_option
def sweep(vary: str, over: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Refit a model under several priors."""
    from spatialapp.api.experiments import sweep_model

    study = study_of(options)
    with output.progress_bar() as progress:
        result = sweep_model(study, *model_of(study, options), vary, over, progress=progress)
    output.print_json(result.to_dict()) if as_json else print_sweep(result)


def print_comparison(comparison: "Comparison") -> None:
    table = comparison.table()
    print_table("Fits, best first", table.map(lambda value: f"{value:.1f}" if isinstance(value, float) else value))
    print_table("Shares of draws that prefer each fit", comparison.pairs().reset_index().set_index("first fit"))
    print_notes([comparison.sentence, *comparison.warnings])


def print_sweep(sweep: "Sweep") -> None:
    from spatialapp.plots.wording import number

    table = sweep.table().T.map(lambda value: value if isinstance(value, str) else number(value))
    print_table(f"Priors on {sweep.vary}", table.rename_axis(columns=None))
    print_notes([*(f"{label} failed: {error}" for label, error in sweep.failures.items()), sweep.sentence])


COMMANDS = [compare, sweep]
