"""The commands. Each loads what it needs when it runs, so that --help is instant."""

from pathlib import Path
from typing import Any

import click

from spatialapp import __version__
from spatialapp.cli import output
from spatialapp.cli.options import (
    data_options,
    denominator_of,
    json_option,
    model_of,
    model_options,
    report_options,
    seed_option,
    study_of,
)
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
@click.version_option(__version__)
@click.pass_context
def main(ctx: click.Context, port: int, no_browser: bool) -> None:
    """Bayesian spatial regression and disease mapping. With no command, opens the app."""
    if ctx.invoked_subcommand is None:
        from spatialapp.layouts.server import serve

        serve(port, open_browser=not no_browser)


@main.command()
@data_options
@click.option("--value", required=True, metavar="COLUMN", help="The outcome.")
@click.option("--covariate", multiple=True, metavar="COLUMN", help="For overdispersion and collinearity. Repeatable.")
@click.option("--permutations", type=int, default=999, metavar="N", help="For the global statistics.")
@seed_option
@json_option
def explore(
    value: str, covariate: tuple[str, ...], permutations: int, seed: int, as_json: bool, **options: Any
) -> None:
    """Moran's I, Geary's C, clusters and overdispersion."""
    from spatialapp.api import exploration

    settings = denominator_of(options)
    found = exploration(
        study_of(options), value, covariates=covariate, permutations=permutations, seed=seed, **settings
    )
    output.print_json(found.to_dict()) if as_json else output.print_exploration(found)


@main.command()
@data_options
@model_options
@seed_option
@click.option("--cross-validate", is_flag=True, help="Refit without each row whose leave-one-out is unreliable.")
@click.option("--folds", type=int, metavar="K", help="Cross-validate all rows, in K refits.")
@click.option("--out", type=click.Path(path_type=Path), metavar="FILE", help="Save the fit, with all its data.")
@report_options
@json_option
def fit(out: Path | None, level: float, threshold: float | None, as_json: bool, **options: Any) -> None:
    """Fit a model."""
    from spatialapp.api import cross_validate
    from spatialapp.export import archive, saved_fit
    from spatialapp.results.fit import check_level, check_threshold
    from spatialapp.results.fitting import run_fit

    check_level(level)
    if threshold is not None:
        check_threshold(threshold)
    if out:
        archive.check_writable(out.expanduser())
    study = study_of(options)
    with output.progress_bar() as progress:
        result = run_fit(study, *model_of(study, options), progress)
        if options["cross_validate"] or options["folds"] is not None:
            result = cross_validate(result, options["folds"], progress=progress)
    if out:
        saved_fit.save(result, out)
    output.print_json(result.to_dict(level, threshold)) if as_json else output.print_fit(result, level, threshold)


@main.command()
@click.argument("file")
@report_options
@json_option
def show(file: str, level: float, threshold: float | None, as_json: bool) -> None:
    """Print a saved fit, without fitting."""
    from spatialapp.export.saved_fit import read_fit
    from spatialapp.results.fit import check_level

    check_level(level)
    result = read_fit(file)
    output.print_json(result.to_dict(level, threshold)) if as_json else output.print_fit(result, level, threshold)


@main.command()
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
    output.print_json(result.to_dict()) if as_json else output.print_comparison(result)


@main.command()
@data_options
@model_options
@seed_option
@click.option("--vary", required=True, metavar="NAME", help="The parameter whose prior changes.")
@click.option("--over", required=True, multiple=True, metavar="PRIOR", help="A prior to try. Repeatable.")
@json_option
def sweep(vary: str, over: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Refit a model under several priors."""
    from spatialapp.api import sweep_model

    study = study_of(options)
    with output.progress_bar() as progress:
        result = sweep_model(study, *model_of(study, options), vary, over, progress=progress)
    output.print_json(result.to_dict()) if as_json else output.print_sweep(result)


@main.command()
def examples() -> None:
    """List the shipped examples."""
    from spatialapp.data.examples import catalogue

    for name, entry in catalogue().items():
        click.secho(name, bold=True)
        click.echo(f"  {entry['title']}. {entry['about']}\n  {entry['credit']}")


@main.command()
def models() -> None:
    """List the families, terms and presets."""
    from spatialapp.models.families import FAMILIES
    from spatialapp.models.presets import PRESETS
    from spatialapp.models.terms import TERMS

    registries: dict[str, Any] = {"Families": FAMILIES, "Terms": TERMS, "Presets": PRESETS}
    for title, registry in registries.items():
        click.secho(f"\n{title}", bold=True)
        for name, entry in registry.items():
            click.echo(f"  {name}: {entry.about}")
