"""Commands that fit one model."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from spatialapp.cli import output
from spatialapp.cli.data_options import data_options, study_of
from spatialapp.cli.experiments import scheduler_option
from spatialapp.cli.options import (
    check_out,
    json_option,
    model_of,
    model_options,
    report_options,
    seed_option,
)
from spatialapp.cli.output import print_notes, print_table
from spatialapp.cli.saving import saving
from spatialapp.errors import InputError, check_level, check_threshold

if TYPE_CHECKING:
    from spatialapp.results.fit import Fit

SHOWN_AREAS = 10


@click.command()
@data_options
@model_options
@seed_option
@click.option("--cross-validate", is_flag=True, help="Refit without each row whose leave-one-out is unreliable.")
@click.option("--folds", type=click.IntRange(2), metavar="K", help="Cross-validate all rows, in K refits.")
@scheduler_option
@click.option("--out", type=click.Path(path_type=Path), metavar="FILE", help="Save the fit, with all its data.")
@report_options
@json_option
def fit(out: Path | None, level: float, threshold: float | None, as_json: bool, **options: Any) -> None:
    """Fit a model."""
    from spatialapp.api.judging import cross_validate
    from spatialapp.project.project import Project
    from spatialapp.results.fitting import run_fit

    check_level(level)
    check_threshold(threshold)
    refitting = options["cross_validate"] or options["folds"] is not None
    if options["scheduler"] and not refitting:
        raise InputError("--scheduler is for refits. Add --cross-validate or --folds, or leave it out.", "scheduler")
    study = study_of(options)
    check_out(out, study)
    with output.progress_bar() as progress:
        result = run_fit(study, *model_of(study, options), progress)
        if refitting:
            result = cross_validate(result, options["folds"], scheduler=options["scheduler"], progress=progress)
    with saving(Project({"Fit 1": result}, study=result.study), out):
        output.print_json(result.to_dict(level, threshold)) if as_json else print_fit(result, level, threshold)


@click.command()
def models() -> None:
    """List the families, terms and presets."""
    from spatialapp.models.families import FAMILIES
    from spatialapp.models.presets import PRESETS
    from spatialapp.models.terms import TERMS
    from spatialapp.models.terms.varying import ABOUT

    registries: dict[str, Any] = {"Families": FAMILIES, "Terms": TERMS, "Presets": PRESETS}
    for title, registry in registries.items():
        click.secho(f"\n{title}", bold=True)
        for name, entry in registry.items():
            click.echo(f"  {name}: {entry.about}")
        if registry is TERMS:
            click.echo(f"  varying: {ABOUT}")


def print_fit(fit: "Fit", level: float, threshold: float | None) -> None:
    from spatialapp.data.outcomes.ledger import sentence
    from spatialapp.results.meaning import fitted_sentence
    from spatialapp.results.scores.scoring import Scoring
    from spatialapp.wording.quantities import number

    click.secho(f"{fit.spec.formula}   ({fit.spec.family}, {fit.diagnostics.sampler} sampler)", bold=True)
    click.echo(f"Verdict: {fit.verdict}. {fit.diagnostics.sentence}")
    click.echo(sentence(fit.ledger()))
    print_table(f"Parameters, with {level * 100:g}% intervals", fit.summary(level))
    if fit.likelihood.link.ratio:
        print_table(f"{fit.likelihood.link.ratio}s", fit.ratios(level=level))
    print_table("Marginal effects at the means", fit.marginal_effects(level))
    _print_effects(fit, level)
    areas = fit.areas(level, threshold).nlargest(SHOWN_AREAS, "fitted_mean")
    above = number(fit.threshold if threshold is None else threshold)
    print_table(
        f"Highest areas: {fit.spec.denominator.label.lower()}, and the chance that it exceeds {above} (all: --json)",
        areas[
            [
                "name",
                *["time"] * bool(fit.periods),
                "observed",
                "fitted_mean",
                "fitted_lower",
                "fitted_upper",
                "exceedance",
            ]
        ],
    )
    print_notes([fitted_sentence(fit)])
    _print_changes(fit, level)
    print_table(
        f"Criteria ({Scoring.of(fit).title.lower()} for elpd_loo)", fit.criteria().map("{:.1f}".format).to_frame("").T
    )
    print_table("Predictive checks", fit.checks.predictive)
    print_notes([fit.checks.predictive_sentence, fit.checks.residual_sentence])
    told = (fit.diagnostics.sentence, *fit.checks.warnings)
    print_notes((note for note in fit.warnings if note not in told), "Note: ")


def _print_effects(fit: "Fit", level: float) -> None:
    from spatialapp.results.covariates.contrasts import contrasts, usual_units
    from spatialapp.wording.contrasts import leading, sentence

    print_notes(sentence(fit, each, level) for each in leading(contrasts(fit, usual_units(fit), level)))


def _print_changes(fit: "Fit", level: float) -> None:
    from spatialapp.results.draws.varying import selection_sentence

    if fit.periods:
        print_table("The whole map over time", fit.trend(level=level))
    chances, included = fit.selection(), fit.inclusion()
    print_table("How each covariate acts: the probability of each state", chances.round(3))
    print_table("Inclusion of each part", included.set_axis([": ".join(pair) for pair in included.index]).round(3))
    print_notes(selection_sentence(str(name), row) for name, row in chances.iterrows())


COMMANDS = [fit, models]
