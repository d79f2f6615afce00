"""Commands that look at data."""

from typing import TYPE_CHECKING, Any

import click

from spatialapp.cli import output
from spatialapp.cli.data_options import data_options, study_of
from spatialapp.cli.options import (
    denominator_of,
    json_option,
    seed_option,
)
from spatialapp.cli.output import print_notes, print_table

if TYPE_CHECKING:
    from spatialapp.explore.exploration import Exploration


@click.command()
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
    from spatialapp.api.studies import exploration

    settings = denominator_of(options)
    found = exploration(
        study_of(options), value, covariates=covariate, permutations=permutations, seed=seed, **settings
    )
    output.print_json(found.to_dict()) if as_json else print_exploration(found)


@click.command()
def examples() -> None:
    """List the shipped examples."""
    from spatialapp.data.examples import catalogue

    for name, entry in catalogue().items():
        click.secho(name, bold=True)
        click.echo(f"  {entry['title']}. {entry['about']}\n  {entry['credit']}")


def print_exploration(found: "Exploration") -> None:
    study = found.outcome.study
    click.echo(", ".join(f"{name}: {value:,}" for name, value in study.neighbours.counts().items()))
    print_table(f"Spatial autocorrelation of {found.outcome.name}", found.autocorrelation.table())
    if len(found.inflation.factors) > 1:
        print_table("Variance inflation", found.inflation.factors.to_frame("factor"))
    print_notes([*(statistic.sentence for statistic in found.autocorrelation.statistics), *found.sentences])
    print_notes([*study.notes, *study.neighbours.notes], "Note: ")


COMMANDS = [explore, examples]
