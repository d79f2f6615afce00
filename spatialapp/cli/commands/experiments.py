"""Commands that make many fits."""

from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

from spatialapp.cli.options.common import PATH, folds_option, json_option, scheduler_option, seed_option
from spatialapp.cli.options.data import DenominatorOptions, StudyOptions
from spatialapp.cli.options.groups import filled_by, option, takes
from spatialapp.cli.options.model import ModelOptions
from spatialapp.cli.printing.console import print_json, progress_bar
from spatialapp.cli.saving import check_out, saving
from spatialapp.errors import InputError

if TYPE_CHECKING:
    from spatialapp.experiments.search import Search, SearchCriterion, SearchMethod
    from spatialapp.experiments.simulation import Simulation
    from spatialapp.experiments.sweep import Sweep
    from spatialapp.project.project import Project
    from spatialapp.results.fit import Fit


@dataclass(frozen=True)
class RunOptions:
    """Where the fits run, and what becomes of their results."""

    scheduler: str | None = filled_by(scheduler_option)
    resume: str | None = option(
        "--resume", metavar="FOLDER", help="Keep finished fits there, and use those that it holds."
    )
    out: Path | None = option("--out", type=PATH, metavar="FILE", help="Save the result, with all its data.")
    as_json: bool = filled_by(json_option)


@click.command()
@takes("data", StudyOptions)
@takes("denominator", DenominatorOptions)
@takes("model", ModelOptions)
@click.option("--vary", required=True, metavar="NAME", help="A parameter, or neighbours, or spatial_term.")
@click.option("--over", multiple=True, metavar="VALUE", help="A prior, rule or term to try. Repeatable.")
@folds_option
@seed_option
@takes("run", RunOptions)
def sweep(
    *,
    data: StudyOptions,
    denominator: DenominatorOptions,
    model: ModelOptions,
    vary: str,
    over: tuple[str, ...],
    folds: int | None,
    seed: int,
    run: RunOptions,
) -> None:
    """Refit a model under other priors, neighbours or spatial terms."""
    from spatialapp.experiments.sweep import Sweep

    study = data.study()
    spec = model.spec(study, denominator)
    _carry_out(Sweep.plan(study, spec, model.sampling(seed), vary=vary, over=over or None, folds=folds), run)


@click.command()
@takes("data", StudyOptions)
@takes("denominator", DenominatorOptions)
@takes("model", ModelOptions)
@click.option("--method", default="backward", metavar="NAME", help="backward (the default), or all subsets.")
@click.option("--criterion", default="elpd_loo", metavar="NAME", help="elpd_loo (the default), nllk_cv, waic or dic.")
@click.option("--families", multiple=True, metavar="A,B", help="Other families to try.")
@click.option("--terms", multiple=True, metavar="A,B", help="Other spatial terms to try, or none.")
@click.option("--keep", multiple=True, metavar="COVARIATE", help="Stays in every model. Repeatable.")
@folds_option
@seed_option
@takes("run", RunOptions)
def search(
    *,
    data: StudyOptions,
    denominator: DenominatorOptions,
    model: ModelOptions,
    method: "SearchMethod",
    criterion: "SearchCriterion",
    families: tuple[str, ...],
    terms: tuple[str, ...],
    keep: tuple[str, ...],
    folds: int | None,
    seed: int,
    run: RunOptions,
) -> None:
    """Rank models with subsets of the formula's covariates."""
    from spatialapp.experiments.search import Search

    study = data.study()
    planned = Search.plan(
        study,
        model.spec(study, denominator),
        model.sampling(seed),
        method=method,
        criterion=criterion,
        families=_split_at_commas(families),
        terms=_split_at_commas(terms),
        keep=keep,
        folds=folds,
    )
    _carry_out(planned, run)


@click.command()
@takes("data", StudyOptions)
@takes("denominator", DenominatorOptions)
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
@seed_option
@takes("run", RunOptions)
def simulate(
    *,
    data: StudyOptions,
    denominator: DenominatorOptions,
    slope: tuple[float, ...],
    correlation: tuple[float, ...],
    at_km: float,
    multiple: tuple[float, ...],
    replicates: int,
    value: str | None,
    covariate: str | None,
    residual_sd: float,
    residual_spatial: float,
    seed: int,
    run: RunOptions,
) -> None:
    """See how well Poisson and BYM models recover a known slope on a map."""
    from spatialapp.experiments.simulation import Simulation

    if denominator.trials:
        raise InputError("The simulation draws Poisson counts, which have no trials. Use --expected or --exposure.")
    planned = Simulation.plan(
        data.study(),
        slope=slope,
        correlation=correlation or None,
        multiple=multiple,
        at_km=at_km,
        residual_sd=residual_sd,
        residual_spatial=residual_spatial,
        expected=denominator.expected,
        exposure=denominator.exposure,
        value=value,
        covariate=covariate,
        replicates=replicates,
        seed=seed,
    )
    _carry_out(planned, run)


def _split_at_commas(values: tuple[str, ...]) -> list[str]:
    return [item for value in values for item in value.split(",")]


def _carry_out(planned: "Sweep | Search | Simulation", run: RunOptions) -> None:
    from spatialapp.api.experiments import carry_out
    from spatialapp.api.fits import fit_model
    from spatialapp.cli.printing.experiments import print_ended, print_experiment

    check_out(run.out, planned.study)
    with progress_bar() as progress:
        # In a project, a sweep or a search belongs to the fit that it starts from.
        starting_fit = None
        if run.out and planned.spec:
            starting_fit = fit_model(planned.study, planned.spec, planned.sampling, progress)
        result = carry_out(planned, scheduler=run.scheduler, resume=run.resume, progress=progress, on_end=print_ended)

    saved = saving(_project_of(result, starting_fit), run.out) if run.out else nullcontext()
    with saved:
        if run.as_json:
            print_json(result.to_dict())
        else:
            print_experiment(result)
    if not result.complete:
        raise click.Abort


def _project_of(result: "Sweep | Search | Simulation", starting_fit: "Fit | None") -> "Project":
    from spatialapp.api.files import FIRST_FIT
    from spatialapp.experiments.simulation import Simulation
    from spatialapp.experiments.sweep import Sweep
    from spatialapp.project.project import Project

    if isinstance(result, Simulation):
        return Project(simulation=result)
    assert starting_fit is not None
    fits = {FIRST_FIT: starting_fit}
    if isinstance(result, Sweep):
        return Project(fits, sweeps={FIRST_FIT: result})
    return Project(fits, searches={FIRST_FIT: result})


COMMANDS = [sweep, search, simulate]
