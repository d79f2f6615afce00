"""Commands that look at data."""

from dataclasses import asdict

import click

from spatialapp.cli.options.common import json_option, seed_option
from spatialapp.cli.options.data import DenominatorOptions, StudyOptions
from spatialapp.cli.options.groups import takes
from spatialapp.cli.printing.console import print_json


@click.command()
@takes("data", StudyOptions)
@takes("denominator", DenominatorOptions)
@click.option("--value", required=True, metavar="COLUMN", help="The outcome.")
@click.option("--covariate", multiple=True, metavar="COLUMN", help="For overdispersion and collinearity. Repeatable.")
@click.option("--permutations", type=int, default=999, metavar="N", help="Of the global tests; up to a million.")
@click.option("--period", metavar="LABEL", help="Look at one period of a panel, not all together.")
@seed_option
@json_option
def explore(
    *,
    data: StudyOptions,
    denominator: DenominatorOptions,
    value: str,
    covariate: tuple[str, ...],
    permutations: int,
    period: str | None,
    seed: int,
    as_json: bool,
) -> None:
    """Moran's I, Geary's C, clusters and overdispersion."""
    from spatialapp.api.studies import exploration
    from spatialapp.cli.printing.studies import print_exploration

    result = exploration(
        data.study(),
        value,
        covariates=covariate,
        permutations=permutations,
        seed=seed,
        period=period,
        **asdict(denominator),
    )
    if as_json:
        print_json(result.to_dict())
    else:
        print_exploration(result)


@click.command()
@takes("data", StudyOptions)
@takes("denominator", DenominatorOptions)
@click.option("--value", required=True, metavar="COLUMN", help="The counts.")
@click.option("--level", type=float, default=0.95, metavar="P", help="Of intervals; 0.95 by default.")
@json_option
def ratios(*, data: StudyOptions, denominator: DenominatorOptions, value: str, level: float, as_json: bool) -> None:
    """Raw ratios with exact intervals, and the ledger of cases."""
    from spatialapp.api import studies
    from spatialapp.cli.printing.studies import print_ratios

    result = studies.ratios(data.study(), value, **asdict(denominator))
    if as_json:
        areas = result.table(level).reset_index().to_dict("records")
        print_json({"areas": areas, "ledger": result.ledger().to_dict("index"), "warnings": result.warnings})
    else:
        print_ratios(result, level)


@click.command()
@takes("data", StudyOptions)
@click.option("--out", metavar="FILE", help="Save as .gal, .gwt, .graph (INLA), .txt (GeoBUGS) or .csv.")
@json_option
def neighbours(*, data: StudyOptions, out: str | None, as_json: bool) -> None:
    """Build, edit and save the neighbour graph."""
    study = data.study()
    graph = study.neighbours
    if out:
        study.save_neighbours(out)
    if as_json:
        links = graph.named(graph.pairs)
        warnings = [*study.notes, *graph.notes]
        print_json({**graph.counts(), "links": links, "near_misses": graph.missed, "warnings": warnings})
    else:
        from spatialapp.cli.printing.studies import print_neighbours

        print_neighbours(study)


@click.command()
def examples() -> None:
    """List the shipped examples."""
    from spatialapp.data.examples import catalogue

    for name, entry in catalogue().items():
        click.secho(name, bold=True)
        click.echo(f"  {entry['title']}. {entry['about']}\n  {entry['credit']}")


COMMANDS = [explore, ratios, neighbours, examples]
