"""Commands that work on saved files."""

from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from spatialapp.cli import output
from spatialapp.cli.fits import print_fit
from spatialapp.cli.options import json_option, report_options
from spatialapp.cli.saving import saving
from spatialapp.errors import InputError, check_level, check_threshold

if TYPE_CHECKING:
    from spatialapp.project.project import Project

_PATH = click.Path(path_type=Path)
_fit_option = click.option("--fit", metavar="NAME", help="Which fit of a project; by default its main one.")


@click.command()
@click.argument("file")
@_fit_option
@report_options
@json_option
def show(file: str, fit: str | None, level: float, threshold: float | None, as_json: bool) -> None:
    """Print a saved fit, without fitting."""
    from spatialapp.project.project_file import read_project

    check_level(level)
    _print(read_project(file), fit, level, threshold, as_json)


@click.command()
@click.argument("file")
@click.option("--to", required=True, multiple=True, type=_PATH, metavar="PATH", help="The file to write. Repeatable.")
@_fit_option
@click.option("--what", metavar="NAME", help="Which table or map. An unknown name lists them.")
@click.option("--title", metavar="TEXT", help="For a report, a map or a LaTeX table.")
@click.option("--classes", metavar="CHOICE", help='A map\'s scheme, such as quantiles:5, or breaks: "0.5, 1, 2".')
@click.option("--period", metavar="LABEL", help="Map one period of a panel, not all together.")
@report_options
@click.option("--hide-below", type=int, metavar="N", help="Hide counts under N. Add --refit to keep them secret.")
@click.option("--refit", is_flag=True, help="Publish from a fit that knows of those counts only that they are hidden.")
@click.option("--hide-estimates", is_flag=True, help="Hide those areas' estimates too.")
@click.option("--flag-above", type=float, metavar="R", help="Flag estimates whose sd is over R times their size.")
@json_option
def export(file: str, to: tuple[Path, ...], as_json: bool, **options: Any) -> None:
    """Write a report, map, table, GIS file, draws, script or recipe.

    \b
    The extension of --to says which:
      report  .html .docx        map     .png .svg .pdf
      table   .csv .xlsx .tex    GIS     .gpkg .geojson
      draws   .nc                code    .py .ipynb
      recipe  .spatialapp (the project without its data or results)
    """
    from spatialapp.export import exporting
    from spatialapp.export.figures import missing_letters
    from spatialapp.project.project_file import read_project

    def taken(kind: Any) -> Any:
        return kind(**{field.name: options.pop(field.name) for field in fields(kind)})

    rule, choices = taken(exporting.Rule), taken(exporting.Choices)
    project = read_project(file)
    with output.progress_bar() as progress, missing_letters.collected() as missing:
        notes = exporting.export(project, to, choices=choices, rule=rule, progress=progress, **options)
    way_out = "" if rule.refit else " With --refit they cannot."
    warnings = [*notes.marks, *(caution + way_out for caution in notes.cautions), *notes.others, *missing.notes]
    if as_json:
        output.print_json({"files": [str(path) for path in to], "warnings": warnings})
    else:
        click.echo("\n".join(f"Wrote {path}" for path in to))
        output.print_notes(warnings, "Note: ")


@click.command()
@click.argument("file")
@click.option("--table", metavar="FILE", help="A new table with the same columns, such as next year's.")
@click.option("--map", metavar="FILE", help="A new map, or the old one in a new place.")
@click.option("--population-table", metavar="FILE", help="New populations.")
@click.option("--area-table", metavar="FILE", help="New covariates by area.")
@click.option("--reference", metavar="FILE", help="New reference rates.")
@click.option("--out", type=_PATH, metavar="FILE", help="Save the new project, with all its data.")
@report_options
@json_option
def run(file: str, out: Path | None, level: float, threshold: float | None, as_json: bool, **files: Any) -> None:
    """Run a project or a recipe again, on its own data or on new files."""
    from spatialapp.api import rerun as api
    from spatialapp.writing import check_writable

    check_level(level)
    check_threshold(threshold)
    if out:
        check_writable(out.expanduser())
    with output.progress_bar() as progress:
        project = api.run(file, **files, progress=progress)
    with saving(project, out):
        _print(project, None, level, threshold, as_json)


def _print(project: "Project", name: str | None, level: float, threshold: float | None, as_json: bool) -> None:
    """One fit, with its sweep and search, and the project's simulation."""
    name = project.name_of(name) if project.fits else None
    others: dict[str, Any] = {each.kind: each for owner, each in project.experiments if owner in (name, None)}
    if not (project.fits or others):
        raise InputError("This project holds data, but no results yet. Open it in the app, and fit a model.", "file")
    printed, stale = dict[str, Any](), []
    if project.fits:
        fit = project.fit(name)
        stale = [mark for mark in project.marks(name) if mark not in fit.warnings]
        if as_json:
            printed = fit.to_dict(level, threshold) | {"warnings": [*stale, *fit.warnings]}
        else:
            click.secho("".join(f"{mark}\n" for mark in stale), nl=False, bold=True)
            print_fit(fit, level, threshold)
    if as_json:
        listed = {"name": name, "names": list(project.fits)} if len(project.fits) > 1 else {}
        output.print_json(printed | listed | {kind: found.to_dict() for kind, found in others.items()})
        return
    output.print_notes(f"The {kind}: {found.sentence}" for kind, found in others.items())
    if len(project.fits) > 1:
        output.print_notes([f"This is '{name}'. With --fit, show any of: {', '.join(project.fits)}."])


COMMANDS = [show, export, run]
