"""Commands that fit one model, and that list what a model can be made of."""

from pathlib import Path

import click

from spatialapp.cli.options.common import PATH, ReportOptions, json_option, scheduler_option, seed_option
from spatialapp.cli.options.data import DenominatorOptions, StudyOptions
from spatialapp.cli.options.groups import takes
from spatialapp.cli.options.model import ModelOptions
from spatialapp.cli.printing.console import print_json, progress_bar
from spatialapp.cli.saving import check_out, saving
from spatialapp.errors import InputError


@click.command()
@takes("data", StudyOptions)
@takes("denominator", DenominatorOptions)
@takes("model", ModelOptions)
@seed_option
@click.option("--cross-validate", is_flag=True, help="Refit without each row whose leave-one-out is unreliable.")
@click.option("--folds", type=click.IntRange(2), metavar="K", help="Cross-validate all rows, in K refits.")
@scheduler_option
@click.option("--out", type=PATH, metavar="FILE", help="Save the fit, with all its data.")
@takes("report", ReportOptions)
@json_option
def fit(
    *,
    data: StudyOptions,
    denominator: DenominatorOptions,
    model: ModelOptions,
    seed: int,
    cross_validate: bool,
    folds: int | None,
    scheduler: str | None,
    out: Path | None,
    report: ReportOptions,
    as_json: bool,
) -> None:
    """Fit a model."""
    from spatialapp.api.files import project_of
    from spatialapp.api.fits import fit_model
    from spatialapp.cli.printing.fits import print_fit

    report.check()
    needs_refits = cross_validate or folds is not None
    if scheduler and not needs_refits:
        raise InputError("--scheduler is for refits. Add --cross-validate or --folds, or leave it out.", "scheduler")
    study = data.study()
    check_out(out, study)

    with progress_bar() as progress:
        result = fit_model(study, model.spec(study, denominator), model.sampling(seed), progress)
        if needs_refits:
            from spatialapp.api import judging

            result = judging.cross_validate(result, folds, scheduler=scheduler, progress=progress)

    with saving(project_of(result), out):
        if as_json:
            print_json(result.to_dict(report.level, report.threshold))
        else:
            print_fit(result, report.level, report.threshold)


@click.command()
def models() -> None:
    """List the families, terms and presets."""
    from spatialapp.models.families import FAMILIES
    from spatialapp.models.presets import PRESETS
    from spatialapp.models.terms import TERMS
    from spatialapp.models.terms.varying import ABOUT

    terms = {name: kind.about for name, kind in TERMS.items()}
    _print_list("Families", {name: family.about for name, family in FAMILIES.items()})
    _print_list("Terms", {**terms, "varying": ABOUT})
    _print_list("Presets", {name: preset.about for name, preset in PRESETS.items()})


def _print_list(title: str, descriptions: dict[str, str]) -> None:
    click.secho(f"\n{title}", bold=True)
    for name, description in descriptions.items():
        click.echo(f"  {name}: {description}")


COMMANDS = [fit, models]
