"""Commands that work on saved files."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

from spatialapp.cli.options.common import PATH, ReportOptions, json_option
from spatialapp.cli.options.groups import option, takes
from spatialapp.cli.printing.console import NOTE, print_json, print_notes, progress_bar
from spatialapp.cli.saving import saving
from spatialapp.errors import check_level
from spatialapp.export.choices import Choices
from spatialapp.export.formats.registry import Holds, formats_holding
from spatialapp.writing import check_writable

if TYPE_CHECKING:
    from spatialapp.project.project import Project

_fit_option = click.option("--fit", metavar="NAME", help="Which fit of a project; by default its main one.")


@dataclass(frozen=True)
class ChoiceOptions:
    """The fields of an export's `Choices`."""

    what: str | None = option("--what", metavar="NAME", help="Which table or map. An unknown name lists them.")
    title: str | None = option("--title", metavar="TEXT", help="For a report, a map or a LaTeX table.")
    classes: str | None = option(
        "--classes", metavar="CHOICE", help='A map\'s scheme, such as quantiles:5, or breaks: "0.5, 1, 2".'
    )
    period: str | None = option("--period", metavar="LABEL", help="Map one period of a panel, not all together.")


@dataclass(frozen=True)
class RuleOptions:
    """The fields of a release `Rule`."""

    hide_below: int | None = option(
        "--hide-below", type=int, metavar="N", help="Hide counts under N. Add --refit to keep them secret."
    )
    refit: bool = option(
        "--refit", is_flag=True, help="Publish from a fit that knows of those counts only that they are hidden."
    )
    hide_estimates: bool = option("--hide-estimates", is_flag=True, help="Hide those areas' estimates too.")
    flag_above: float | None = option(
        "--flag-above", type=float, metavar="R", help="Flag estimates whose sd is over R times their size."
    )


@dataclass(frozen=True)
class NewFileOptions:
    """Each is the keyword of the same name of `spatialapp.run`."""

    table: str | None = option(
        "--table", metavar="FILE", help="A new table with the same columns, such as next year's."
    )
    map: str | None = option("--map", metavar="FILE", help="A new map, or the old one in a new place.")
    population_table: str | None = option("--population-table", metavar="FILE", help="New populations.")
    area_table: str | None = option("--area-table", metavar="FILE", help="New covariates by area.")
    reference: str | None = option("--reference", metavar="FILE", help="New reference rates.")
    merge_areas: str | None = option("--merge-areas", metavar="FILE", help="Old and new ids, with the latest changes.")


class _ListsFormats(click.Command):
    """A command whose help lists the export formats that are registered when it is shown."""

    def format_help_text(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_help_text(ctx, formatter)
        rows = []
        for holds in Holds:
            suffixes = [each.suffix for each in formats_holding(holds)]
            rows.append((holds.value, " ".join(suffixes)))
        with formatter.section("The extension of --to says which"):
            formatter.write_dl(rows)


@click.command()
@click.argument("file")
@_fit_option
@takes("report", ReportOptions)
@json_option
def show(*, file: str, fit: str | None, report: ReportOptions, as_json: bool) -> None:
    """Print a saved fit, without fitting."""
    from spatialapp.api.files import read_project

    check_level(report.level)
    _print(read_project(file), fit, report, as_json=as_json)


@click.command(cls=_ListsFormats)
@click.argument("file")
@click.option("--to", required=True, multiple=True, type=PATH, metavar="PATH", help="The file to write. Repeatable.")
@_fit_option
@takes("choices", ChoiceOptions)
@takes("report", ReportOptions)
@takes("rule", RuleOptions)
@json_option
def export(
    *,
    file: str,
    to: tuple[Path, ...],
    fit: str | None,
    choices: ChoiceOptions,
    report: ReportOptions,
    rule: RuleOptions,
    as_json: bool,
) -> None:
    """Write a report, map, table, GIS file, draws, script or recipe.

    A recipe is the project without its data or results.
    """
    from spatialapp.api.files import export_files, read_project
    from spatialapp.export.figures import missing_letters
    from spatialapp.project.release_rule import Rule

    release_rule = Rule(**asdict(rule))
    project = read_project(file)
    with progress_bar() as progress, missing_letters.collected() as missing:
        notes = export_files(
            project,
            to,
            fit=fit,
            choices=Choices(**asdict(choices)),
            rule=release_rule,
            level=report.level,
            threshold=report.threshold,
            progress=progress,
        )

    way_out = "" if rule.refit else " With --refit they cannot."
    cautions = [caution + way_out for caution in notes.cautions]
    warnings = [*notes.marks, *cautions, *notes.others, *missing.notes]
    if as_json:
        print_json({"files": [str(path) for path in to], "warnings": warnings})
        return
    for path in to:
        click.echo(f"Wrote {path}")
    print_notes(warnings, NOTE)


@click.command()
@click.argument("file")
@takes("new_files", NewFileOptions)
@click.option("--out", type=PATH, metavar="FILE", help="Save the new project, with all its data.")
@takes("report", ReportOptions)
@json_option
def run(*, file: str, new_files: NewFileOptions, out: Path | None, report: ReportOptions, as_json: bool) -> None:
    """Run a project or a recipe again, on its own data or on new files."""
    from spatialapp.api import rerun

    report.check()
    if out:
        check_writable(out.expanduser())
    with progress_bar() as progress:
        project = rerun.run(file, **asdict(new_files), progress=progress)
    with saving(project, out):
        _print(project, None, report, as_json=as_json)


def _print(project: "Project", fit_name: str | None, report: ReportOptions, *, as_json: bool) -> None:
    from spatialapp.cli.printing.projects import print_project, print_project_json

    if as_json:
        print_project_json(project, fit_name, report.level, report.threshold)
    else:
        print_project(project, fit_name, report.level, report.threshold)


COMMANDS = [show, export, run]
