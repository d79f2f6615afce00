"""Commands that make many fits."""

from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from spatialapp.cli import output
from spatialapp.cli.data_options import data_options, study_of
from spatialapp.cli.options import Options, check_out, group, json_option, model_of, model_options, seed_option
from spatialapp.cli.output import print_notes, print_table
from spatialapp.cli.saving import saving
from spatialapp.errors import InputError

if TYPE_CHECKING:
    from spatialapp.experiments.batch import E
    from spatialapp.experiments.search import Search
    from spatialapp.experiments.simulation import Simulation
    from spatialapp.experiments.sweep import Sweep
    from spatialapp.project.project import Project
    from spatialapp.results.fit import Fit

SHOWN_MODELS = 20
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Send the fits, with your data, to a Dask cluster."
)
folds_option = click.option(
    "--folds", type=click.IntRange(2), metavar="K", help="Score every model by refitting it, in K folds."
)
_shared = group(
    seed_option,
    scheduler_option,
    click.option("--resume", metavar="FOLDER", help="Keep finished fits there, and use those that it holds."),
    click.option("--out", type=click.Path(path_type=Path), metavar="FILE", help="Save the result, with all its data."),
    json_option,
)


@click.command()
@data_options
@model_options
@click.option("--vary", required=True, metavar="NAME", help="A parameter, or neighbours, or spatial_term.")
@click.option("--over", multiple=True, metavar="VALUE", help="A prior, rule or term to try. Repeatable.")
@folds_option
@_shared
def sweep(vary: str, over: tuple[str, ...], **options: Any) -> None:
    """Refit a model under other priors, neighbours or spatial terms."""
    from spatialapp.experiments.sweep import Sweep

    study = study_of(options)
    _carry_out(Sweep.plan(study, *model_of(study, options), vary, over or None, options["folds"]), options, print_sweep)


@click.command()
@data_options
@model_options
@click.option("--method", default="backward", metavar="NAME", help="backward (the default), or all subsets.")
@click.option("--criterion", default="elpd_loo", metavar="NAME", help="elpd_loo (the default), nllk_cv, waic or dic.")
@click.option("--families", multiple=True, metavar="A,B", help="Other families to try.")
@click.option("--terms", multiple=True, metavar="A,B", help="Other spatial terms to try, or none.")
@click.option("--keep", multiple=True, metavar="COVARIATE", help="Stays in every model. Repeatable.")
@folds_option
@_shared
def search(method: str, criterion: str, keep: tuple[str, ...], **options: Any) -> None:
    """Rank models with subsets of the formula's covariates."""
    from spatialapp.experiments.search import Search

    study = study_of(options)
    families, terms = ([each for text in options[name] for each in text.split(",")] for name in ("families", "terms"))
    planned = Search.plan(study, *model_of(study, options), method, criterion, families, terms, keep, options["folds"])
    _carry_out(planned, options, print_search)


@click.command()
@data_options
@click.option("--slope", type=float, required=True, multiple=True, metavar="B", help="The true slope. Repeatable.")
@click.option(
    "--correlation", type=float, multiple=True, metavar="R", help="Of the covariate; 0 by default. Repeatable."
)
@click.option(
    "--at-km", type=float, default=100, metavar="KM", help="The distance of that correlation; 100 by default."
)
@click.option(
    "--multiple", type=float, multiple=True, default=[1], metavar="M", help="Of the expected counts. Repeatable."
)
@click.option("--replicates", type=int, default=400, metavar="N", help="Data sets per scenario; 400 by default.")
@click.option(
    "--value", metavar="COLUMN", help="With --exposure: the cases, whose overall rate sets the expected counts."
)
@click.option("--covariate", metavar="COLUMN", help="Your own covariate, in place of a simulated one.")
@click.option("--residual-sd", type=float, default=0, metavar="SD", help="Of true area effects; none by default.")
@click.option("--residual-spatial", type=float, default=0.5, metavar="P", help="Their smooth share; 0.5 by default.")
@_shared
def simulate(**options: Any) -> None:
    """See how well Poisson and BYM models recover a known slope on a map."""
    from spatialapp.experiments.simulation import ARGUMENTS, Simulation

    if options["trials"]:
        raise InputError("The simulation draws Poisson counts, which have no trials. Use --expected or --exposure.")
    asked = {name: None if options[name] == () else options[name] for name in ARGUMENTS}
    _carry_out(Simulation.plan(study_of(options), **asked), options, print_simulation)


def _carry_out(planned: "E", options: Options, print_result: Callable[["E"], None]) -> None:
    from spatialapp.api.experiments import carry_out
    from spatialapp.results.fitting import run_fit

    check_out(options["out"], planned.study)
    with output.progress_bar() as progress:
        # In a project, a sweep or a search belongs to the fit that it starts from.
        first = (
            run_fit(planned.study, planned.spec, planned.sampling, progress)
            if options["out"] and planned.spec
            else None
        )
        result = carry_out(
            planned, scheduler=options["scheduler"], resume=options["resume"], progress=progress, on_end=_print_ended
        )
    with saving(_project(result, first), options["out"]) if options["out"] else nullcontext():
        output.print_json(result.to_dict()) if options["as_json"] else print_result(result)
    if not result.complete:
        raise click.Abort


def _project(result: Any, first: "Fit | None") -> "Project":
    from spatialapp.project.project import Project

    if first is None:
        return Project(simulation=result)
    fits, own = {"Fit 1": first}, {"Fit 1": result}
    return Project(fits, sweeps=own) if result.kind == "sweep" else Project(fits, searches=own)


def _print_ended(experiment: "E", label: str) -> None:
    failure = experiment.failures.get(label)
    output.print_aside(f"{label}: {f'failed. {failure}' if failure else experiment.line(label)}")


def _cell(value: Any) -> str:
    from spatialapp.wording.quantities import number

    return value if isinstance(value, str) else number(value)


def print_sweep(sweep: "Sweep") -> None:
    title = f"Priors on {sweep.vary}" if sweep.noun == "prior" else f"{sweep.noun.capitalize()}s"
    print_table(title, sweep.table().T.map(_cell).rename_axis(columns=None))
    print_notes([*(f"{label} failed: {error}" for label, error in sweep.failures.items()), sweep.sentence])
    print_notes(sweep.warnings, "Note: ")


def print_search(search: "Search") -> None:
    table = search.table().drop(columns=["nllk_cv", "p_dic", "unreliable_rows", "refitted_rows"], errors="ignore")
    title = "Models, best first" if search.ranked else "Models, not ranked"
    if len(table) > SHOWN_MODELS:
        title += f" ({SHOWN_MODELS} of {len(table):,}; all: --json)"
    print_table(title, output.to_one_decimal(table.head(SHOWN_MODELS)))
    print_notes([*(f"{label} failed: {error}" for label, error in search.failures.items()), search.sentence])
    print_notes(search.warnings, "Note: ")


def print_simulation(simulation: "Simulation") -> None:
    from spatialapp.wording.simulations import readable

    for title, table in readable(simulation).items():
        print_table(title, table)
    print_notes([*(f"{n:,} failed: {error}" for error, n in simulation.errors.items()), simulation.sentence])


COMMANDS = [sweep, search, simulate]
