"""Commands that look at data."""

from typing import TYPE_CHECKING, Any

import click

from spatialapp.cli import output
from spatialapp.cli.data_options import data_options, study_of, study_options
from spatialapp.cli.options import (
    denominator_of,
    json_option,
    seed_option,
)
from spatialapp.cli.output import print_notes, print_table

if TYPE_CHECKING:
    from spatialapp.data.study import Study
    from spatialapp.explore.exploration import Exploration


@click.command()
@data_options
@click.option("--value", required=True, metavar="COLUMN", help="The outcome.")
@click.option("--covariate", multiple=True, metavar="COLUMN", help="For overdispersion and collinearity. Repeatable.")
@click.option("--permutations", type=int, default=999, metavar="N", help="Of the global tests; up to a million.")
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
@data_options
@click.option("--value", required=True, metavar="COLUMN", help="The counts.")
@click.option("--level", type=float, default=0.95, metavar="P", help="Of intervals; 0.95 by default.")
@json_option
def ratios(value: str, level: float, as_json: bool, **options: Any) -> None:
    """Raw ratios with exact intervals, and the ledger of cases."""
    from spatialapp.api import studies
    from spatialapp.data.outcomes.ledger import remarks, sentence, shown

    found = studies.ratios(study_of(options), value, **denominator_of(options))
    table, study = found.table(level), found.outcome.study
    notes = list(dict.fromkeys([*study.notes, *remarks(found.outcome), *found.outcome.notes]))
    if as_json:
        areas = table.reset_index().to_dict("records")
        output.print_json({"areas": areas, "ledger": found.ledger().to_dict("index"), "warnings": notes})
        return
    print_table(f"{found.outcome.denominator.label}, with exact {level * 100:g}% intervals", table)
    print_table("From the file to these ratios", shown(found.ledger()))
    click.echo(sentence(found.ledger()))
    print_notes([note for note in notes if note not in remarks(found.outcome)], "Note: ")


@click.command()
@study_options
@click.option("--out", metavar="FILE", help="Save as .gal, .gwt, .graph (INLA), .txt (GeoBUGS) or .csv.")
@json_option
def neighbours(out: str | None, as_json: bool, **options: Any) -> None:
    """Build, edit and save the neighbour graph."""
    study = study_of(options)
    graph = study.neighbours
    if out:
        study.save_neighbours(out)
    if as_json:
        links = {"links": graph.named(graph.pairs), "near_misses": graph.missed}
        output.print_json(graph.counts() | links | {"warnings": [*study.notes, *graph.notes]})
        return
    _print_counts(study)
    print_notes([*study.notes, *graph.notes], "Note: ")


@click.command()
def examples() -> None:
    """List the shipped examples."""
    from spatialapp.data.examples import catalogue

    for name, entry in catalogue().items():
        click.secho(name, bold=True)
        click.echo(f"  {entry['title']}. {entry['about']}\n  {entry['credit']}")


def _print_counts(study: "Study") -> None:
    click.echo(", ".join(f"{name}: {value:,}" for name, value in study.neighbours.counts().items()))


def print_exploration(found: "Exploration") -> None:
    from spatialapp.data.outcomes.ledger import account, sentence

    study = found.outcome.study
    _print_counts(study)
    click.echo(sentence(account(found.outcome)))
    print_table(f"Spatial autocorrelation of {found.outcome.name}", found.autocorrelation.table())
    print_table("Moran's I in each period", found.autocorrelation.periods)
    if len(found.inflation.factors) > 1:
        print_table("Variance inflation", found.inflation.factors.to_frame("factor"))
    print_notes([*(statistic.sentence for statistic in found.autocorrelation.statistics), *found.sentences])
    notes = [*study.notes, *study.neighbours.notes, *found.outcome.notes]
    print_notes([note for note in notes if note not in study.preparation.remarks], "Note: ")


COMMANDS = [explore, ratios, neighbours, examples]
